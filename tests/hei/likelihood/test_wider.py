"""The weak-form fit of each wider kind of law, on records whose truth is known."""

from functools import cache

import numpy as np
import pytest

from hei.data.columns import Columns
from hei.data.split import visible
from hei.data.trial import Trial
from hei.errors import InputError
from hei.instrument.calibration import calibrated
from hei.instrument.fronts import fronts
from hei.language import parse
from hei.likelihood.weak.domain import Domain
from hei.likelihood.weak.fit import fit
from hei.likelihood.windows.tiling import Tiling
from hei.paper import PaperEvaluator, PaperSettings
from hei.simulate import System, add_noise, simulate

LINE, UXX = Columns(("x",)), "D(D(u,x),x)"
X, T = np.linspace(0, 1, 129), np.linspace(0, 1, 81)


@cache
def simulated(text, mean=1.0, spread=0.3):
    grid = {"t": {"points": 41}, "x": {"points": 49}}
    system = {"law": text, "grid": grid, "excitations": {"mean": mean, "spread": spread}}
    return simulate(System.model_validate(system), 0)[0]


def fitted(text, trials, noise=0.05):
    """The misfit, the axes, and each unknown with its band."""
    trials, levels = calibrated(visible(add_noise(trials, noise, 0)).trials)
    law, tiles = parse(text, trials[0].columns, wide=True), Tiling(trials, levels).windows()
    domain = Domain(trials, tiles)
    found, axes = fit(domain.system(law, tiles), 500), domain.axes_of(law)
    return found.misfit, axes, [field.on(axes) for field in found.fields(law)]


def assert_found(outcome, expected, tolerance=0.05):
    misfit, axes, fields = outcome
    assert misfit < 1.35
    for field, true in zip(fields, expected, strict=True):
        true = true(*np.ix_(*(axes[name] for name in field.arguments))) if callable(true) else true
        error = field.values - true
        assert np.linalg.norm(error) < tolerance * np.linalg.norm(true)
        assert np.mean(np.abs(error) < 4 * field.std) > 0.9


def test_a_system_whose_states_differ_a_thousandfold_in_size_and_noise():
    trials = simulated(f"D(u,t) = 0.003*{UXX} - 0.005*D(u*D(v,x),x); D(v,t) = u - 2*v")
    trials = [trial.with_states([trial.state, 1e3 * trial.others["v"]]) for trial in trials]
    text = f"D(v,t) = C0()*u + C1()*v; D(u,t) = C2()*{UXX} + C3()*D(u*D(v,x),x)"
    assert_found(fitted(text, trials), [1e3, -2, 0.003, -5e-6])


def test_a_damped_wave_fits_at_second_order_and_not_at_first():
    trials = simulated("D(D(u,t),t) = D(0.1*(1+x)*D(u,x),x) - 0.8*D(u,t)")
    outcome = fitted("D(D(u,t),t) = D(C0(x)*D(u,x),x) + C1()*D(u,t)", trials)
    assert_found(outcome, [lambda x: 0.1 * (1 + x), -0.8])
    assert fitted("D(u,t) = D(C0(x)*D(u,x),x) + C1()*u", trials)[0] > 20


def test_fields_of_time():
    trials = simulated(f"D(u,t) = 0.002*{UXX} + 0.2*COS(4*t)*D(u,x)")
    outcome = fitted(f"D(u,t) = C0()*{UXX} + C1(t)*D(u,x)", trials)
    assert_found(outcome, [0.002, lambda t: 0.2 * np.cos(4 * t)], 0.08)
    trials = simulated(f"D(u,t) = 0.002*{UXX} + SIN(3*x + 2*t)")
    outcome = fitted(f"D(u,t) = C0()*{UXX} + C1(t,x)", trials)
    assert_found(outcome, [0.002, lambda t, x: np.sin(3 * x + 2 * t)], 0.1)


def test_a_diffusivity_that_depends_on_the_state():
    trials = simulated("D(u,t) = D(0.002*(1+u^2)*D(u,x),x)")
    assert_found(fitted("D(u,t) = D(C0(u)*D(u,x),x)", trials), [lambda u: 0.002 * (1 + u**2)], 0.1)


@pytest.mark.parametrize("unit", [1e-6, 1e5])
@pytest.mark.parametrize(
    ("term", "text", "expected"),
    [
        ("-u/(0.4+u)", "C1()*u/(C2()+u)", lambda k: [-k, 0.4 * k]),
        ("4*EXP(-2/u)", "C1()*EXP(C2()/u)", lambda k: [4 * k, -2 * k]),
        ("0.5*SIN(9*u)", "C1()*SIN(C2()*u)", lambda k: [0.5 * k, 9 / k]),
    ],
    ids=["saturation", "arrhenius", "sine"],
)
def test_inner_constants_are_found_in_any_unit(term, text, expected, unit):
    trials = simulated(f"D(u,t) = 0.002*{UXX} + {term}", 1.3, 0.25)
    trials = [trial.with_states([unit * trial.state]) for trial in trials]
    assert_found(fitted(f"D(u,t) = C0()*{UXX} + {text}", trials), [0.002, *expected(unit)], 0.1)


def test_a_power_of_a_state_that_noise_takes_below_zero():
    state = np.exp(-60 * (X - 0.5) ** 2)
    trials = [Trial(LINE, T, (X,), state / (1 + np.sqrt(state) * T[:, None]) ** 2)]
    assert_found(fitted("D(u,t) = C0()*u^C1()", trials), [-2, 1.5])


def shock():
    """A ramp that steepens into a shock at t = 0.4, under u_t = −u u_x."""
    x, t = X, T[:, None]
    ramp = np.clip((0.5 - x) / np.maximum(0.4 - t, 1e-9), 0, 1)
    return Trial(LINE, T, (X,), np.where(t < 0.4, ramp, x < 0.5 + (t - 0.4) / 2))


@pytest.mark.parametrize("noise", [0.01, 0.05])
def test_a_conservation_law_holds_across_a_shock(noise):
    assert_found(fitted("D(u,t) = C0()*u*D(u,x)", [shock()], noise), [-1], 0.02)
    assert fitted(f"D(u,t) = C0()*D(u,x) + C1()*{UXX}", [shock()], noise)[0] > 2


def test_a_shock_is_a_front_and_no_noise_while_a_bad_sensor_is_no_front():
    [trial] = add_noise([shock()], 0.02, 0)
    assert fronts(trial)[-1].any()
    assert not fronts(trial)[:15].any()
    assert calibrated([trial])[1][0].noise == pytest.approx(0.02 * shock().state.std(), rel=0.1)
    smooth = np.sin(6 * X + T[:, None]) + (X[40] == X)
    assert not fronts(add_noise([Trial(LINE, T, (X,), smooth)], 0.02, 0)[0]).any()


def test_a_shock_that_forms_as_the_record_ends_is_a_front():
    [trial] = add_noise([shock().frames(slice(33))], 0.02, 0)
    assert fronts(trial)[-1].any()


@pytest.mark.parametrize("seed", range(4))
def test_a_standing_shock_is_no_fault_of_the_sensors(seed):
    sawtooth = ((X - 0.503) % 1 - 0.5) / (1 + T[:, None])
    [trial] = add_noise([Trial(LINE, T, (X,), 2 + sawtooth)], 0.05, seed)
    assert not calibrated([trial])[1][0].sensors


def test_a_soliton_under_noise_as_large_as_itself():
    x, t = np.linspace(0, 30, 256), np.linspace(0, 6, 300)
    trials = [Trial(LINE, t, (x,), 2 / np.cosh(x - 3 - 4 * t[:, None]) ** 2)]
    outcome = fitted(f"D(u,t) = C0()*u*D(u,x) + C1()*D({UXX},x)", trials, noise=1)
    assert_found(outcome, [-6, -1], 0.08)


def test_a_beam_whose_noise_went_through_the_signals_filter():
    rng, x, t = np.random.default_rng(0), X[:64], np.arange(600) / 600
    waves = np.sqrt(2 * np.pi * np.arange(12, 20))
    turns, phases = np.outer(waves**2, t), rng.uniform(0, 2 * np.pi, (2, 8, 1))
    state = np.cos(turns + phases[0]).T @ np.cos(np.outer(5 * waves, x) + phases[1])
    state += 0.1 * np.vstack([np.cos(turns), np.sin(turns)]).T @ rng.standard_normal((16, 64))
    outcome = fitted(f"D(D(u,t),t) = C0()*D(D({UXX},x),x)", [Trial(LINE, t, (x,), state)], noise=0)
    assert_found(outcome, [-(5.0**-4)])


def test_the_papers_protocol_refuses_a_system_before_any_search():
    trials = simulated(f"D(u,t) = 0.003*{UXX} - 0.005*D(u*D(v,x),x); D(v,t) = u - 2*v")
    with pytest.raises(InputError, match="takes one state, and these trials have 2"):
        PaperEvaluator(visible(trials), PaperSettings())
