"""A fitted law run forwards on the observed grid."""

from collections.abc import Mapping, Sequence
from typing import get_args

import numpy as np
from scipy import ndimage
from scipy.interpolate import CubicSpline

from hei.data.trial import Array, Mask
from hei.errors import InputError, NumericalError
from hei.language.expand import expansions
from hei.language.tree import Field, Law
from hei.simulate import gaps
from hei.simulate.differences import Boundary, Differences, differentiated, reach
from hei.simulate.lines import InTime, Lines, Rim
from hei.simulate.rate import Orders, Rate, Table, laid_out
from hei.simulate.stepping import integrate

_FEWEST_POINTS = 5
_RIM_SHARE = 16
_PULL = 12
"""The strongest pull towards the measured values, in inverse frame intervals."""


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
    rates: Mapping[str, Array] | None = None,
    ranges: Mapping[str, Array] | None = None,
) -> Array:
    """The state at each of `times`, from `initial` at the first. Holes in `initial` stay NaN.

    Of `measured`, which has the result's shape, only the cells outside `forecast_region` are read.
    Without it the edges follow `boundary`: `periodic` repeats one mean step after the last point.

    For a system, `initial`, `measured` and the result have a first axis over the states. `rates`
    has the initial ∂ₜ of each state of second order. `ranges` has the points at which the fields
    are given along the time, a state or an input.
    """
    axes = [np.asarray(axis, float) for axis in axes]
    initial, times = np.asarray(initial, float), np.asarray(times, float)
    grid = {**(ranges or {}), **dict(zip(law.columns.positions, axes, strict=True))}
    _check(law, fields, grid, initial, times, measured, inputs or {}, rates or {}, boundary)
    states = initial.reshape(-1, *map(len, axes))
    seen = None if measured is None else np.reshape(measured, (len(states), -1, *states.shape[1:]))
    first = states.sum(axis=0)
    region = forecast_region(first, measured, boundary)
    if not region.any():
        raise NumericalError("no_interior", "No cell is far enough from every edge to forecast.")
    start = np.array([gaps.filled_in_space(state) for state in states])
    if seen is None:
        given, free, pull = start[:, None], region, np.zeros(region.shape)
    else:
        rims = (_rim_values(each, region, times, u) for each, u in zip(seen, start, strict=True))
        given = np.array(np.broadcast_arrays(*rims))
        free = _clear_of_edges(first, [reach(first.shape)] * first.ndim, boundary)
        pull = _PULL * _sponge(region, free) * (len(times) - 1) / (np.ptp(times) or 1)
    rate = _rate(law, fields, grid, free)
    known = {
        jet: _known((inputs or {})[jet.column], jet.orders, axes, times, free)
        for jet in rate.jets
        if jet not in rate.sources
    }
    u, edge = list(start[:, free]), list(given[:, :, ~region])
    spread = [
        max(a.std(), b.std()) or np.abs(a).max() or 1.0 for a, b in zip(start, given, strict=True)
    ]
    noise = min(_jitter(series) / size for series, size in zip(edge, spread, strict=True))
    for jet in rate.components[len(states) :]:
        own = law.columns.states.index(jet.column)
        u.append(gaps.filled_in_space(np.asarray((rates or {})[jet.column], float))[free])
        still = len(edge[own]) == 1
        edge.append(0 * edge[own] if still else np.gradient(edge[own], times, axis=0))
        spread.append(max(u[-1].std(), spread[own] * len(times) / (np.ptp(times) or 1)))
    rim = Rim(free, pull, _in_time(times, np.stack(edge, axis=1)), region)
    lines = Lines(rate, Differences(axes, boundary), rim, known)
    with np.errstate(all="ignore"):
        run = integrate(lines, np.array(u), times, np.array(spread)[:, None], noise)
    frames = np.array(np.broadcast_to(given, (len(states), len(times), *free.shape)))
    for frame, cells in zip(frames.swapaxes(0, 1), run, strict=True):
        frame[:, region] = cells[: len(states), region[free]]
    frames[:, :, gaps.holes(first)] = np.nan
    return frames if law.columns.others else frames[0]


def forecast_region(
    initial: Array, measured: Array | None = None, boundary: Boundary = "held"
) -> Mask:
    """The cells that the law decides. The rest are holes, or a rim whose values are given.

    A measured rim is four cells wide, or a sixteenth of a long axis.
    """
    if measured is None:
        return _clear_of_edges(initial, [int(boundary == "held")] * initial.ndim, boundary)
    widths = [max(reach(initial.shape), n // _RIM_SHARE) for n in initial.shape]
    return _clear_of_edges(initial, widths, boundary)


def _clear_of_edges(initial: Array, widths: Sequence[int], boundary: Boundary) -> Mask:
    inside = np.zeros(initial.shape, bool)
    inside[tuple(slice(w, n - w) for w, n in zip(widths, initial.shape, strict=True))] = True
    mode = "wrap" if boundary == "periodic" else "constant"
    near_hole = ndimage.maximum_filter(gaps.holes(initial), 2 * reach(initial.shape) + 1, mode=mode)
    return np.asarray(inside & ~near_hole)


def _sponge(region: Mask, free: Mask) -> Array:
    """Rises from 0 to 1 across the part of a wide rim that is not simply set to its measurements.

    Noise in the outermost cells acts as a large error in the slope, which a dispersive law would
    carry inwards as waves. A gentle pull towards the measurements absorbs them.
    """
    depth = np.where(free, ndimage.distance_transform_edt(~region), 0)
    return np.asarray((depth / max(depth.max(), 1)) ** 2)


def _rim_values(measured: Array, region: Mask, times: Array, start: Array) -> Array:
    rim = np.where(region, np.nan, measured)
    if not np.isfinite(rim).any():
        return start[None]
    return (
        gaps.filled(rim, times) if np.isnan(rim[:, ~region]).any() else np.where(region, start, rim)
    )


def _jitter(series: Array) -> float:
    """The noise in some series, from their fourth differences."""
    if len(series) < 5:
        return 0.0
    return float(np.median(np.abs(np.diff(series, 4, axis=0))) / (0.6745 * np.sqrt(70)))


def _rate(law: Law, fields: Mapping[str, Array], grid: Mapping[str, Array], free: Mask) -> Rate:
    positions = law.columns.positions
    axes = [grid[name] for name in positions]
    values = {
        each: gaps.filled_in_space(np.asarray(fields[each.name], float)) for each in law.fields
    }

    def derivative(field: Field, orders: Orders) -> Array:
        laid = laid_out(values[field], field.arguments, positions)
        return np.broadcast_to(differentiated(laid, axes, orders), free.shape)[free]

    meshes = {
        x: mesh[free] for x, mesh in zip(positions, np.meshgrid(*axes, indexing="ij"), strict=True)
    }
    tables = {field.index: Table(field, values[field], grid, meshes) for field in law.moving_fields}
    return Rate(law, derivative, meshes, tables)


def _known(
    values: Array, orders: Orders, axes: Sequence[Array], times: Array, free: Mask
) -> InTime:
    values = gaps.filled(np.array(values, float, ndmin=free.ndim + 1), times)
    values = np.broadcast_to(differentiated(values, axes, orders), (len(values), *free.shape))
    return _in_time(times, values[:, free])


def _in_time(times: Array, values: Array) -> InTime:
    return (lambda _: values[0]) if len(values) == 1 else CubicSpline(times, values)


def _check(
    law: Law,
    fields: Mapping[str, Array],
    axes: Mapping[str, Array],
    initial: Array,
    times: Array,
    measured: Array | None,
    inputs: Mapping[str, Array],
    rates: Mapping[str, Array],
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
    grid = tuple(len(axes[name]) for name in law.columns.positions)
    if min(grid) < _FEWEST_POINTS:
        raise NumericalError(
            "no_interior", f"A forecast needs {_FEWEST_POINTS} points on each axis."
        )
    states = (len(law.columns.states),) if law.columns.others else ()
    _require("The initial state", initial, (*states, *grid))
    if measured is not None and np.shape(measured) != (*states, len(times), *grid):
        _require("The measured values", measured, (*states, len(times), *grid))
    for state in (equation.state for equation in law.equations if equation.order == 2):
        _require(f"The initial rate of {state}", rates.get(state), grid)
    for field in law.fields:
        _require(field.name, fields.get(field.name), tuple(len(axes[x]) for x in field.arguments))
    used = {jet.column for expansion in expansions(law) for jet in expansion.jets}
    for name in used.intersection(law.columns.inputs):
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
