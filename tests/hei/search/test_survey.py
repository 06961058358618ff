"""The survey alone must put the generating law first."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from harness.problem import load_problem
from hei.audit.judge import recovers
from hei.data.columns import Columns
from hei.data.split import visible
from hei.data.trial import Trial
from hei.full import FullEvaluator
from hei.language import parse
from hei.paper import PaperSettings
from hei.search import survey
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
    "decay": (LINE, "C0()*D(D(u,x),x) - C1(x)*u", [constant(0.002), RATE]),
    "forced": (
        LINE,
        "C0()*D(D(u,x),x) + C1()*SIN(C2()*x)*SIN(C3()*t)",
        [*map(constant, (0.003, 2.0, 9.0, 7.0))],
    ),
    "layers": (PLANE, "D(C0(y)*D(u,x),x) + D(C0(y)*D(u,y),y)", [DIFFUSIVITY]),
}


@cache
def recorded(name, trials=2, noise=0.03, seed=0):
    grid, rhs, fields = SYSTEMS[name]
    system = System.model_validate(
        {
            "grid": {axis: {"points": points} for axis, points in grid.items()},
            "law": f"D(u,t) = {rhs}",
            "fields": {f"C{i}": field for i, field in enumerate(fields)},
            "excitations": {"trials": trials},
        }
    )
    clean, truth = simulate(system, seed)
    return add_noise(clean, noise, seed), truth.law


def surveyed(trials, wide=True):
    return survey(FullEvaluator(visible(trials), PaperSettings()), wide=wide)


def first(trials, wide=True):
    return parse(surveyed(trials, wide)["laws"][0]["law"], trials[0].columns, wide=wide)


def finds(trials, truth, wide=True):
    return recovers(first(trials, wide), truth)


@pytest.mark.parametrize("name", ["burgers", "bistable", "layers"])
def test_it_finds_the_law(name):
    assert finds(*recorded(name))


@pytest.mark.parametrize("seed", range(3))
def test_a_power_that_a_narrow_range_hardly_shows_is_put_forward(seed):
    system = {
        "grid": {axis: {"points": points} for axis, points in LINE.items()},
        "law": "D(u,t) = C0()*D(D(u,x),x) + C1(x)*u^N2",
        "fields": {"C0": constant(0.002), "C1": RATE | {"median": -0.1}},
        "excitations": {"mean": 1, "spread": 0.2},
    }
    clean, truth = simulate(System.model_validate(system), seed)
    record = surveyed(add_noise(clean, 0.2, seed))
    found = record["laws"] + record["revisions"]
    laws = (parse(each["law"], truth.law.columns, wide=True) for each in found)
    assert any(recovers(law, truth.law) for law in laws)


def test_its_record_is_short_and_keeps_to_the_papers_language_when_told_to():
    trials, truth = recorded("flux")
    record = surveyed(trials, wide=False)
    assert len(json.dumps(record)) < 3000
    assert record["revisions"] and record["alternatives"]
    entries = [*record["laws"], *record["revisions"], *record["alternatives"]]
    laws = [parse(entry["law"], truth.columns, wide=False) for entry in entries]
    assert recovers(laws[0], truth)
    assert len(set(laws)) == len(laws)


@pytest.mark.parametrize(("scale", "offset"), [(1e12, 0), (1e-12, 2e-10)])
def test_units_do_not_matter(scale, offset):
    trials, truth = recorded("drift")
    rescaled = [
        Trial(t.columns, 1.7e9 + 3600 * t.times, (1e-6 * t.axes[0],), offset + scale * t.state)
        for t in trials
    ]
    assert finds(rescaled, truth)


@pytest.mark.parametrize(
    ("name", "scale", "offset", "reaction"),
    [("bistable", 1e3, 0, "u-1e-6*u^N3"), ("decay", 1, 200.5, "u-200.5")],
)
def test_a_tied_ratio_follows_the_units(name, scale, offset, reaction):
    trials, truth = recorded(name)
    rescaled = [replace(trial, state=offset + scale * trial.state) for trial in trials]
    written = f"D(u,t) = C0()*D(D(u,x),x) + C1(x)*({reaction})"
    assert finds(rescaled, parse(written, truth.columns, wide=True))


def test_trials_may_differ_in_grid_and_lose_frames():
    (a, b), truth = recorded("flux")
    frames = np.delete(np.arange(45), [7, 20])
    b = Trial(b.columns, b.times[frames], (b.axes[0][10::2],), b.state[frames, 10::2])
    assert finds([a, b], truth)


def test_a_known_input_is_used_as_a_factor():
    t, x = np.linspace(0, 1, 60), np.linspace(0, 1, 90)
    speed = np.broadcast_to(0.3 * np.cos(5 * t)[:, None], (len(t), len(x)))
    moved = x - 0.06 * np.sin(5 * t)[:, None]
    state = sum(np.exp(-0.002 * k**2 * t)[:, None] * np.sin(k * moved + k) for k in (7, 16, 27))
    state += 0.02 * np.random.default_rng(0).normal(size=state.shape)
    columns = Columns(("x",), inputs=("w",))
    truth = parse("D(u,t) = C0()*D(D(u,x),x) + C1()*w*D(u,x)", columns, wide=True)
    assert finds([Trial(columns, t, (x,), state, {"w": speed})], truth)


@pytest.mark.parametrize("shape", [(12, 9), (12, 7, 7, 7)])
def test_pure_noise_on_any_grid_gives_a_short_law(shape):
    times, *axes = (np.arange(float(size)) for size in shape)
    state = np.random.default_rng(0).normal(size=shape)
    columns = Columns(tuple("xyz"[: len(axes)]))
    assert len(first([Trial(columns, times, tuple(axes), state)]).fields) == 1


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
    assert finds(add_noise(clean, 0.05, 0), truth.law)


def test_a_law_that_leaves_only_noise_is_not_lost_behind_two_that_are_hardly_tested():
    # Here two laws of second order lead the regression, though they leave more than noise.
    assert finds(*recorded("bistable", trials=1, noise=0.2, seed=21001))


@pytest.mark.parametrize("seed", [501, 22001])
@pytest.mark.slow
def test_the_rate_of_a_source_is_not_taken_for_a_law_of_second_order(seed):
    trials, truth = recorded("forced", trials=1, noise=0.2, seed=seed)
    evaluator = FullEvaluator(visible(trials), PaperSettings())
    derived = parse("D(D(u,t),t) = C0(t)*SIN(C1()*x)", truth.columns, wide=True)
    assert evaluator.is_exact(derived)
    assert evaluator.outcome(derived).log_evidence < evaluator.outcome(truth).log_evidence - 5
    assert (
        parse(survey(evaluator, wide=True)["laws"][0]["law"], truth.columns, wide=True) != derived
    )


def test_a_source_is_found_with_the_transport_that_it_hides():
    x, t = np.linspace(0, 2 * np.pi, 128, endpoint=False), np.linspace(0, 8, 100)

    def rate(time, u):
        flux, k = np.fft.rfft([u, u**2 / 2]), np.arange(65)
        inside = np.fft.irfft(-0.12 * k**2 * flux[0] - 1j * k * flux[1])
        return inside + 1.2 * np.sin(x) * np.sin(1.3 * time)

    clean = solve_ivp(rate, t[[0, -1]], 0 * x, t_eval=t, rtol=1e-7, atol=1e-9).y.T
    columns = Columns(("x",))
    truth = "D(u,t) = C0()*D(D(u,x),x) + C1()*u*D(u,x) + C2()*SIN(x)*SIN(C3()*t)"
    for seed in range(3):
        trials = add_noise([Trial(columns, t, (x,), clean)], 0.05, seed)
        assert finds(trials, parse(truth, columns, wide=True))


def test_like_terms_with_one_value_share_their_constant():
    """u + iv obeys the cubic Schrödinger equation."""
    system = {
        "grid": {axis: {"points": points} for axis, points in LINE.items()},
        "law": "D(u,t) = C0()*D(D(v,x),x) + C1()*(u^N2*v+v^N3);"
        "D(v,t) = C2()*D(D(u,x),x) + C3()*(u^N3+u*v^N2)",
        "fields": {f"C{i}": constant(v) for i, v in enumerate((0.003, 0.5, -0.003, -0.5))},
    }
    clean, truth = simulate(System.model_validate(system), 0)
    found = first(add_noise(clean, 0.05, 0))
    assert recovers(found, truth.law) and len(found.fields) == 4


@pytest.mark.slow
def test_a_law_far_from_fitting_is_extended_though_the_doubt_favours_a_shorter_one():
    """Here the drifts are found first, and leave a misfit of 160 until the diffusion joins them."""
    problem = load_problem(["advection"], seed=70002, noise=0.05)
    assert finds(problem.trials, problem.truth.law)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_a_rough_conductivity_is_found_under_one_chief_slope(shared, noise):
    heads = np.fromfile(shared / "public/hin-pde/h_5.bin").reshape(50, 51, 51)
    trial = Trial(Columns(), 0.2 * np.arange(50), (20.0 * np.arange(51),) * 2, heads)
    truth = parse("D(u,t) = D(C0(x,y)*D(u,x),x) + D(C0(x,y)*D(u,y),y)", Columns(), wide=True)
    assert finds(add_noise([trial], noise, 0), truth)
