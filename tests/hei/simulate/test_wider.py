"""Systems, waves, moving fields and shocks, against exact solutions and another simulator."""

import numpy as np
import pytest
from pydantic import ValidationError

from hei.data.columns import Columns
from hei.language import parse
from hei.simulate import System, add_noise, forecast, forecast_region, simulate
from hei.simulate.box import Box
from hei.simulate.spectral import integrate
from hei.simulate.system import Axis
from hei.simulate.trials import rate_on

CELLS = 64
X, TIMES = np.arange(CELLS) * 2 * np.pi / CELLS, np.linspace(0, 1, 11)
UXX, VXX = "D(D(u,x),x)", "D(D(v,x),x)"


def law(text):
    return parse(text, Columns(("x",), others=("v",) * (";" in text)), wide=True)


def described(text, fields=None, **more):
    grid = {"t": {"points": 21, "stop": 0.5}, "x": {"points": 49}}
    return System.model_validate({"law": text, "fields": fields or {}, "grid": grid, **more})


def by_waves(text, initial):
    box = Box((Axis(stop=2 * np.pi, points=CELLS + 1),), (CELLS,), 1)
    *_, last = integrate(rate_on(box, law(text), {}), box, np.array(initial), TIMES)
    return np.array([box.values(spectrum) for spectrum in last])


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (
            f"D(u,t) = 0.2*{UXX} - 0.5*D(u*D(v,x),x); D(v,t) = 0.3*{VXX} + u/(1+u) - SIN(t)*v",
            {
                "u": "0.2*laplace(u) - 0.5*(u*laplace(v) + d_dx(u)*d_dx(v))",
                "v": "0.3*laplace(v) + u/(1+u) - sin(t)*v",
            },
        ),
        (
            f"D(D(u,t),t) = {UXX} - SIN(u) - 0.3*D(u,t)",
            {"u": "v", "v": "laplace(u) - sin(u) - 0.3*v"},
        ),
    ],
    ids=["chemotaxis", "sine-gordon"],
)
def test_both_simulators_agree_with_py_pde(ours, theirs, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")  # Compiling takes far longer than these steps.
    pde = pytest.importorskip("pde")

    def start(x):
        return [1.5 + np.sin(x), 0.5 * np.cos(2 * x)]

    step = 2 * np.pi / (2 * CELLS)
    grid = pde.CartesianGrid([(-step / 2, 2 * np.pi - step / 2)], 2 * CELLS, periodic=True)
    state = pde.FieldCollection([pde.ScalarField(grid, u) for u in start(grid.axes_coords[0])])
    solved = pde.PDE(theirs).solve(
        state, 1, dt=4e-3, solver="runge-kutta", backend="numpy", tracker=None
    )
    expected = solved.data[:, ::2]
    np.testing.assert_allclose(by_waves(ours, start(X)), expected, atol=3e-3)
    own = slice(None) if ";" in ours else 0
    rates = {"u": start(X)[1]}
    lines = forecast(
        law(ours), {}, [X], np.array(start(X))[own], TIMES, boundary="periodic", rates=rates
    )
    np.testing.assert_allclose(lines[..., -1, :], expected[own], atol=3e-3)


def test_a_stiff_linear_system_is_stepped_exactly():
    """u + iv obeys Schrödinger's equation, whose wave k turns by k² t."""
    last = by_waves(f"D(u,t) = -{VXX}; D(v,t) = {UXX}", [np.cos(20 * X), np.sin(20 * X)])
    np.testing.assert_allclose(last[0] + 1j * last[1], np.exp(20j * X - 400j), atol=1e-9)


def test_a_shock_moves_at_the_speed_that_conserves_the_state():
    x = np.linspace(0, 2, 201)
    frames = forecast(law("D(u,t) = -u*D(u,x)"), {}, [x], np.where(x < 0.505, 1.0, 0.2), TIMES)
    front = x[np.argmax(frames[-1] < 0.6)]
    assert front == pytest.approx(0.505 + 0.6, abs=0.012)
    assert np.abs(frames[-1] - np.where(x < front, 1.0, 0.2))[abs(x - front) > 0.08].max() < 0.04


def test_a_moving_edge_follows_barenblatt():
    x = np.linspace(-4, 4, 101)

    def mound(t):
        return np.maximum(0.4 - x**2 / 12 / t ** (2 / 3), 0) / t ** (1 / 3)

    frames = forecast(law("D(u,t) = D(D(u^2,x),x)"), {}, [x], mound(1), 1 + 2 * TIMES)
    assert np.abs(frames[-1] - mound(3)).max() < 0.015


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        ("D(u,t) = D(C0(u)*D(u,x),x)", {"C0": {"kind": "formula", "value": "0.003*(2+SIN(u))"}}),
        (
            f"D(u,t) = D(C0(t,x)*u,x) + 0.003*{UXX}",
            {"C0": {"kind": "normal", "spread": 0.05, "length": 0.5}},
        ),
        (
            f"D(v,t) = C0(t)*u; D(u,t) = 0.003*{UXX} + C1()*SIN(C2()*v)",
            {
                "C0": {"kind": "normal", "spread": 1},
                "C1": {"kind": "constant", "value": 1},
                "C2": {"kind": "constant", "value": 0.7},
            },
        ),
    ],
    ids=["state", "time", "system"],
)
def test_the_tabulated_truth_forecasts_what_was_simulated(text, fields):
    [trial], truth = simulate(described(text, fields, excitations={"trials": 1}), 0)
    u = np.squeeze(trial.states)
    predicted = forecast(
        truth.law,
        truth.fields,
        trial.axes,
        u[..., 0, :],
        trial.times,
        measured=u,
        ranges=truth.axes,
    )
    region = forecast_region(trial.state[0], u)
    assert np.std((predicted - u)[..., region]) < 0.01 * np.std(u - u[..., :1, :])


def test_each_state_has_its_own_start_and_noise():
    excitations = {"mean": 5, "states": {"v": {"mean": -300, "spread": 100}}}
    clean, _ = simulate(described("D(u,t) = N0; D(v,t) = N0", excitations=excitations), 0)
    u, v = clean[0].states
    assert (u.mean(), u.std(), v.mean(), v.std()) == pytest.approx((5, 1, -300, 100))
    du, dv = np.subtract(add_noise(clean, 0.1, 0)[0].states, clean[0].states)
    assert (du.std(), dv.std()) == pytest.approx((0.1, 10), rel=0.1)
    assert abs(np.corrcoef(du.ravel(), dv.ravel())[0, 1]) < 0.1


@pytest.mark.parametrize(
    ("text", "field", "more", "complaint"),
    [
        ("D(u,t) = C0(u)", {"kind": "normal", "spread": 1}, {}, "give it the kind formula"),
        (
            "D(u,t) = C0(u)",
            {"kind": "formula", "value": "x*u"},
            {},
            "only numbers, functions and u",
        ),
        ("D(u,t) = C0(u)", {"kind": "formula", "value": "u+"}, {}, "formula of C0 cannot be read"),
        ("D(u,t) = u", None, {"excitations": {"states": {"w": {}}}}, "no state 'w'"),
        (";".join(f"D({s},t) = a" for s in "abcde"), None, {}, "5 states"),
        ("D(u,t) = v", None, {}, "the law has v; say here"),
    ],
)
def test_a_description_that_cannot_be_simulated_is_refused(text, field, more, complaint):
    with pytest.raises(ValidationError, match=complaint):
        described(text, field and {"C0": field}, **more)
