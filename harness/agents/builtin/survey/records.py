"""The shuffled rows of a trial, put back on their grid and thinned to a size that is quick."""

from functools import reduce
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .calculus import Array, along, local_fit

MOST_FRAMES = {1: 256, 2: 64, 3: 40}
MOST_POINTS = {1: 512, 2: 100, 3: 28}
"""By the number of space dimensions."""
SPIKE = 9.0


class Record(NamedTuple):
    """`axes` are time and the positions; `columns` are the state and the known inputs."""

    axes: list[Array]
    columns: list[Array]
    trust: Array | None = None
    """Where there are holes: 1 far from them, falling smoothly to 0 around them."""


def read(path: Path, coordinates: list[str], names: list[str]) -> Record:
    with np.load(path) as rows:
        axes, cell = [], np.zeros(1, dtype=np.intp)
        for name in coordinates:
            values = rows[name]
            axes.append(np.unique(values))
            cell = cell * len(axes[-1]) + np.searchsorted(axes[-1], values)
        columns = []
        for name in names:
            grid = np.full([len(axis) for axis in axes], np.nan)
            grid.ravel()[cell] = rows[name]
            columns.append(grid)
    missing = np.isnan(columns[0])
    state, *inputs = (_filled(grid, axes) for grid in columns)
    return _thinned(Record(axes, [_without_spikes(state, axes), *inputs], _trust(missing)))


def _without_spikes(state: Array, axes: list[Array]) -> Array:
    """A value whose curvature along every axis dwarfs that of its surroundings is a glitch."""

    def bend(axis: int) -> Array:
        ends = [(int(i == axis),) * 2 for i in range(state.ndim)]
        return np.pad(np.abs(np.diff(state, 2, axis)), ends, mode="edge")

    least = reduce(np.minimum, map(bend, range(state.ndim)))
    around = ndimage.uniform_filter(least, 9) + 0.005 * state.std()
    return _filled(np.where(least > SPIKE * around, np.nan, state), axes)


def _filled(grid: Array, axes: list[Array]) -> Array:
    """Gaps relax towards the surface that bends least, from their nearest measured values."""
    missing = np.isnan(grid)
    if not missing.any():
        return grid
    nearest = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
    filled: Array = grid[tuple(nearest)]
    smoothers = [local_fit(axis, range(len(axis)), width=5, degree=2) for axis in axes]
    for _ in range(8):
        for axis, smoother in enumerate(smoothers):
            filled[missing] = along(smoother, filled, axis)[missing]
    return filled


def _trust(missing: np.ndarray) -> Array | None:
    """Scattered gaps are bridged well enough. Holes are not, nor what a stencil sees of them."""
    # Among fewer than 27 cells, scattered gaps would often pass for a hole.
    nearby = (9, 3) if missing.ndim == 2 else 3
    holes = ndimage.uniform_filter(missing.astype(float), size=nearby) > 0.6
    if not holes.any():
        return None
    distance = ndimage.distance_transform_edt(~holes)
    return np.asarray(np.sin(np.pi / 2 * np.clip((distance - 2) / 5, 0, 1)) ** 2)


def _thinned(record: Record) -> Record:
    """Local quartics average the noise of the points that are left out."""
    dimensions = len(record.axes) - 1
    axes, columns, trust = list(record.axes), record.columns, record.trust
    for i, most in enumerate([MOST_FRAMES[dimensions], *[MOST_POINTS[dimensions]] * dimensions]):
        stride = -(-len(axes[i]) // most)
        if stride > 1:
            kept = range(0, len(axes[i]), stride)
            matrix = local_fit(axes[i], kept, width=4 * stride + 1, degree=4)
            columns = [along(matrix, grid, i) for grid in columns]
            trust = None if trust is None else along(matrix, trust, i)
            axes[i] = axes[i][::stride]
    return Record(axes, columns, trust)
