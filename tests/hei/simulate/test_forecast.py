import numpy as np
import pytest

from hei.errors import InputError, NumericalError
from hei.simulate import forecast, forecast_region, simulate, stepping
from hei.simulate.chebyshev import Chebyshev
from tests.support.cases import law, log_normal, system

HEAT = law("0.1*D(D(u,x),x)", "x")
X, TIMES = np.linspace(0, np.pi, 33), np.linspace(0, 1, 9)


def error(predicted, exact, region=...):
    return np.sqrt(np.mean((predicted - exact)[:, region] ** 2)) / exact.std()


def noisy(values, level=0.05):
    return values + level * values.std() * np.random.default_rng(0).standard_normal(values.shape)


@pytest.fixture(scope="module")
def medium():
    rhs = "D(C0(y,x)*D(u,x),x) + D(C0(y,x)*D(u,y),y) + C1(y)*D(u,x) - C2()*u^N3"
    fields = {
        "C0": log_normal(0.003),
        "C1": {"kind": "normal", "spread": 0.1},
        "C2": {"kind": "constant", "value": 0.3},
    }
    described = system(rhs, fields, "xy", points=41, stop=0.25, excitations={"trials": 1})
    [trial], truth = simulate(described, 0)
    return trial, truth


def run(medium, initial, fields=None, **options):
    trial, truth = medium
    return forecast(truth.law, fields or truth.fields, trial.axes, initial, trial.times, **options)


def test_the_true_law_reproduces_the_spectral_simulation_from_its_boundary_alone(medium):
    u = medium[0].state
    region = forecast_region(u[0], u)
    predicted = run(medium, u[0], measured=np.where(region, 1e9, u))
    assert region.sum() == 33**2
    assert error(predicted, u, region) < 2e-3
    np.testing.assert_array_equal(predicted[:, ~region], u[:, ~region])


def test_holes_stay_empty_and_scattered_gaps_are_bridged(medium):
    u = medium[0].state
    measured = np.where(np.random.default_rng(0).random(u.shape) < 0.05, np.nan, u)
    measured[:, 15:20, 18:24] = measured[:, 1, 7] = np.nan
    fields = dict(medium[1].fields, C0=medium[1].fields["C0"].copy())
    fields["C0"][18:24, 15:20] = np.nan
    predicted = run(medium, measured[0], fields, measured=measured)
    assert np.isnan(predicted[:, 15:20, 18:24]).all()
    assert np.isnan(predicted).mean() < 1.2 * 30 / 41**2
    assert error(predicted, u, forecast_region(measured[0], measured)) < 0.02


@pytest.mark.parametrize("boundary", ["measured", "held", "periodic", "no-flux"])
def test_noise_and_a_patch_of_negative_diffusivity_do_not_blow_up(medium, boundary):
    u = noisy(medium[0].state)
    fields = dict(medium[1].fields, C0=noisy(medium[1].fields["C0"], 0.3))
    fields["C0"][:10, :10] = -0.01
    options = {"measured": u} if boundary == "measured" else {"boundary": boundary}
    assert np.abs(run(medium, u[0], fields, **options)).max() < 2 * np.abs(u).max()


@pytest.mark.parametrize(
    ("boundary", "x", "mode"),
    [
        ("held", X, np.sin),
        ("no-flux", X, np.cos),
        ("periodic", X[:-1], lambda z: np.sin(z + 1)),
        ("held", X + 0.2 * np.sin(2 * X), np.sin),
    ],
)
def test_each_boundary_has_its_exact_solution(boundary, x, mode):
    exact = 3 + np.outer(np.exp(-0.4 * TIMES), mode(2 * x))
    assert error(forecast(HEAT, {}, [x], exact[0], TIMES, boundary=boundary), exact) < 1e-3


def test_the_order_in_space_is_seven_or_more(monkeypatch):
    monkeypatch.setattr(stepping, "TOLERANCE", 1e-11)
    errors = []
    for points in (16, 32):
        x = np.arange(points) * 2 * np.pi / points
        exact = np.sin(x + TIMES[:, None] / 4)
        moved = forecast(law("D(u,x)", "x"), {}, [x], exact[0], TIMES / 4, boundary="periodic")
        errors.append(error(moved, exact))
    assert np.log2(errors[0] / errors[1]) > 6.8


def test_the_chebyshev_method_has_order_two_far_beyond_the_explicit_limit():
    def final_error(step):
        solver = Chebyshev(lambda t, y: np.cos(t) * y, lambda t, y: 1e4, np.ones(1), 1e9, step)
        while solver.t < 1:
            solver.step()
        return abs(solver.y[0] - np.exp(np.sin(1)))

    assert np.log2(final_error(1 / 32) / final_error(1 / 64)) == pytest.approx(2, abs=0.2)


def test_a_stiff_law_of_fourth_order_in_two_dimensions():
    exact = np.exp(-0.2 * TIMES)[:, None, None] * np.outer(np.sin(X), np.sin(X))
    plate = law("-0.1*(D(D(D(D(u,x),x),x),x) + D(D(D(D(u,y),y),y),y))")
    assert error(forecast(plate, {}, [X, X], exact[0], TIMES, measured=exact), exact) < 1e-3


def test_three_dimensions_with_a_short_axis():
    axes = [X[::2], X[::4], X[::2]]
    x, y, z = np.meshgrid(*axes, indexing="ij")
    exact = np.sin(x + y + z + TIMES[:, None, None, None])
    moved = forecast(law("D(u,y)", "xyz"), {}, axes, exact[0], TIMES, measured=exact)
    assert error(moved, exact) < 5e-3


def test_a_dispersive_law_does_not_amplify_the_noise_of_its_boundary():
    x, times = np.linspace(-20, 20, 320), np.linspace(0, 2, 21)
    exact = 0.5 / np.cosh((x - times[:, None]) / 2) ** 2
    kdv = law("-N6*u*D(u,x) - D(D(D(u,x),x),x)", "x")
    predicted = forecast(kdv, {}, [x], exact[0], times, measured=noisy(exact))
    assert error(predicted, exact, forecast_region(exact[0], exact)) < 0.025


def test_known_inputs_and_their_derivatives_are_interpolated_in_time():
    inputs = {"v": np.outer(2 * TIMES, np.sin(X)), "w": np.full((1, 1), 3.0)}
    exact = np.outer(TIMES**2, np.cos(X)) + 3 * TIMES[:, None]
    driven = law("D(v,x) + w + D(w,x)", "x", ("v", "w"))
    predicted = forecast(driven, {}, [X], exact[0], TIMES, inputs=inputs, boundary="no-flux")
    assert error(predicted, exact) < 1e-4


@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (1e12, 0), (0.6, 200)])
def test_units_do_not_matter(scale, offset):
    fields, diffusion = {"C0": np.array(0.1 * 1e-12 / 60)}, law("C0()*D(D(u,x),x)", "x")
    initial = offset + scale * np.sin(2 * X)
    scaled = forecast(diffusion, fields, [X * 1e-6], initial, 1.7e9 + 60 * TIMES)
    plain = forecast(HEAT, {}, [X], np.sin(2 * X), TIMES)
    np.testing.assert_allclose((scaled - offset) / scale, plain, atol=5 * stepping.TOLERANCE)


@pytest.mark.parametrize(
    ("rhs", "code"),
    [
        ("N9*u^N3", "blow_up"),
        ("-D(D(u,x),x)", "ill_posed"),
        ("LOG(-u)", "undefined"),
        ("N999999999*D(u,x)", "too_stiff"),
    ],
)
def test_a_hopeless_law_is_a_numerical_error(rhs, code):
    with pytest.raises(NumericalError) as refusal:
        forecast(law(rhs), {}, [X, X], np.outer(np.sin(X), np.sin(X)), TIMES)
    assert refusal.value.code == code


def test_work_is_bounded(monkeypatch):
    monkeypatch.setattr(stepping, "MOST_WORK", 1e8)
    with pytest.raises(NumericalError, match="too fast"):
        forecast(law("N999*SIN(N9999*t)", "x"), {}, [X], np.sin(X), TIMES)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"initial": X * np.nan}, "no finite value"),
        ({"boundary": "open"}, "held, periodic or no-flux"),
        ({"inputs": {"v": X * np.nan}}, "v has no finite value"),
        ({"inputs": {}}, "v is missing"),
    ],
)
def test_bad_arguments_are_named(change, cause):
    good = {"fields": {"C0": X}, "axes": [X], "initial": X, "times": TIMES, "inputs": {"v": X}}
    with pytest.raises(InputError, match=cause):
        forecast(law("C0(x)*v", "x", ("v",)), **good | change)
