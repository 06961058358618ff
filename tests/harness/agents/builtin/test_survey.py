"""The survey alone must put the generating law among its contenders."""

from functools import cache

import numpy as np
import pytest

from harness.agents.builtin.spelling import spell
from harness.agents.builtin.survey.findings import survey
from harness.agents.builtin.survey.records import Record
from hei.audit.judge import recovers
from hei.data.columns import Columns
from hei.language import parse
from hei.simulate import System, add_noise, simulate

DIFFUSIVITY = {"kind": "log-normal", "median": 0.003, "spread": 0.35}
RATE = {"kind": "log-normal", "median": 1.5, "spread": 0.35}
DRIFT = {"kind": "normal", "spread": 0.08}
LINE, PLANE = {"t": 61, "x": 97}, {"t": 25, "x": 33, "y": 33}


def constant(value):
    return {"kind": "constant", "value": value}


SYSTEMS = {
    "flux": (LINE, "D(C0(x)*D(u,x),x)", [DIFFUSIVITY]),
    "drift": (LINE, "C0()*D(D(u,x),x) + C1(x)*D(u,x)", [constant(0.003), DRIFT]),
    "burgers": (LINE, "C0()*D(D(u,x),x) + C1()*u*D(u,x)", [constant(0.004), constant(-0.1)]),
    "bistable": (LINE, "C0()*D(D(u,x),x) + C1(x)*(u-u^N3)", [constant(0.002), RATE]),
    "layers": (PLANE, "D(C0(y)*D(u,x),x) + D(C0(y)*D(u,y),y)", [DIFFUSIVITY]),
}


@cache
def recorded(name):
    grid, rhs, fields = SYSTEMS[name]
    system = System.model_validate(
        {
            "grid": {axis: {"points": points} for axis, points in grid.items()},
            "law": f"D(u,t) = {rhs}",
            "fields": {f"C{i}": field for i, field in enumerate(fields)},
        }
    )
    clean, truth = simulate(system, 0)
    trials = add_noise(clean, 0.03, 0)
    return [Record([trial.times, *trial.axes], [trial.state]) for trial in trials], truth.law


def contenders(records, columns, wide=True):
    laws = survey(records, wide)["contenders"]
    return [parse(spell(law, columns), columns, wide=wide) for law in laws]


def finds(records, truth, wide=True):
    return any(recovers(law, truth) for law in contenders(records, truth.columns, wide))


@pytest.mark.parametrize("name", SYSTEMS)
def test_it_finds_the_law(name):
    assert finds(*recorded(name))


def test_it_keeps_to_the_papers_language_when_told_to():
    assert finds(*recorded("flux"), wide=False)


@pytest.mark.parametrize(("scale", "offset"), [(1e12, 0), (1e-12, 0), (0.6, 200)])
def test_units_do_not_matter(scale, offset):
    records, truth = recorded("drift")
    rescaled = [
        Record([1.7e9 + 3600 * t, 1e-6 * x], [offset + scale * u]) for (t, x), (u,), _ in records
    ]
    assert finds(rescaled, truth)


def test_a_tied_ratio_follows_the_units():
    records, truth = recorded("bistable")
    rescaled = [record._replace(columns=[1e3 * record.columns[0]]) for record in records]
    written = "D(u,t) = C0()*D(D(u,x),x) + C1(x)*(u-1e-6*u^N3)"
    assert finds(rescaled, parse(written, truth.columns, wide=True))


def test_trials_may_differ_in_grid_and_lose_frames():
    (first, ((t, x), (u,), _)), truth = recorded("flux")
    frames = np.delete(np.arange(45), [7, 20])
    assert finds([first, Record([t[frames], x[10::2]], [u[frames, 10::2]])], truth)


def test_a_known_input_is_used_as_a_factor():
    t, x = np.linspace(0, 1, 60), np.linspace(0, 1, 90)
    speed = np.broadcast_to(0.3 * np.cos(5 * t)[:, None], (len(t), len(x)))
    moved = x - 0.06 * np.sin(5 * t)[:, None]
    state = sum(np.exp(-0.002 * k**2 * t)[:, None] * np.sin(k * moved + k) for k in (7, 16, 27))
    state += 0.02 * np.random.default_rng(0).normal(size=state.shape)
    columns = Columns(("x",), inputs=("w",))
    truth = parse("D(u,t) = C0()*D(D(u,x),x) + C1()*w*D(u,x)", columns, wide=True)
    assert finds([Record([t, x], [state, speed])], truth)


@pytest.mark.parametrize("shape", [(5, 6), (5, 7, 6), (5, 6, 6, 6), (30, 40)])
def test_pure_noise_on_any_grid_gives_a_short_law(shape):
    axes = [np.arange(float(size)) for size in shape]
    state = np.random.default_rng(0).normal(size=shape)
    assert len(survey([Record(axes, [state])], wide=True)["contenders"][0]) <= 2


def test_terms_that_nearly_cancel_are_found_on_one_noisy_trial():
    system = System.model_validate(
        {
            "grid": {"t": {"points": 81}, "x": {"points": 129}},
            "law": "D(u,t) = C0()*D(D(u,x),x) + C1()*D(D(D(D(u,x),x),x),x) + C2()*u*D(u,x)",
            "fields": {"C0": constant(-0.02), "C1": constant(-2.5e-5), "C2": constant(-0.7)},
            "excitations": {"trials": 1, "wavelength": 0.3},
        }
    )
    clean, truth = simulate(system, 0)
    (trial,) = add_noise(clean, 0.05, 0)
    first, *_ = contenders([Record([trial.times, *trial.axes], [trial.state])], truth.law.columns)
    assert recovers(first, truth.law)
