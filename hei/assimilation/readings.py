"""A trial as a list of sensors and their readings, averaged down to what a filter can afford."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from scipy import sparse
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial import KDTree

from hei.data.trial import Array, Mask, Trial
from hei.instrument.gaps import bridged, bridged_in_time
from hei.instrument.noise import Level
from hei.numerics.kernels import points_of

ENOUGH_FRAMES = (400, 11, 11)
SMOOTH = 0.01
"""Frames on a line are averaged while their second differences stay below this much spread."""
RIM = 0.07
"""The share of each axis, at either end, whose sensors drive a forecast."""


@dataclass(frozen=True, eq=False)
class Readings:
    times: Array
    points: Array
    """Of the instrument's own sensors, indexed (sensor, position)."""
    pooling: sparse.csr_array
    """Takes their values to those of the sensors here."""
    values: Array
    """Indexed (frame, sensor), and NaN where there is none."""
    variances: Array
    """Of their noise."""
    trial: Trial

    @property
    def places(self) -> Array:
        return np.asarray(self.pooling @ self.points)

    @property
    def on_rim(self) -> Mask:
        places, measured = self.places, np.isfinite(self.values).any(axis=0)
        # Scattered sensors need a wider rim, or parts of the edge would have none.
        share = max(RIM, 1.5 / len(places) ** (1 / places.shape[1]) * self.trial.scattered)
        low, high = np.quantile(places[measured], [0, 1], axis=0)
        if places.shape[1] == 1:
            ends = np.sort(places[measured, 0])
            count = int(share * len(ends))
            return np.asarray((places[:, 0] <= ends[count]) | (places[:, 0] >= ends[-1 - count]))
        depth = np.minimum(places - low, high - places) / (high - low)
        return np.asarray((depth <= share).any(axis=1))

    @property
    def driving(self) -> Mask:
        """By frame, the rim. On a line, the next sensor stands in for an end with no reading."""
        known = np.isfinite(self.values)
        driving = known & self.on_rim
        if self.places.shape[1] == 1:
            driving |= known & ((known.cumsum(1) == 1) | (known[:, ::-1].cumsum(1) == 1)[:, ::-1])
        return np.asarray(driving)

    def frames(self, which: slice) -> "Readings":
        return replace(
            self,
            times=self.times[which],
            values=self.values[which],
            variances=self.variances[which],
        )

    def inputs(self, times: Array, points: Array) -> Mapping[str, Array]:
        """The known inputs at other times and points, indexed (time, point)."""
        trial, found = self.trial, {}
        for name, values in trial.inputs.items():
            whole = np.broadcast_to(bridged(values), trial.state.shape)
            if trial.scattered:
                there = whole[:, KDTree(self.points).query(points)[1]].T
            else:
                inside = np.clip(points, self.points.min(axis=0), self.points.max(axis=0))
                there = RegularGridInterpolator(trial.axes, np.moveaxis(whole, 0, -1))(inside)
            found[name] = np.array([np.interp(times, trial.times, each) for each in there]).T
        return found


def readings(
    trial: Trial, level: Level, noise: float, width: int, pooling: sparse.csr_array
) -> Readings:
    """Means of `width` frames, which obey a linear law as the frames do."""
    points = _points(trial)
    values = trial.state.reshape(len(trial.times), -1)
    known = np.isfinite(values)
    variances = noise**2 * (level.profile(values) if level.profile else np.ones(values.shape))
    if width > 1 or pooling.shape[0] < known.any(axis=0).sum():
        values = bridged_in_time(trial.times, values)
    frames = len(values) // width

    def averaged(array: Array) -> Array:
        binned = array[: frames * width].reshape(frames, width, -1).mean(axis=1)
        return np.asarray((pooling @ binned.T).T)

    counts = averaged(1.0 * known) * width * np.diff(pooling.indptr)
    times = trial.times[: frames * width].reshape(frames, width).mean(axis=1)
    means = np.where(counts > 0, averaged(values), np.nan)
    return Readings(
        times, points, pooling, means, averaged(variances) / np.maximum(counts, 1), trial
    )


def frames_to_average(trial: Trial, noise: float) -> int:
    dimensions = len(trial.axes)
    widest = max(1, len(trial.times) // ENOUGH_FRAMES[dimensions - 1])
    if dimensions > 1:
        return widest
    state, allowed = trial.state, 6 * noise**2 + (SMOOTH * np.nanstd(trial.state)) ** 2
    while widest > 1:
        bend = np.nan_to_num(state[2 * widest :] - 2 * state[widest:-widest] + state[: -2 * widest])
        if np.mean(bend**2, axis=0).max() < 1.3 * allowed:
            break
        widest = 2 * widest // 3
    return widest


def pooling_of(trial: Trial, most: int) -> sparse.csr_array:
    """Sensors in one cell of an even grid become one, if there are too many."""
    points, kept = _points(trial), np.flatnonzero(np.isfinite(trial.state).any(axis=0))
    cells = np.arange(len(kept))
    if len(kept) > most:
        side = int(most ** (1 / points.shape[1]) + 1e-9)
        ranks = [np.unique(x, return_inverse=True)[1] for x in points[kept].T]
        bins = np.column_stack([rank // ceil((rank.max() + 1) / side) for rank in ranks])
        cells = np.unique(bins, axis=0, return_inverse=True)[1].ravel()
    shares = 1 / np.bincount(cells)[cells]
    return sparse.csr_array((shares, (cells, kept)), shape=(cells.max() + 1, len(points)))


def _points(trial: Trial) -> Array:
    return np.column_stack(trial.axes) if trial.scattered else points_of(trial.axes)
