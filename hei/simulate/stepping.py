"""Time stepping for a forecast, by the method that suits the law, and with bounded work."""

import numpy as np
from scipy.integrate import RK23, Radau

from hei.data.trial import Array
from hei.errors import NumericalError
from hei.simulate.chebyshev import Chebyshev
from hei.simulate.lines import Lines

TOLERANCE = 1e-4
"""On each step, as a share of the state's spread."""
BLOW_UP = 1e6
MOST_WORK = 1e10
"""In matrix entries applied: some tens of seconds."""
_WORK_OF_A_CALL = 3e5
_FRAMES = 200
"""A longer forecast may take more work, in proportion."""
_ILL_POSED = 3
"""The number of times that ripples may grow by a factor of e over the forecast."""


def integrate(lines: Lines, u: Array, times: Array, spread: Array, noise: float) -> list[Array]:
    """The free cells at each of `times`. `u` and `spread` have a row for each component.

    Steps need only be far more exact than `noise`, which is a share of the spread.
    """
    start, duration, mean = times[0], times[-1] - times[0], u.mean(axis=1, keepdims=True)
    if not duration:
        return [u]

    # In units of the duration and the spread, so that no choice of units affects the steps.
    def physical(s: float, y: Array) -> tuple[float, Array]:
        return start + duration * s, mean + spread * y.reshape(u.shape)

    def rate(s: float, y: Array) -> Array:
        return np.ravel(lines.rate(*physical(s, y)) * (duration / spread))

    def radius(s: float, y: Array) -> float:
        return float(lines.fastest_rate(*physical(s, y)) * duration + 1)

    def jacobian(s: float, y: Array) -> object:
        units = np.broadcast_to(spread, u.shape).ravel()
        return (lines.jacobian(*physical(s, y)) * units * (duration / units[:, None])).tocsc()

    y, frames = np.ravel((u - mean) / spread), len(times) - 1
    _refuse_hopeless(lines, start, u, duration)
    stiffness, turns = radius(0, y), lines.fastest_oscillation(start, u) * duration
    tolerance = min(max(TOLERANCE, 0.02 * noise), 10 * TOLERANCE)
    options = {"rtol": tolerance, "atol": tolerance, "max_step": 1 / frames}
    if lines.dimensions == 1 and stiffness > 100 * frames + 2000:
        solver = Radau(rate, 0, y, 1, jac=jacobian, **options)
    elif stiffness > 10 * frames + 200 and stiffness > 5 * turns:
        solver = Chebyshev(rate, radius, y, tolerance, 1 / frames)
    else:
        solver = RK23(rate, 0, y, 1, **options)

    allowed = MOST_WORK * max(1, frames / _FRAMES)
    states, shares = [u], (times - start) / duration
    while len(states) < len(times):
        try:
            failed = solver.step() is not None
        except (RuntimeError, ValueError):  # A singular or non-finite linear system.
            failed = True
        if failed or not np.abs(solver.y).max() < BLOW_UP:
            time, _ = physical(solver.t, solver.y)
            raise NumericalError("blow_up", f"The forecast blows up at t = {time:.6g}.")
        if (solver.nfev + 5 * solver.nlu) * (_WORK_OF_A_CALL + lines.entries) > allowed:
            raise _too_stiff()
        reached = shares[len(states) : np.searchsorted(shares, solver.t, "right")]
        states.extend(physical(s, solver.dense_output()(s))[1] for s in reached)
    return states


def _refuse_hopeless(lines: Lines, start: float, u: Array, duration: float) -> None:
    if not np.isfinite(lines.rate(start, u)).all():
        raise NumericalError("undefined", "The law is undefined at the initial state.")
    if lines.typical_growth(start, u) * duration > _ILL_POSED:
        raise NumericalError(
            "ill_posed",
            "The law diffuses backwards over most of the domain, so it has no forecast.",
        )
    calls = max(
        lines.fastest_oscillation(start, u) * duration,
        lines.fastest_rate(start, u) * duration / 300,
    )
    if lines.dimensions > 1 and not calls * (_WORK_OF_A_CALL + lines.entries) < MOST_WORK:
        raise _too_stiff()


def _too_stiff() -> NumericalError:
    return NumericalError(
        "too_stiff", "The law changes too fast for a forecast on this grid; try a shorter time."
    )
