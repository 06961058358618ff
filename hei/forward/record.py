"""Trials as the forward model takes them: in segments, with their noise and their ranges."""

from collections.abc import Iterator, Sequence

import numpy as np

from hei.data.trial import Array, Trial, trial_name
from hei.errors import InputError
from hei.forward.noise import noise_of
from hei.forward.segment import Segment, stretches
from hei.forward.slopes import slope_ranges
from hei.inference.correlation import components
from hei.instrument.digitiser import rounding_step

FLOOR = 3e-4
"""Of the state's spread. Less than this is the mesh's own error, so no noise counts as less."""
FEWEST_READINGS = 8


class Record:
    def __init__(self, trials: Sequence[Trial], like: "Record | None" = None) -> None:
        """With `like`, a part of the same trials, it keeps that one's noise and scales."""
        self.trials, self.columns, self.experiment = trials, trials[0].columns, trials[0].experiment
        self.effort = 0.0
        """About the seconds of solving so far, counted from the work and not by a clock."""
        states = [
            np.concatenate([t.states[n] for t in trials], axis=None)
            for n in range(len(self.columns.states))
        ]
        self.means: Array = like.means if like else np.array([*map(np.nanmean, states)])
        spreads = np.array([*map(np.nanstd, states)])
        self.spreads: Array = like.spreads if like else np.where(spreads > 0, spreads, 1.0)
        self.floors: Array = np.maximum(
            FLOOR * self.spreads, [rounding_step(state) / np.sqrt(12) for state in states]
        )
        self.noise: list[Array] = like.noise if like else [noise_of(t, self.floors) for t in trials]
        """For each trial, indexed (state, sensor)."""
        self.segments = [
            Segment(number, trial, frames, self.noise[number])
            for number, trial in enumerate(trials)
            for frames in stretches(trial)
        ]
        for number in range(len(trials)):
            self._check(number)
        self.observed: Array = np.concatenate([each.observed for each in self.segments])
        self.signal = 1.0 + sum(each.signal for each in self.segments)
        """The squared residual of "nothing changes"."""
        self.components = np.concatenate([*map(components, self.tables(self.observed))])
        reaches = np.array([each.reach for each in self.segments])
        box = np.column_stack([reaches[..., 0].min(axis=0), reaches[..., 1].max(axis=0)])
        times = min(s.origin for s in self.segments), max(s.times[-1] for s in self.segments)
        self.duration = max(float(s.times[-1] - s.origin) for s in self.segments)
        self.span: float = like.span if like else float(times[1] - times[0])
        self.time_scale: float = like.time_scale if like else self._time_scale()
        inputs = {
            name: np.concatenate([trial.inputs[name] for trial in trials], axis=None)
            for name in self.columns.inputs
        }
        values = dict(zip(self.columns.states, states, strict=True)) | inputs
        self.ranges: dict[str, tuple[float, float]] = {
            **dict(zip(self.columns.positions, map(tuple, box), strict=True)),
            self.columns.time: times,
            **{name: (np.nanmin(each), np.nanmax(each)) for name, each in values.items()},
            **slope_ranges(trials, float(np.ptp(box[0]))),
        }
        everywhere = np.hstack([each.sensors for each in self.segments])
        self.sensors, which = np.unique(everywhere, axis=1, return_inverse=True)
        ends = np.cumsum([each.sensors.shape[1] for each in self.segments])[:-1]
        self.sensor_numbers = np.split(which.ravel(), ends)
        """For each segment. Sensors at one place are one sensor, in whichever trial."""

    def spend(self, microseconds: float) -> None:
        self.effort += microseconds / 1e6

    def _time_scale(self) -> float:
        """In which the first state changes by its spread, at its usual pace."""
        changes, intervals = [np.zeros(0)], [np.zeros(0)]
        for each in self.segments:
            for series in each.readings[:: each.stride, 0].T:  # Each sensor has its own clock.
                known = np.isfinite(series)
                changes.append(np.abs(np.diff(series[known])))
                intervals.append(np.diff(each.times[:: each.stride][known]))
        change, interval = np.concatenate(changes), np.concatenate(intervals)
        usual = np.mean(change) / np.median(interval) if len(change) else 0.0
        return float(self.spreads[0] / max(usual, self.spreads[0] / self.duration))

    def tables(self, rows: Array) -> Iterator[Array]:
        """Values by row, as (frame, sensor, ...) for each state of each segment. Gaps are NaN."""
        ends = np.cumsum([len(each.rows) for each in self.segments])[:-1]
        for segment, own in zip(self.segments, np.split(rows, ends), strict=True):
            table = np.full((np.prod(segment.shape), *own.shape[1:]), np.nan)
            table[segment.rows] = own
            yield from table.reshape(*segment.shape, *own.shape[1:]).swapaxes(0, 1)

    def _check(self, number: int) -> None:
        own = [each for each in self.segments if each.number == number]
        count = sum(int(each.counted[each.start is None :].sum()) for each in own)
        if own and (np.ptp(own[0].reach, axis=1) == 0).any():
            raise InputError(
                f"The sensors of trial {trial_name(number).upper()} span no length, so give the "
                "medium's extent, its boundaries and its start under `experiment`."
            )
        if own and len(own[0].sensors) == 1 and own[0].sensors.size <= len(own[0].open_sides):
            count = 0
        if count < FEWEST_READINGS:
            raise InputError(
                f"Trial {trial_name(number).upper()} has {count} readings inside its boundaries in "
                f"the visible frames, and a law needs {FEWEST_READINGS}; leave it out, or describe "
                "the boundaries under `experiment`."
            )
