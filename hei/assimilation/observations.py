"""Trials, laid out for the filter: their readings, the mesh, and the blocks that are held out."""

from collections.abc import Sequence
from dataclasses import astuple, replace
from functools import cached_property
from itertools import pairwise
from math import ceil, prod

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from hei.assimilation.mesh import Mesh
from hei.assimilation.readings import Readings, frames_to_average, pooling_of, readings
from hei.assimilation.segments import SEGMENT, Segments, segments
from hei.assimilation.sensors import smooth_shapes
from hei.assimilation.sparsity import (
    FEW_FRAMES,
    MOST_SPLINES,
    lively_modes,
    sharpened,
    splines_for,
)
from hei.assimilation.surroundings import Surroundings
from hei.data.trial import Array, Trial
from hei.instrument.noise import FEW_SENSORS, Level

MOST_WORK = 500_000
STRAINED = 1.4
"""A state that wants this many times the most splines is beyond the mesh."""
FEWEST_SPLINES = (14, 9, 6)
FEWEST_STEPS = (24, 9, 6)
MOST_FRAMES = 2400
"""Of all trials together. Beyond this, segments are taken evenly from the whole record."""
BLOCKS, BLOCKS_IF_LONG = 5, 8
MOST_FLICKER = 0.04
POOLED = 60
"""Trials that each show fewer independent values of their noise are taken to have the same."""


class Observations:
    def __init__(self, trials: Sequence[Trial], levels: Sequence[Level], layers: int = 1) -> None:
        self.trials, self.levels, self.layers = trials, levels, layers
        self.columns, self.dimensions = trials[0].columns, len(trials[0].axes)
        pooled = float(np.sqrt(np.mean([level.slow**2 for level in levels])))
        self.noises = [pooled if level.samples < POOLED else level.slow for level in levels]
        self.floor = max(sharpened(*each).floor for each in zip(trials, levels, strict=True))
        self.widths = [frames_to_average(*each) for each in zip(trials, self.noises, strict=True)]
        self._poolings = [pooling_of(trial, self._most_sensors) for trial in trials]
        self.runs = [self.read(number, trial) for number, trial in enumerate(trials)]
        self.axes = _guides(self.runs)
        self.longest_step = (
            max(np.ptp(r.times) for r in self.runs) / FEWEST_STEPS[len(self.axes) - 1]
        )
        owners = [self._sensor_set(number) for number in range(len(trials))]
        self.sensor_sets = np.unique(owners, return_inverse=True)[1]

    def read(self, number: int, trial: Trial) -> Readings:
        """Any frames of one trial, averaged as its visible ones are."""
        level = self.levels[number]
        run = readings(
            trial, level, self.noises[number], self.widths[number], self._poolings[number]
        )
        return replace(run, variances=np.maximum(run.variances, self.floor**2))

    @cached_property
    def wanted_splines(self) -> list[int]:
        """Along each axis: enough for the detail that the sensors see."""
        most = max(int(np.isfinite(trial.state).any(axis=0).sum()) for trial in self.trials)
        if self.trials[0].scattered:
            return [ceil(most ** (1 / self.dimensions)) + 2] * self.dimensions
        if self.dimensions == 1 and most <= FEW_SENSORS:
            return [most + 10]
        bands = np.max([*map(lively_modes, self.trials, self.levels)], axis=0)
        return [*map(splines_for, bands)]

    @cached_property
    def splines(self) -> list[int]:
        ends = FEWEST_SPLINES[self.dimensions - 1], MOST_SPLINES[self.dimensions - 1]
        return [int(np.clip(count, *ends)) for count in self.wanted_splines]

    @property
    def is_resolved(self) -> bool:
        """Whether the mesh can hold a dense record's state, at a cost that a search can bear."""
        frames = min(sum(len(run.times) for run in self.runs), MOST_FRAMES)
        is_affordable = self.dimensions > 1 or frames * self.splines[0] ** 2 <= MOST_WORK
        most = STRAINED * MOST_SPLINES[self.dimensions - 1]
        return is_affordable and max(self.wanted_splines) <= most

    @property
    def inner_sensors(self) -> int:
        return max(1, *(int(np.sum(~run.on_rim)) for run in self.runs))

    @cached_property
    def motion(self) -> float:
        """What "nothing changes" leaves in the blocks beyond the noise, in its variances."""
        squares = []
        for number, frames in self.blocks:
            run = self.runs[number]
            change = run.values[frames] - run.values[frames.start - 1]
            squares.append((change**2 / run.variances[frames])[:, ~run.on_rim].ravel())
        known = np.ma.masked_invalid(np.concatenate(squares))
        return max(float(known.mean()) - 2, 0.0) if known.count() else 0.0

    @property
    def _most_sensors(self) -> int:
        """Beyond this, neighbours are averaged, as the mesh could not tell them apart."""
        return max(prod(self.splines) * 2 if self.dimensions == 1 else 300, 40 * self._is_short)

    @property
    def _is_short(self) -> bool:
        return max(len(trial.times) for trial in self.trials) <= FEW_FRAMES

    @cached_property
    def mesh(self) -> Mesh:
        return Mesh(self.axes, self.splines, self.layers)

    @cached_property
    def surroundings(self) -> Surroundings:
        size = float(np.sqrt(np.nanmean(self.runs[0].values ** 2)))
        pattern = max(
            np.hypot(each.sensors.offset, size * each.sensors.gain) for each in self.levels
        )
        return Surroundings(self.mesh, self.runs, float(pattern))

    @cached_property
    def segments(self) -> Segments:
        pieces = [
            (number, run.frames(slice(start, stop)))
            for number, run in enumerate(self.runs)
            for start, stop in _even_runs(len(run.times))
        ]
        frames = sum(len(run.times) for _, run in pieces)
        count = ceil(len(pieces) * min(1.0, MOST_FRAMES / frames))
        return self.laid_out(
            [pieces[(2 * k + 1) * len(pieces) // (2 * count)] for k in range(count)]
        )

    def laid_out(self, runs: Sequence[tuple[int, Readings]]) -> Segments:
        return segments(self.mesh, runs, self.longest_step)

    @cached_property
    def blocks(self) -> list[tuple[int, slice]]:
        """Each trial's frames after the first, in runs that are held out one at a time."""
        blocks = []
        for number, run in enumerate(self.runs):
            later = len(run.times) - 1
            count = min(later, BLOCKS_IF_LONG if later > SEGMENT else BLOCKS)
            blocks += [(number, slice(a + 1, b + 1)) for a, b in pairwise(_cuts(later, count))]
        return blocks

    @cached_property
    def block_of_step(self) -> NDArray[np.intp]:
        """For each step of the segments, its block, or −1 for a trial's first frame."""
        found = np.full(self.segments.times.shape, -1)
        for block, (number, frames) in enumerate(self.blocks):
            after = self.segments.times > self.runs[number].times[frames.start - 1]
            found[after & (self.segments.trials == number)[:, None]] = block
        return found

    @cached_property
    def least_scale(self) -> float:
        """Of the noise's variance. Differences may take a rough signal for noise, but no more."""
        return float(np.clip((self.floor / (min(self.noises) or self.floor)) ** 2, 0.1, 1.0))

    @property
    def shows_gains(self) -> bool:
        return any(level.sensors.gain for level in self.levels)

    @cached_property
    def pattern_shape(self) -> tuple[int, int]:
        return int(self.sensor_sets.max()) + 1, max(run.values.shape[1] for run in self.runs)

    @cached_property
    def pattern_starts(self) -> tuple[float, float]:
        """Generous sizes for offsets and gains."""
        values = self.runs[0].values
        spread = float(np.nanstd(values)) or 1.0
        return 0.1 * spread, 0.1 * spread / max(float(np.sqrt(np.nanmean(values**2))), spread)

    @cached_property
    def smooth_patterns(self) -> Array:
        shapes = []
        for number in np.unique(self.sensor_sets, return_index=True)[1]:
            own = smooth_shapes(self.mesh.scaled(self.runs[number].places))
            shapes.append(np.pad(own, [(0, self.pattern_shape[1] - len(own)), (0, 0)]))
        return np.asarray(linalg.block_diag(*shapes))

    @cached_property
    def faintest(self) -> float:
        """A forcing that moves the state by a third of the noise, over the whole record."""
        moves = np.sqrt(np.ma.masked_invalid(self.runs[0].values).var(axis=0).mean())
        return float(0.3 * np.sqrt(self.runs[0].variances.mean()) / (moves or 1.0))

    @cached_property
    def flicker(self) -> tuple[float, float]:
        """Of offset and gain, as far as it shows with no law."""
        offset, gain = np.max([astuple(level.frames) for level in self.levels], axis=0)
        return offset / np.sqrt(self.widths[0]), gain / np.sqrt(self.widths[0])

    @cached_property
    def hidden_flaws(self) -> dict[str, tuple[float, float]]:
        """Those that few frames show only under a law: the least and the most of each."""
        run = self.runs[0]
        seen = float(np.sqrt(run.variances.mean() / run.values.shape[1]))
        size = float(np.sqrt(np.nanmean(run.values**2))) or 1.0
        return {
            "flicker_offset": (seen / 2, MOST_FLICKER * size),
            "flicker_gain": (seen / 2 / size, MOST_FLICKER),
        } | ({} if any(level.profile for level in self.levels) else {"following": (0.5, 8.0)})

    def _sensor_set(self, number: int) -> int:
        """Few frames cannot show whether sensors are the same, so those in the same places are."""
        run, level = self.runs[number], self.levels[number]
        for other, earlier in enumerate(self.runs[:number]):
            is_same = level.sensor_set == other or (
                len(run.times) <= FEW_FRAMES or run.trial.scattered
            )
            if is_same and np.array_equal(run.places, earlier.places):
                return other
        return number


def _even_runs(frames: int) -> list[tuple[int, int]]:
    """All equally long, so that they can share their gains. The last few frames may be left out."""
    length = frames // max(1, frames // SEGMENT)
    return list(pairwise(range(0, frames + 1, length)))


def _cuts(length: int, parts: int) -> list[int]:
    return [length * part // parts for part in range(parts + 1)]


def _guides(runs: Sequence[Readings]) -> list[Array]:
    """Along each axis, points that span the sensors and are as dense as they are."""
    if runs[0].trial.scattered or len(runs[0].trial.axes) > 1:
        points = np.vstack([run.points for run in runs])
        return list(np.linspace(points.min(axis=0), points.max(axis=0), 33).T)
    used = [run.points[np.unique(run.pooling.indices), 0] for run in runs]
    densest = max(used, key=len)
    ends = [min(x[0] for x in used), max(x[-1] for x in used)]
    return [np.unique(np.r_[ends[0], densest[1:-1], ends[1]])]
