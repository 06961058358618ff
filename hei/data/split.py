"""The four-way split in time, and the part of the data that a search may see."""

from collections.abc import Sequence
from dataclasses import dataclass

from hei.data.columns import Columns
from hei.data.trial import Trial
from hei.errors import InputError

FEWEST_FRAMES = 4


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


@dataclass(frozen=True, eq=False)
class Visible:
    """The trials cut before their final intervals: all that the search side is ever handed."""

    trials: tuple[Trial, ...]
    intervals: tuple[Intervals, ...]

    @property
    def columns(self) -> Columns:
        return self.trials[0].columns


def visible(trials: Sequence[Trial]) -> Visible:
    splits = tuple(intervals(len(trial.times)) for trial in trials)
    seen = tuple(
        trial.frames(slice(split.final.start)) for trial, split in zip(trials, splits, strict=True)
    )
    return Visible(seen, splits)
