"""Trials from tables that have one row for each observation."""

from collections.abc import Iterator, Sequence
from math import prod

import numpy as np
from numpy.typing import NDArray

from hei.data.readers.limits import check_frames, check_points, check_size
from hei.data.readers.log import Log, counted, listed, quoted
from hei.data.readers.options import ReadOptions
from hei.data.readers.quantity import Quantity, coordinate, describe, measured
from hei.data.readers.recording import Recording
from hei.data.readers.table import column_roles, labels_of
from hei.data.readers.variable import Variable
from hei.data.trial import Array
from hei.errors import InputError

LEAST_FILLED = 1 / 8  # More than a curve through the smallest grid fills.
MOST_UNPLACED = 0.02
SAME_POINT = 1e-5
JITTER = 0.25


def row_recordings(
    columns: Sequence[Variable], options: ReadOptions, log: Log
) -> Iterator[Recording]:
    roles = column_roles(columns, options, log)
    axes = [coordinate(v, v.values().ravel(), options, log) for v in (roles.time, *roles.positions)]
    values = [measured(variable, options, log) for variable in (roles.state, *roles.known)]
    placed = _placed_rows(axes, log)
    for label, rows in _trials(roles.trial, placed):
        yield _on_grid(
            [axis.holding(axis.values[rows]) for axis in axes],
            [quantity.holding(quantity.values.ravel()[rows]) for quantity in values],
            label,
            log,
        )


def _placed_rows(axes: list[Quantity], log: Log) -> NDArray[np.bool_]:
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


def _on_grid(axes: list[Quantity], values: list[Quantity], label: str, log: Log) -> Recording:
    points, indices = zip(*(_points(axis, log) for axis in axes), strict=True)
    shape = tuple(map(len, points))
    check_frames(shape[0])
    for axis, length in zip(axes[1:], shape[1:], strict=True):
        check_points(describe(axis), length)
    if len(indices[0]) < LEAST_FILLED * prod(shape):
        counts = listed(f"{n:,} values of {describe(a)}" for n, a in zip(shape, axes, strict=True))
        raise InputError(
            f"the {len(indices[0]):,} rows do not lie on a grid, having {counts}; name the true "
            "coordinates with --axes, or interpolate scattered points onto a grid first."
        )
    check_size("the grid", prod(shape))
    cells = np.ravel_multi_index(indices, shape)
    state, *known = (_filled(quantity, cells, shape, axes) for quantity in values)
    if repeats := len(cells) - int(np.count_nonzero(np.bincount(cells))):
        log.note(f"{counted(repeats, 'repeated row')} left out.")
    grid = tuple(axis.holding(line) for axis, line in zip(axes, points, strict=True))
    return Recording(grid, state, tuple(known), label)


def _filled(
    quantity: Quantity, cells: NDArray[np.intp], shape: tuple[int, ...], axes: list[Quantity]
) -> Quantity:
    present = ~np.isnan(quantity.values)
    grid = np.full(prod(shape), np.nan)
    grid[cells[present]] = quantity.values[present]
    if (clash := present & (grid[cells] != quantity.values)).any():
        place = ", ".join(f"{quoted(a.name)} = {a.values[clash.argmax()]:.12g}" for a in axes)
        raise InputError(
            f"several rows give different values of {describe(quantity)} at {place}; name a "
            "column of trials with --trial, or all the coordinates with --axes, or remove repeats."
        )
    return quantity.holding(grid.reshape(shape))


def _points(axis: Quantity, log: Log) -> tuple[Array, NDArray[np.intp]]:
    """The grid's points along one coordinate, and the point of each row."""
    distinct, inverse, counts = np.unique(axis.values, return_inverse=True, return_counts=True)
    if len(distinct) < 2:
        return distinct, inverse
    gaps = np.diff(distinct)
    ordered = np.sort(gaps)
    step = ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)]
    # Values that rows hardly share are stamped row by row, as by a logger that scans its probes.
    for share in (JITTER, SAME_POINT) if np.median(counts) < 3 else (SAME_POINT,):
        starts = np.flatnonzero(np.concatenate([[True], gaps > share * step]))
        widths = np.maximum.reduceat(distinct, starts) - distinct[starts]
        if widths.max() <= 2 * share * step:
            break
    else:
        return distinct, inverse
    point = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(distinct)))
    excess = np.add.reduceat((distinct - distinct[starts][point]) * counts, starts)
    if widths.max() > 2 * SAME_POINT * step:
        log.warn(
            f"{describe(axis)} varies by up to {widths.max() / step:.1%} of a step among the rows "
            "of one grid line, and their mean was used."
        )
    return distinct[starts] + excess / np.add.reduceat(counts, starts), point[inverse]
