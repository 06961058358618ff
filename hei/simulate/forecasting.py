"""A fitted law run forwards on the observed grid."""

from collections.abc import Mapping, Sequence
from typing import get_args

import numpy as np
from scipy import ndimage
from scipy.interpolate import CubicSpline

from hei.data.trial import Array
from hei.errors import InputError, NumericalError
from hei.language.tree import Column, Field, Law, walk
from hei.simulate import gaps
from hei.simulate.differences import Boundary, Differences, differentiated, reach
from hei.simulate.lines import InTime, Lines, Rim
from hei.simulate.rate import Orders, Rate, laid_out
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
) -> Array:
    """The state at each of `times`, from `initial` at the first. Holes in `initial` stay NaN.

    Of `measured`, which has the result's shape, only the cells outside `forecast_region` are read.
    Without it the edges follow `boundary`: `periodic` repeats one mean step after the last point.
    """
    axes = [np.asarray(axis, float) for axis in axes]
    initial, times = np.asarray(initial, float), np.asarray(times, float)
    _check(law, fields, axes, initial, times, measured, inputs or {}, boundary)
    region = forecast_region(initial, measured, boundary)
    if not region.any():
        raise NumericalError("no_interior", "No cell is far enough from every edge to forecast.")
    start = gaps.filled_in_space(initial)
    given = start[None] if measured is None else _rim_values(measured, region, times, start)
    if measured is None:
        free, pull = region, np.zeros(region.shape)
    else:
        free = _clear_of_edges(initial, [reach(initial.shape)] * initial.ndim, boundary)
        pull = _PULL * _sponge(region, free) * (len(times) - 1) / (np.ptp(times) or 1)
    rate = _rate(law, fields, axes, free)
    known = {
        jet: _known((inputs or {})[jet.column], jet.orders, axes, times, free)
        for jet in rate.jets
        if jet not in rate.state_jets
    }
    rim = Rim(free, pull, _in_time(times, given[:, ~region]), region)
    lines = Lines(rate, Differences(axes, boundary), rim, known)
    spread = max(start.std(), given.std()) or np.abs(start).max() or 1.0
    frames = np.array(np.broadcast_to(given, (len(times), *free.shape)))
    with np.errstate(all="ignore"):
        frames[:, region] = np.array(
            integrate(lines, start[free], times, spread, _jitter(given[:, ~region]))
        )[:, region[free]]
    frames[:, gaps.holes(initial)] = np.nan
    return frames


def forecast_region(
    initial: Array, measured: Array | None = None, boundary: Boundary = "held"
) -> gaps.Mask:
    """The cells that the law decides. The rest are holes, or a rim whose values are given.

    A measured rim is four cells wide, or a sixteenth of a long axis.
    """
    if measured is None:
        return _clear_of_edges(initial, [int(boundary == "held")] * initial.ndim, boundary)
    widths = [max(reach(initial.shape), n // _RIM_SHARE) for n in initial.shape]
    return _clear_of_edges(initial, widths, boundary)


def _clear_of_edges(initial: Array, widths: Sequence[int], boundary: Boundary) -> gaps.Mask:
    inside = np.zeros(initial.shape, bool)
    inside[tuple(slice(w, n - w) for w, n in zip(widths, initial.shape, strict=True))] = True
    mode = "wrap" if boundary == "periodic" else "constant"
    near_hole = ndimage.maximum_filter(gaps.holes(initial), 2 * reach(initial.shape) + 1, mode=mode)
    return np.asarray(inside & ~near_hole)


def _sponge(region: gaps.Mask, free: gaps.Mask) -> Array:
    """Rises from 0 to 1 across the part of a wide rim that is not simply set to its measurements.

    Noise in the outermost cells acts as a large error in the slope, which a dispersive law would
    carry inwards as waves. A gentle pull towards the measurements absorbs them.
    """
    depth = np.where(free, ndimage.distance_transform_edt(~region), 0)
    return np.asarray((depth / max(depth.max(), 1)) ** 2)


def _rim_values(measured: Array, region: gaps.Mask, times: Array, start: Array) -> Array:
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


def _rate(law: Law, fields: Mapping[str, Array], axes: Sequence[Array], free: gaps.Mask) -> Rate:
    def derivative(field: Field, orders: Orders) -> Array:
        values = gaps.filled_in_space(np.asarray(fields[field.name], float))
        laid = laid_out(values, field.arguments, law.columns.positions)
        return np.broadcast_to(differentiated(laid, axes, orders), free.shape)[free]

    meshes = (mesh[free] for mesh in np.meshgrid(*axes, indexing="ij"))
    return Rate(law, derivative, dict(zip(law.columns.positions, meshes, strict=True)))


def _known(
    values: Array, orders: Orders, axes: Sequence[Array], times: Array, free: gaps.Mask
) -> InTime:
    values = gaps.filled(np.array(values, float, ndmin=free.ndim + 1), times)
    values = np.broadcast_to(differentiated(values, axes, orders), (len(values), *free.shape))
    return _in_time(times, values[:, free])


def _in_time(times: Array, values: Array) -> InTime:
    return (lambda _: values[0]) if len(values) == 1 else CubicSpline(times, values)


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
