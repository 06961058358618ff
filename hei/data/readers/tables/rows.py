"""Trials from tables."""

from collections.abc import Iterator, Sequence
from math import prod

import numpy as np
from numpy.typing import NDArray

from hei.data.readers import names
from hei.data.readers.limits import check_frames, check_size
from hei.data.readers.log import Log, counted, listed, quoted
from hei.data.readers.named_array import NamedArray, describe
from hei.data.readers.options import ReadOptions
from hei.data.readers.tables.roles import (
    Observations,
    labels_of,
    long_observations,
    with_clock_joined,
)
from hei.data.readers.tables.selection import by_axis, selected, with_sensors_numbered
from hei.data.readers.tables.wide import wide_observations
from hei.data.readers.trials.ranges import spelled
from hei.data.readers.trials.raw import RawTrial
from hei.data.readers.trials.reduction import loaded
from hei.data.readers.trials.sensors import points
from hei.data.readers.variable import Variable
from hei.errors import InputError

FEWEST_READINGS = 2
MOST_UNPLACED = 0.02


def table_trials(columns: Sequence[Variable], options: ReadOptions, log: Log) -> Iterator[RawTrial]:
    columns, options = selected(with_clock_joined(columns, log), options, log)
    if table := wide_observations(columns, options, log):
        options = by_axis(options)
    else:
        columns, options = with_sensors_numbered(columns, options, log)
        table = long_observations(columns, options, log)
    for label, rows in _trials(table.trial, _placed_rows(table.axes, log)):
        yield _by_sensor(table, np.flatnonzero(rows), label, options, log)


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


def _by_sensor(
    table: Observations, rows: NDArray[np.intp], label: str, options: ReadOptions, log: Log
) -> RawTrial:
    """Rows at the same place are one sensor's."""
    axes = [axis.holding(axis.values[rows]) for axis in table.axes]
    (times, frame), *positions = (points(axis, log) for axis in axes)
    sensor = np.zeros(len(rows), dtype=np.intp)
    first = sensor[:1]
    for line, index in positions:
        _, first, sensor = np.unique(sensor * len(line) + index, True, True)
    check_frames(len(times))
    if np.median(np.bincount(sensor)) < FEWEST_READINGS:
        raise InputError(
            f"the {len(rows):,} rows lie at {len(first):,} places in "
            f"{listed(map(describe, axes[1:]))}, so no sensor stays where it is; name the true "
            "coordinates with --axes, or round the positions to those of the sensors."
        )

    def load(frames: slice) -> tuple[list[NamedArray], list[NamedArray]]:
        inside = (frame >= frames.start) & (frame < frames.stop)
        shape = (frames.stop - frames.start, len(first))
        check_size("the frames of every sensor", prod(shape))
        cells = (frame[inside] - frames.start) * shape[1] + sensor[inside]
        if repeats := len(cells) - int(np.count_nonzero(np.bincount(cells))):
            log.note(f"{counted(repeats, 'repeated row')} left out.")
        filled = [_filled(table, a, rows[inside], cells, shape) for a in table.states + table.known]
        return filled[: len(table.states)], filled[len(table.states) :]

    lines = (times, *(line[index[first]] for line, index in positions))
    placed = tuple(axis.holding(line) for axis, line in zip(axes, lines, strict=True))
    return loaded(RawTrial(placed, label=label, scattered=True), load, options, log)


def _filled(
    table: Observations,
    array: NamedArray,
    rows: NDArray[np.intp],
    cells: NDArray[np.intp],
    shape: tuple[int, int],
) -> NamedArray:
    values = array.values.ravel()[rows]
    present = ~np.isnan(values)
    grid = np.full(prod(shape), np.nan, values.dtype)
    grid[cells[present]] = values[present]
    if (clash := present & (grid[cells] != values)).any():
        row = rows[clash.argmax()]
        place = ", ".join(f"{quoted(a.name)} = {spelled(a, a.values[row])}" for a in table.axes)
        remedy = (
            "name a column of trials with --trial, or all the coordinates with --axes, or leave "
            "that time out with --keep"
        )
        if table.labels:
            name, one = names.token(table.labels.name), table.labels.values().flat[0]
            remedy = f"give --trial {name}, or keep one, as in --keep {quoted(f'{name}={one}')}"
        raise InputError(
            f"several rows give different values of {describe(array)} at {place}; {remedy}."
        )
    return array.holding(grid.reshape(shape))
