"""Trials from tables."""

from collections.abc import Iterator
from math import prod

import numpy as np

from hei.data.experiment import MOST_SENSORS
from hei.data.split import FEWEST_FRAMES
from hei.data.trial import Array, Mask
from hei.errors import InputError
from hei.readers import dates, names
from hei.readers.limits import EPOCH, check_frames, check_size
from hei.readers.log import counted, listed, note, quoted, warn
from hei.readers.named_array import NamedArray, describe
from hei.readers.options import ReadOptions
from hei.readers.tables.calendar import with_clock_joined
from hei.readers.tables.roles import Observations, labels_of, long_observations
from hei.readers.tables.selection import by_axis, selected, with_sensors_numbered
from hei.readers.tables.wide import wide_observations
from hei.readers.trials.placing import spelled
from hei.readers.trials.raw import Indices, RawTrial
from hei.readers.trials.reduction import Loader, Measured, Unloaded
from hei.readers.trials.sensors import points
from hei.readers.variable import Variable, Variables

FEWEST_READINGS = 2
MOST_UNPLACED = 0.02
YEAR = 365 * 86400.0
UNWANTED = -1
"""A spare cell after the last, for the readings that are missing or in other frames."""


def table_trials(columns: Variables, options: ReadOptions) -> Iterator[Unloaded]:
    columns, options = selected(with_clock_joined(columns, options), options)
    if table := wide_observations(columns, options):
        options = by_axis(options)
    else:
        columns, options = with_sensors_numbered(columns, options)
        table = long_observations(columns, options)
    for label, rows in _trials(table.trial, _placed_rows(table.axes)):
        yield *_by_sensor(table, np.flatnonzero(rows), label), options


def _placed_rows(axes: list[NamedArray]) -> Mask:
    placed = np.ones(max(len(axis.values) for axis in axes), dtype=bool)
    for axis in axes:
        absent = ~np.isfinite(axis.values).all(axis=1)
        problem = f"{describe(axis)} is missing in {counted(int(absent.sum()), 'row')}"
        if absent.mean() > MOST_UNPLACED:
            raise InputError(f"{problem}; give every row all its coordinates.")
        if absent.any():
            warn(f"{problem}, left out.")
        placed &= ~absent
    times = axes[0].values[:, 0]
    if len(times) > FEWEST_FRAMES and placed.any():
        few = int(MOST_UNPLACED * placed.sum()) + 1
        low, high = np.sort(times[placed])[[few, -1 - few]]
        reset = np.abs(times - low) > 3 * (high - low) + YEAR
        if reset.any() and (axes[0].dated or low > EPOCH):
            warn(
                f"The clock was reset in {counted(int(reset.sum()), 'row')}, left out: it reads "
                f"{spelled(axes[0], times[reset][0])}, far from all other times."
            )
            placed &= ~reset
    return placed


def _trials(column: Variable | None, placed: Mask) -> Iterator[tuple[str, Mask]]:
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


def _by_sensor(table: Observations, rows: Indices, label: str) -> tuple[RawTrial, Loader]:
    """Rows at the same place are one sensor's."""
    is_long = table.states[0].values.shape[1] == 1
    across = [_points(axis, rows, is_long) for axis in table.axes[1:]]
    is_dense = prod(len(line) for line, _ in across) > MOST_SENSORS
    lines, indices = zip(_points(table.axes[0], rows, is_long and is_dense), *across, strict=True)
    frame, *places = indices[0], *np.broadcast_arrays(*indices[1:])
    sensor: Indices = np.zeros(1, dtype=np.intp)
    first = sensor
    for line, index in zip(lines[1:], places, strict=True):
        _, first, sensor = np.unique(sensor * len(line) + index.ravel(), True, True)
    sensor = sensor.reshape(places[0].shape if places else (1, 1))
    if len(first) > 1:  # One sensor's few readings may be part of a longer trial.
        check_frames(len(lines[0]))
    if frame.shape == sensor.shape and np.median(np.bincount(sensor.ravel())) < FEWEST_READINGS:
        raise InputError(
            f"the {len(rows):,} rows lie at {len(first):,} places in "
            f"{listed(map(describe, table.axes[1:]))}, so no sensor stays where it is; name the "
            "correct coordinates with --axes, or round the positions to those of the sensors."
        )

    def load(frames: slice) -> Measured:
        shape = (frames.stop - frames.start, len(first))
        check_size("the frames of every sensor", prod(shape))
        cells = (frame - frames.start) * shape[1] + sensor
        cells[(cells < 0) | (cells >= prod(shape))] = UNWANTED
        filled = [_filled(table, array, rows, cells, shape) for array in table.states + table.known]
        taken = np.zeros(prod(shape) + 1, dtype=bool)
        taken[cells] = True
        if repeats := np.count_nonzero(cells != UNWANTED) - np.count_nonzero(taken[:-1]):
            note(f"{counted(int(repeats), 'repeated reading')} left out.")
        return filled[: len(table.states)], filled[len(table.states) :]

    at_sensors = (line[index.ravel()[first]] for line, index in zip(lines[1:], places, strict=True))
    axes = (a.holding(line) for a, line in zip(table.axes, (lines[0], *at_sensors), strict=True))
    return RawTrial(tuple(axes), label=label, scattered=True), load


def _points(axis: NamedArray, rows: Indices, stamped: bool) -> tuple[Array, Indices]:
    values = axis.values if len(axis.values) == 1 else axis.values[rows]
    line, index = points(axis.holding(values.ravel()), stamped=stamped)
    return line, index.reshape(values.shape)


def _filled(
    table: Observations, array: NamedArray, rows: Indices, cells: Indices, shape: tuple[int, int]
) -> NamedArray:
    values = array.values if len(rows) == len(array.values) else array.values[rows]
    values = np.broadcast_to(values, cells.shape)
    cells = np.where(np.isnan(values), UNWANTED, cells)
    grid = np.full(prod(shape) + 1, np.nan, values.dtype)
    grid[cells] = values
    if (clash := (grid[cells] != values) & (cells != UNWANTED)).any():
        row, column = np.unravel_index(clash.argmax(), clash.shape)
        raise _clash(table, array, int(rows[row]), int(column))
    return array.holding(grid[:-1].reshape(shape))


def _clash(table: Observations, array: NamedArray, row: int, column: int) -> InputError:
    where = [a.values[row % len(a.values), column % a.values.shape[1]] for a in table.axes]
    pairs = zip(table.axes, where, strict=True)
    place = ", ".join(f"{quoted(axis.name)} = {spelled(axis, at)}" for axis, at in pairs)
    remedy = "correct --time, --trial or --axes, or leave that time out with --keep"
    if table.labels:
        name, one = names.token(table.labels.name), table.labels.values().flat[0]
        remedy = f"give --trial {name}, or keep one, as in --keep {quoted(f'{name}={one}')}"
    if zone := dates.zone_advice(table.axes[0].shifted(where[0]).origin):
        remedy = f"{zone}, or else {remedy}"
    return InputError(f"rows give different values of {describe(array)} at {place}; {remedy}.")
