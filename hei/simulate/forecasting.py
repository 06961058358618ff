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
from hei.simulate.lines import BoundaryLayer, InTime, Lines
from hei.simulate.rate import Orders, Rate, Table, laid_out
from hei.simulate.stepping import integrate

_FEWEST_POINTS = 5
_LAYER_SHARE = 16
_RELAXATION = 12
"""The fastest rate of relaxation to the measured values, in inverse frame intervals."""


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
    inputs, rates = inputs or {}, rates or {}
    starts = {f"The initial rate of {state}": rate for state, rate in rates.items()}
    _check(law, {"The initial state": initial, **starts}, inputs, boundary)
    if min(map(len, axes)) < _FEWEST_POINTS:
        raise NumericalError(
            "no_interior", f"A forecast needs {_FEWEST_POINTS} points on each axis."
        )
    states = initial.reshape(-1, *map(len, axes))
    seen = None if measured is None else np.reshape(measured, (len(states), -1, *states.shape[1:]))
    first = states.sum(axis=0)
    region = forecast_region(first, measured, boundary)
    if not region.any():
        raise NumericalError("no_interior", "No cell is far enough from every edge to forecast.")
    start = np.array([gaps.filled_in_space(state) for state in states])
    if seen is None:
        given, free, relaxation = start[:, None], region, np.zeros(region.shape)
    else:
        layers = (
            _boundary_values(each, region, times, u) for each, u in zip(seen, start, strict=True)
        )
        given = np.array(np.broadcast_arrays(*layers))
        free = _clear_of_edges(first, [reach(first.shape)] * first.ndim, boundary)
        relaxation = _RELAXATION * _sponge(region, free) * (len(times) - 1) / (np.ptp(times) or 1)
    rate = _rate(law, fields, grid, free)
    known = {
        jet: _known(inputs[jet.column], jet.orders, axes, times, free)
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
        u.append(gaps.filled_in_space(np.asarray(rates[jet.column], float))[free])
        still = len(edge[own]) == 1
        edge.append(0 * edge[own] if still else np.gradient(edge[own], times, axis=0))
        spread.append(max(u[-1].std(), spread[own] * len(times) / (np.ptp(times) or 1)))
    layer = BoundaryLayer(free, relaxation, _in_time(times, np.stack(edge, axis=1)), region)
    lines = Lines(rate, Differences(axes, boundary), layer, known)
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
    """The cells that the law decides. The rest are holes, or a boundary layer that is given.

    A measured layer is four cells wide, or a sixteenth of a long axis.
    """
    if measured is None:
        return _clear_of_edges(initial, [int(boundary == "held")] * initial.ndim, boundary)
    widths = [max(reach(initial.shape), n // _LAYER_SHARE) for n in initial.shape]
    return _clear_of_edges(initial, widths, boundary)


def _clear_of_edges(initial: Array, widths: Sequence[int], boundary: Boundary) -> Mask:
    inside = np.zeros(initial.shape, bool)
    inside[tuple(slice(w, n - w) for w, n in zip(widths, initial.shape, strict=True))] = True
    mode = "wrap" if boundary == "periodic" else "constant"
    near_hole = ndimage.maximum_filter(gaps.holes(initial), 2 * reach(initial.shape) + 1, mode=mode)
    return np.asarray(inside & ~near_hole)


def _sponge(region: Mask, free: Mask) -> Array:
    """Rises from 0 to 1 across the part of a wide boundary layer that is not set to its readings.

    Noise in the outermost cells acts as a large error in the slope, which a dispersive law would
    carry inwards as waves. A gentle relaxation to the measurements absorbs them.
    """
    depth = np.where(free, ndimage.distance_transform_edt(~region), 0)
    return np.asarray((depth / max(depth.max(), 1)) ** 2)


def _boundary_values(measured: Array, region: Mask, times: Array, start: Array) -> Array:
    layer = np.where(region, np.nan, measured)
    if not np.isfinite(layer).any():
        return start[None]
    if np.isnan(layer[:, ~region]).any():
        return gaps.filled(layer, times)
    return np.where(region, start, layer)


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
    law: Law, starts: Mapping[str, Array], inputs: Mapping[str, Array], boundary: str
) -> None:
    """What only this method can know. The callers have checked the shapes and the times."""
    if boundary not in get_args(Boundary):
        raise InputError(f"The boundary must be held, periodic or no-flux, not {boundary!r}.")
    used = {jet.column for expansion in expansions(law) for jet in expansion.jets}
    for name in used.intersection(law.columns.inputs) - inputs.keys():
        raise InputError(f"The known input {name} is missing; give it under `inputs`.")
    known = {f"The known input {name}": inputs[name] for name in used & inputs.keys()}
    for what, values in {**starts, **known}.items():
        if not np.isfinite(values).any():
            raise InputError(f"{what} has no finite value; give one that has.")
