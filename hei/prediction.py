"""A fitted law run forward from a state that the user gives, on that state's own grid."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias, cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from hei.data.trial import Array
from hei.errors import InputError
from hei.evaluation import Audit
from hei.numerics.splines import interpolant
from hei.simulate import forecast
from hei.simulate.differences import Boundary

Grid: TypeAlias = Mapping[str, Array]
ByState: TypeAlias = ArrayLike | Mapping[str, ArrayLike]

_ROUNDING = 1e-6


def predict(
    audit: Audit,
    recorded: Grid,
    initial: ByState,
    times: ArrayLike,
    boundary: Boundary | ByState,
    inputs: Mapping[str, ArrayLike],
    rate: ByState | None = None,
) -> xr.DataArray | xr.Dataset:
    """`recorded` is the data's grid, which is wider than the audit's under the paper's protocol."""
    law, columns = audit.law, audit.law.columns
    clock = _clock(times)
    _check_times(clock, audit)
    starts = _by_state(initial, columns.states, "initial")
    given = _grid_of(starts[0], audit, recorded)
    kept = {name: _with_fields(name, given[name], audit, recorded) for name in columns.positions}
    grid = {name: given[name][kept[name]] for name in columns.positions}

    def frames(values: ArrayLike, what: str) -> Array:
        return _broadcast(values, {columns.time: clock, **given}, what)[:, *kept.values()]

    own = slice(None) if law.others else 0
    waves = [equation.state for equation in law.equations if equation.order == 2]
    if bool(waves) == (rate is None):
        raise InputError(
            "The law is of second order in time: give the initial `rate` too, or 0 for rest."
            if waves
            else "The law is of first order in time, so it takes no `rate`."
        )
    rates = [] if rate is None else _by_state(rate, waves, "rate")
    rims = [] if isinstance(boundary, str) else _by_state(boundary, columns.states, "boundary")
    values = forecast(
        law,
        _fields_on(grid, audit),
        tuple(grid.values()),
        np.array([frames(each, "initial")[0] for each in starts])[own],
        clock,
        measured=np.array([frames(each, "boundary") for each in rims])[own] if rims else None,
        inputs={name: frames(known, name) for name, known in inputs.items()},
        boundary=cast(Boundary, boundary) if isinstance(boundary, str) else "held",
        rates={name: frames(each, "rate")[0] for name, each in zip(waves, rates, strict=True)},
        ranges=audit.axes,
    )
    coords = {columns.time: clock, **grid}
    if not law.others:
        return xr.DataArray(values, coords=coords, dims=list(coords), name=columns.state)
    states = zip(columns.states, values, strict=True)
    return xr.Dataset({name: (list(coords), each) for name, each in states}, coords)


def _by_state(values: ByState, names: Sequence[str], what: str) -> list[ArrayLike]:
    """From a mapping or a Dataset. One state needs neither, and one number stands for all."""
    if isinstance(values, Mapping):
        if all(name in values for name in names):
            return [values[name] for name in names]
    elif len(names) == 1 or np.isscalar(values):
        return [values] * len(names)
    example = ", ".join(f'"{name}": ...' for name in names)
    raise InputError(f"`{what}` must give each state by its name, as in {{{example}}}.")


def _check_times(clock: Array, audit: Audit) -> None:
    known = audit.axes.get(audit.law.columns.time)
    slack = 0 if known is None else _ROUNDING * np.ptp(known)
    if known is not None and (clock[0] < known[0] - slack or clock[-1] > known[-1] + slack):
        raise InputError(
            f"The law has a field of time, which is known only from {known[0]:g} to "
            f"{known[-1]:g}; give `times` inside that range."
        )


def _numbers(values: ArrayLike, what: str) -> Array:
    array = np.asanyarray(values)
    if array.dtype.kind not in "fiub":
        raise InputError(f"`{what}` holds {array.dtype}; give real numbers, in the data's units.")
    return np.asarray(np.ma.filled(array.astype(float), np.nan))


def _clock(times: ArrayLike) -> Array:
    clock = _numbers(times, "times")
    if not (clock.ndim == 1 and clock.size > 1 and _ascends(clock)):
        raise InputError(
            "`times` must be two or more ascending times, the first that of `initial`."
        )
    return clock


def _ascends(points: Array) -> bool:
    return bool(np.isfinite(points).all() and (np.diff(points) > 0).all())


def _grid_of(initial: ArrayLike, audit: Audit, recorded: Grid) -> Grid:
    """A DataArray's own coordinates, or whichever known grid has a bare array's shape."""
    positions = audit.law.columns.positions
    if isinstance(initial, xr.DataArray):
        if set(initial.dims) != set(positions) or not set(positions) <= set(initial.coords):
            raise InputError(f"`initial` must have the dimensions {positions}, with coordinates.")
        grid = {name: _numbers(initial[name].values, name) for name in positions}
        if not all(map(_ascends, grid.values())):
            raise InputError("The coordinates of `initial` must ascend; sort them with `sortby`.")
        return grid
    for known in (audit.axes, recorded):
        if np.shape(initial) == tuple(len(known[name]) for name in positions):
            return {name: known[name] for name in positions}
    raise InputError(
        f"`initial` has the shape {np.shape(initial)}; give it the data's shape, "
        f"{tuple(len(recorded[name]) for name in positions)} indexed ({', '.join(positions)}), "
        "or give a DataArray with coordinates."
    )


def _with_fields(name: str, points: Array, audit: Audit, recorded: Grid) -> slice:
    """The points at which the fields are known."""
    if not any(name in field.arguments for field in audit.fields):
        return slice(None)
    fitted = audit.axes[name]
    slack = _ROUNDING * np.ptp(fitted)
    low, high = min(fitted[0], recorded[name][0]), max(fitted[-1], recorded[name][-1])
    start, stop = np.searchsorted(points, [fitted[0] - slack, fitted[-1] + slack])
    if points[0] < low - slack or points[-1] > high + slack or stop - start < 2:
        raise InputError(
            f"The fields are known only for {name} from {fitted[0]:g} to {fitted[-1]:g}; "
            "give `initial` inside that range."
        )
    return slice(start, stop)


def _broadcast(values: ArrayLike, grid: Grid, what: str) -> Array:
    dims, shape = tuple(grid), tuple(map(len, grid.values()))
    if isinstance(values, xr.DataArray):
        for name in grid.keys() & values.indexes.keys():
            own, wanted = _numbers(values[name].values, name), grid[name]
            if own.shape != wanted.shape or abs(own - wanted).max() > _ROUNDING * np.ptp(wanted):
                raise InputError(f"`{what}` must have the forecast's coordinates along {name}.")
    try:
        if isinstance(values, xr.DataArray):
            values = values.expand_dims([n for n in dims if n not in values.dims]).transpose(*dims)
        return np.broadcast_to(_numbers(values, what), shape)
    except ValueError:
        raise InputError(
            f"`{what}` does not fit the forecast; give it the shape {shape}, "
            f"indexed ({', '.join(dims)})."
        ) from None


def _fields_on(grid: Grid, audit: Audit) -> dict[str, Array]:
    fields = {}
    for field in audit.fields:
        values = field.values
        for axis, name in enumerate(field.arguments):
            if name in grid:
                values = interpolant(audit.axes[name], values, axis)(grid[name])
        fields[field.name] = values
    return fields
