"""A fitted law run forwards on the observed grid."""

from collections.abc import Mapping, Sequence
from typing import get_args

import numpy as np
from scipy import ndimage
from scipy.integrate import BDF, RK23, Radau
from scipy.interpolate import CubicSpline

from hei.errors import InputError, NumericalError
from hei.language.tree import Column, Field, Law, walk
from hei.simulate import gaps
from hei.simulate.differences import Boundary, Differences, differentiated, reach
from hei.simulate.lines import InTime, Lines
from hei.simulate.rate import Orders, Rate, laid_out
from hei.trial import Array

TOLERANCE = 1e-4
"""On each step, as a share of the state's spread."""
BLOW_UP = 1e6
MOST_WORK = 2e10
"""In matrix entries applied, of which a core does some 10⁹ a second."""
_WORK_OF_A_CALL = 3e5
_FEWEST_POINTS = 5
_ILL_POSED = 3
"""The number of times that ripples may grow by a factor of e over the forecast."""


def forecast(
    law: Law,
    fields: Mapping[str, Array],
    axes: Sequence[Array],
    initial: Array,
    times: Array,
    *,
    measured: Array | None = None,
    inputs: Mapping[str, Array] | None = None,
    boundary: Boundary = "held",
) -> Array:
    """The state at each of `times`, from `initial` at the first. Holes in `initial` stay NaN.

    Of `measured`, which has the result's shape, only the cells outside `forecast_region` are read.
    Without it the edges follow `boundary`: `periodic` repeats one mean step after the last point.
    """
    axes = [np.asarray(axis, float) for axis in axes]
    initial, times = np.asarray(initial, float), np.asarray(times, float)
    _check(law, fields, axes, initial, times, measured, inputs or {}, boundary)
    free = forecast_region(initial, measured, boundary)
    if not free.any():
        raise NumericalError("no_interior", "No cell is far enough from every edge to forecast.")
    start = gaps.filled_in_space(initial)
    if measured is None:
        given = start[None]
    else:
        given = np.where(free, np.nan, measured)
        given = gaps.filled(given, times) if np.isfinite(given).any() else start[None]

    def derivative(field: Field, orders: Orders) -> Array:
        values = gaps.filled_in_space(np.asarray(fields[field.name], float))
        laid = laid_out(values, field.arguments, law.columns.positions)
        return np.broadcast_to(differentiated(laid, axes, orders), free.shape)[free]

    def known(name: str, orders: Orders) -> InTime:
        values = gaps.filled(np.array((inputs or {})[name], float, ndmin=free.ndim + 1), times)
        values = np.broadcast_to(differentiated(values, axes, orders), (len(values), *free.shape))
        return _in_time(times, values[:, free])

    meshes = np.meshgrid(*axes, indexing="ij")
    positions = {name: x[free] for name, x in zip(law.columns.positions, meshes, strict=True)}
    rate = Rate(law, derivative, positions)
    input_jets = {j: known(j.column, j.orders) for j in rate.jets if j not in rate.state_jets}
    lines = Lines(
        rate, Differences(axes, boundary), free, _in_time(times, given[:, ~free]), input_jets
    )
    spread = max(start.std(), given.std()) or np.abs(start).max() or 1.0
    with np.errstate(all="ignore"):
        states = _integrate(lines, start[free], times, spread, free.ndim)
    frames = np.stack([lines.frame(t, u) for t, u in zip(times, states, strict=True)])
    return np.where(gaps.holes(initial), np.nan, frames.reshape(-1, *free.shape))


def forecast_region(
    initial: Array, measured: Array | None = None, boundary: Boundary = "held"
) -> gaps.Mask:
    """The cells that the law decides. The rest are holes, or a rim whose values are given."""
    width = reach(initial.shape)
    edge = width if measured is not None else int(boundary == "held")
    inside = np.zeros(initial.shape, bool)
    inside[tuple(slice(edge, n - edge) for n in initial.shape)] = True
    mode = "wrap" if boundary == "periodic" else "constant"
    return inside & ~np.asarray(
        ndimage.maximum_filter(gaps.holes(initial), 2 * width + 1, mode=mode)
    )


def _in_time(times: Array, values: Array) -> InTime:
    return (lambda _: values[0]) if len(values) == 1 else CubicSpline(times, values)


def _integrate(lines: Lines, u: Array, times: Array, spread: float, dimensions: int) -> list[Array]:
    """Explicitly, unless the law is so stiff that solving linear systems costs less."""
    start, duration, mean = times[0], times[-1] - times[0], u.mean()
    if not duration:
        return [u]
    if lines.typical_growth(start, u) * duration > _ILL_POSED:
        raise NumericalError(
            "ill_posed",
            "The law diffuses backwards over most of the domain, so it has no forecast.",
        )

    # In units of the duration and the spread, so that no choice of units affects the steps.
    def rate(s: float, y: Array) -> Array:
        return lines.rate(start + duration * s, mean + spread * y) * (duration / spread)

    def jacobian(s: float, y: Array) -> object:
        return lines.jacobian(start + duration * s, mean + spread * y) * duration

    y, shares = (u - mean) / spread, (times - start) / duration
    if not np.isfinite(rate(0, y)).all():
        raise NumericalError("undefined", "The law is undefined at the initial state.")
    call, solve = _WORK_OF_A_CALL + lines.entries, 500 * len(u) ** ((dimensions + 1) / 2)
    explicit, implicit = lines.fastest_rate(start, u) * duration * call, 30 * solve + 2000 * call
    if not min(explicit, implicit) < MOST_WORK:
        raise _too_costly()
    options = {"rtol": TOLERANCE, "atol": TOLERANCE, "max_step": 1 / (len(times) - 1)}
    if explicit < implicit:
        solver = RK23(rate, 0, y, 1, **options)
    else:  # Waves need Radau's stability, and have one dimension as a rule; BDF solves less often.
        solver = (Radau if dimensions == 1 else BDF)(rate, 0, y, 1, jac=jacobian, **options)
    states = [u]
    while len(states) < len(times):
        try:
            failed = solver.step() is not None
        except (RuntimeError, ValueError):  # A singular or non-finite linear system.
            failed = True
        if failed or not np.abs(solver.y).max() < BLOW_UP:
            raise NumericalError(
                "blow_up", f"The forecast blows up at t = {start + duration * solver.t:.6g}."
            )
        if solver.nfev * call + solver.nlu * solve > MOST_WORK:
            raise _too_costly()
        reached = shares[len(states) : np.searchsorted(shares, solver.t, "right")]
        states.extend(mean + spread * solver.dense_output()(s) for s in reached)
    return states


def _too_costly() -> NumericalError:
    return NumericalError(
        "too_stiff", "The law changes too fast for a forecast on this grid; try a shorter time."
    )


def _check(
    law: Law,
    fields: Mapping[str, Array],
    axes: Sequence[Array],
    initial: Array,
    times: Array,
    measured: Array | None,
    inputs: Mapping[str, Array],
    boundary: str,
) -> None:
    if boundary not in get_args(Boundary):
        raise InputError(f"The boundary must be held, periodic or no-flux, not {boundary!r}.")
    if (
        times.ndim != 1
        or not times.size
        or not np.isfinite(times).all()
        or (np.diff(times) <= 0).any()
    ):
        raise InputError("The times must ascend, starting from that of the initial state.")
    grid = tuple(map(len, axes))
    if min(grid) < _FEWEST_POINTS:
        raise NumericalError(
            "no_interior", f"A forecast needs {_FEWEST_POINTS} points on each axis."
        )
    points = dict(zip(law.columns.positions, grid, strict=True))
    _require("The initial state", initial, grid)
    if measured is not None and np.shape(measured) != (len(times), *grid):
        _require("The measured values", measured, (len(times), *grid))
    for field in law.fields:
        _require(field.name, fields.get(field.name), tuple(points[x] for x in field.arguments))
    for name in {node.name for node in walk(law.rhs) if isinstance(node, Column)} & {
        *law.columns.inputs
    }:
        whole, shape = (len(times), *grid), np.shape(inputs.get(name, ()))
        shape = (1,) * (len(whole) - len(shape)) + shape
        if len(shape) > len(whole) or any(
            n not in (1, m) for n, m in zip(shape, whole, strict=True)
        ):
            _require(f"The known input {name}", inputs.get(name), whole)


def _require(what: str, values: Array | None, shape: tuple[int, ...]) -> None:
    if values is None or np.shape(values) != shape:
        has = "is missing" if values is None else f"has the shape {np.shape(values)}"
        raise InputError(f"{what} {has}; give an array of the shape {shape}.")
    if not np.isfinite(values).any():
        raise InputError(f"{what} has no finite value; give one that has.")
