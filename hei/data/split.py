"""The four-way split in time, and the part of the data that a search may see."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hei.data.columns import Columns
from hei.data.trial import Trial
from hei.errors import InputError

FEWEST_FRAMES = 4
CROWDED = 1 / 3
"""The most of a trial's readings that the last fifth of its frames may hold."""


@dataclass(frozen=True)
class Intervals:
    """Raw frame numbers of the four intervals. Frame 0 belongs to none of them."""

    fit: range
    dev: range
    score: range
    final: range


def intervals(frames: int) -> Intervals:
    """Share the frames after the first as 40:20:20:20, with the remainder going to the fit."""
    if frames < FEWEST_FRAMES:
        raise InputError(
            f"A trial has {frames} frames, but the split in time needs {FEWEST_FRAMES} or more."
        )
    fifth = round((frames - 1) / 5)
    dev, score, final = max(frames - 3 * fifth, 1), frames - 2 * fifth, frames - fifth
    return Intervals(range(1, dev), range(dev, score), range(score, final), range(final, frames))


def split(trial: Trial) -> Intervals:
    """Sensors on their own clocks may crowd the last frames. Then a fifth of the readings go."""
    usual, frames = intervals(len(trial.times)), len(trial.times)
    counts = np.isfinite(trial.state).reshape(frames, -1).sum(axis=1)
    remaining = np.cumsum(counts[::-1])[::-1] / max(counts.sum(), 1)
    if remaining[usual.final.start] <= CROWDED:
        return usual
    first = min(int(np.sum(remaining > 1 / 5)), frames - 1)
    return replace(usual, score=range(usual.score.start, first), final=range(first, frames))


@dataclass(frozen=True, eq=False)
class Visible:
    """The trials cut before their final intervals: all that the search side is ever handed."""

    trials: tuple[Trial, ...]
    intervals: tuple[Intervals, ...]

    @property
    def columns(self) -> Columns:
        return self.trials[0].columns


def visible(trials: Sequence[Trial]) -> Visible:
    splits = tuple(map(split, trials))
    seen = tuple(
        trial.frames(slice(own.final.start)) for trial, own in zip(trials, splits, strict=True)
    )
    return Visible(seen, splits)
