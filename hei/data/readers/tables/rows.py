"""Trials from tables that have one row for each observation."""

from collections.abc import Iterator, Sequence
from math import prod

import numpy as np
from numpy.typing import NDArray

from hei.data.readers.limits import check_frames, check_size
from hei.data.readers.log import Log, counted, listed, quoted
from hei.data.readers.named_array import NamedArray, coordinate, describe, measured
from hei.data.readers.options import ReadOptions
from hei.data.readers.raw_trial import RawTrial
from hei.data.readers.sensors import points
from hei.data.readers.tables.roles import column_roles, labels_of
from hei.data.readers.variable import Variable
from hei.errors import InputError

FEWEST_READINGS = 2
MOST_UNPLACED = 0.02


def row_trials(columns: Sequence[Variable], options: ReadOptions, log: Log) -> Iterator[RawTrial]:
    roles = column_roles(columns, options, log)
    axes = [coordinate(v, v.values().ravel(), options, log) for v in (roles.time, *roles.positions)]
    values = [measured(variable, options, log) for variable in (roles.state, *roles.known)]
    placed = _placed_rows(axes, log)
    for label, rows in _trials(roles.trial, placed):
        yield _by_sensor(
            [axis.holding(axis.values[rows]) for axis in axes],
            [array.holding(array.values.ravel()[rows]) for array in values],
            label,
            log,
        )


def _placed_rows(axes: list[NamedArray], log: Log) -> NDArray[np.bool_]:
    placed = np.ones(len(axes[0].values), dtype=bool)
    for axis in axes:
        absent = ~np.isfinite(axis.values)
        problem = f"{describe(axis)} is missing in {counted(int(absent.sum()), 'row')}"
        if absent.mean() > MOST_UNPLACED:
            raise InputError(f"{problem}; give every row all its coordinates.")
        if absent.any():
            log.warn(f"{problem}, left out.")
        placed &= ~absent
    return placed


def _trials(
    column: Variable | None, placed: NDArray[np.bool_]
) -> Iterator[tuple[str, NDArray[np.bool_]]]:
    if column is None:
        yield "", placed
        return
    codes, cells = labels_of(column), column.values().ravel()
    firsts = np.flatnonzero(placed)[np.unique(codes[placed], return_index=True)[1]]
    for row in sorted(firsts, key=lambda row: cells[row] if column.numeric else str(cells[row])):
        label = f"{cells[row]:g}" if column.numeric else str(cells[row]).strip()
        if label in ("", "nan"):
            raise InputError(f"{column.title} is empty in some rows; give every row its trial.")
        yield f"{column.name} {label}", placed & (codes == codes[row])


def _by_sensor(axes: list[NamedArray], values: list[NamedArray], label: str, log: Log) -> RawTrial:
    """Rows at the same place are one sensor's."""
    (times, frame), *positions = (points(axis, log) for axis in axes)
    sensor = np.zeros(len(frame), dtype=np.intp)
    first = sensor[:1]
    for line, index in positions:
        _, first, sensor = np.unique(sensor * len(line) + index, True, True)
    shape = (len(times), len(first))
    check_frames(shape[0])
    if np.median(np.bincount(sensor)) < FEWEST_READINGS:
        raise InputError(
            f"the {len(frame):,} rows lie at {shape[1]:,} places in "
            f"{listed(map(describe, axes[1:]))}, so no sensor stays where it is; name the true "
            "coordinates with --axes, or round the positions to those of the sensors."
        )
    check_size("the frames of every sensor", prod(shape))
    cells = frame * shape[1] + sensor
    state, *known = (_filled(array, cells, shape, axes) for array in values)
    if repeats := len(cells) - int(np.count_nonzero(np.bincount(cells))):
        log.note(f"{counted(repeats, 'repeated row')} left out.")
    lines = (times, *(line[index[first]] for line, index in positions))
    placed = tuple(axis.holding(line) for axis, line in zip(axes, lines, strict=True))
    return RawTrial(placed, state, tuple(known), label, scattered=True)


def _filled(
    array: NamedArray, cells: NDArray[np.intp], shape: tuple[int, ...], axes: list[NamedArray]
) -> NamedArray:
    present = ~np.isnan(array.values)
    grid = np.full(prod(shape), np.nan)
    grid[cells[present]] = array.values[present]
    if (clash := present & (grid[cells] != array.values)).any():
        place = ", ".join(f"{quoted(a.name)} = {a.values[clash.argmax()]:.12g}" for a in axes)
        raise InputError(
            f"several rows give different values of {describe(array)} at {place}; name a "
            "column of trials with --trial, or all the coordinates with --axes, or remove repeats."
        )
    return array.holding(grid.reshape(shape))
