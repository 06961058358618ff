"""What the next trial may change, within which limits, and the trial that a plan makes of it."""

import math
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from hei.data.experiment import Boundary, Experiment, Pulse
from hei.data.trial import Array, Trial, is_logarithmic
from hei.description import Description, restated
from hei.design.drives import Drive, Waveform, inwards, measured_ends, rounded, stated_drives
from hei.design.starts import PATTERNS, Starts
from hei.errors import InputError
from hei.evaluation import Audit, Json
from hei.forward.evaluator import FEW_SCATTERED
from hei.forward.segment import extent_of, sensors_of
from hei.instrument.noise import FEW_SENSORS
from hei.prediction.scenario import regridded, scenario
from hei.readers.log import listed, quoted

MOST_FRAMES, MOST_POINTS = (200, 60, 30), (48, 20, 8)
"""That are solved for, in one, two and three dimensions. Each then stands for several."""
STRETCHES = (1.0, 0.25, 0.5, 2.0, 4.0)
"""The durations on offer, as multiples of the recorded one."""
START, SENSORS = "start", "sensors"


@dataclass(frozen=True)
class Limits:
    """What the user allows. By default the next trial has the means of those before it."""

    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    hold: Collection[str] = ()
    sensors: int | None = None
    duration: float | None = None
    frames: int | None = None


@dataclass(frozen=True)
class Plan:
    duration: float
    waveforms: tuple[Waveform, ...]
    pattern: tuple[int, ...]
    """That of the start, if one is proposed."""
    sensors: tuple[int, ...]
    """Their numbers among the places on offer."""


class Levers:
    def __init__(self, audit: Audit, trials: Sequence[Trial], limits: Limits) -> None:
        self.audit, self.limits, self.recorded = audit, limits, trials[0]
        first, known = trials[0], trials[0].experiment
        self.sensors, readings, _ = sensors_of(first)
        is_1d = len(first.axes) == 1
        self.is_dense = self.sensors.shape[1] > (FEW_SENSORS if is_1d else FEW_SCATTERED)
        self.origin = float(first.times[0]) if known.start is None else 0.0
        self.duration = float(first.times[-1] - self.origin)
        self.longest = max(STRETCHES)
        self.frames = limits.frames or int(np.isfinite(readings[:, 0]).sum(axis=0).max())
        smooth = [_smoothed(trial, self.is_dense) for trial in trials]
        self.periodic = [*_periodic(first, smooth[0][0])] if self.is_dense else []
        spans = [_span([each[n] for each in smooth]) for n in range(len(first.states))]
        spans[0] = limits.ranges.get(START, spans[0])
        means = np.ma.masked_invalid(readings).mean(axis=0)
        self.starts = Starts(self.sensors, means.filled(means.mean()), spans)
        self._choose(trials, [each[0].reshape(len(each[0]), -1) for each in smooth])
        self.template, self.share = _thinned(first) if self.is_dense else (first, 1.0)
        """The recorded trial at fewer points, and the share of its points that those are."""
        self.axes, self.own = self._places()
        self.count = limits.sensors or len(self.own)
        self.fixed = {
            own
            for end, place in enumerate(extent_of(first)[0] if is_1d else ())
            for own in self.own
            if self.axes[0][own] == place
            and known.sides.get((0, end), Boundary()).kind == "measured"
        }
        """The sensors that give a boundary its value, and so stay where they are."""
        most, least = len(self.axes[0]), len(self.fixed) + 1
        if limits.sensors and not (self.may_move and least <= limits.sensors <= most):
            raise InputError(
                f"The design can place from {least} to {most} sensors here; ask for such a number."
                if self.may_move
                else "Only probes that are not held can be placed; leave out the number of sensors."
            )

    def _choose(self, trials: Sequence[Trial], smooth: Sequence[Array]) -> None:
        """What seems to have set the record going is varied, and whatever the user gave a range."""
        limits, known = self.limits, self.recorded.experiment
        stated = [*stated_drives(self.audit.law, trials)]
        (low, high), frame = _span(smooth), smooth[0][0]
        ends = [] if self.periodic else [*measured_ends(trials, high - low, self.is_dense)]
        names = [each.name for each in (*stated, *(drive for drive, _ in ends))]
        names = [*dict.fromkeys(names), *[START] * (known.start is None)]
        for name in sorted(
            {*limits.ranges, *limits.hold} - {*names} - ({SENSORS} - {*limits.ranges})
        ):
            there = f"use {listed(names, len(names))}" if names else "leave it out"
            raise InputError(f"This run has no {quoted(name)} that a design could vary; {there}.")
        for name in limits.ranges.keys() & {*limits.hold}:
            raise InputError(f"{name} has a range and is held too; keep one.")
        was_shaped = self.is_dense and np.nanmax(frame) - np.nanmin(frame) > (high - low) / 4
        lively = [drive for drive, is_lively in ends if is_lively and not (was_shaped or stated)]
        asked = [drive for drive, _ in ends if drive.name in limits.ranges and drive not in lively]
        self.drives: list[Drive] = [
            replace(
                each, off=limits.ranges[each.name][0], on=limits.ranges[each.name][1], pace=math.inf
            )
            if each.name in limits.ranges
            else each
            for each in (*stated, *lively, *asked)
            if each.name not in limits.hold
        ]
        self.drives = [each for each in self.drives if each.off != each.on]
        driven = {each.name for each in self.drives}
        self.steady = [drive.name for drive, _ in ends if drive.name not in driven]
        """The measured ends that are taken to stay as they start."""
        self.may_start = START in limits.ranges or (
            START in names and START not in limits.hold and not (stated or lively) and low < high
        )
        is_free = known.mask is None and (len(self.recorded.axes) == 1 or self.recorded.scattered)
        is_free &= all(each[0].size == 1 for each in self.recorded.inputs.values())
        self.may_move = is_free and not self.is_dense and SENSORS not in limits.hold

    def _places(self) -> tuple[tuple[Array, ...], tuple[int, ...]]:
        """The sensors with further places between them, and the numbers of the sensors."""
        first, sensors = self.template, self.sensors
        if not self.may_move:
            return first.axes, tuple(np.flatnonzero(sensors_of(first)[2]).tolist())
        if len(sensors) > 1:
            gaps, near = KDTree(sensors.T).query(sensors.T, [2, 3])
            middles = (sensors[..., None] + sensors.take(near, 1, mode="clip")) / 2
            between = _rounded_within(middles.reshape(len(sensors), -1), np.median(gaps[:, 0]) / 4)
            return (*np.hstack([sensors, np.unique(between, axis=1)]),), (*range(sensors.shape[1]),)
        ends = extent_of(first)[0]
        marks = np.unique(np.r_[sensors[0], ends[np.isfinite(ends)]])
        parts = max(2, round(24 / max(len(marks) - 1, 1)))
        new = (
            _rounded_within(np.linspace(low, high, parts + 1)[1:-1], (high - low) / parts)
            for low, high in pairwise(marks)
        )
        places = np.unique(np.concatenate([sensors[0], *new]))
        return (places,), tuple(np.searchsorted(places, sensors[0]).tolist())

    def _stretched(self, factor: float) -> float:
        return self.duration if factor == 1 else rounded(self.duration * factor)

    @property
    def first_plan(self) -> Plan:
        waveforms = tuple(each.waveforms(self.frames)[0] for each in self.drives)
        duration = self.limits.duration or self._stretched(min(self.longest, 1.0))
        return Plan(duration, waveforms, (0,) if self.may_start else (), self.own)

    def alternatives(self, lever: int, plan: Plan) -> list[Plan]:
        """With another setting of one lever: each drive, then the start, then the duration."""
        if lever < len(self.drives):
            before, after = plan.waveforms[:lever], plan.waveforms[lever + 1 :]
            offered = self.drives[lever].waveforms(min(self.frames, self.most_frames))
            return [replace(plan, waveforms=(*before, each, *after)) for each in offered]
        if lever == len(self.drives):
            return [replace(plan, pattern=(n,)) for n in range(PATTERNS * self.may_start)]
        durations = (self._stretched(each) for each in STRETCHES if each <= self.longest)
        return [] if self.limits.duration else [replace(plan, duration=d) for d in durations]

    @property
    def most_frames(self) -> int:
        return MOST_FRAMES[len(self.recorded.axes) - 1] // (1 if self.drives else 3)

    def times(self, plan: Plan, count: int | None = None) -> Array:
        """Even, or even in the logarithm if the recorded ones were."""
        count, recorded = count or self.frames, self.recorded.times - self.origin
        if is_logarithmic(recorded):
            shares = np.geomspace(recorded[recorded > 0][0] / self.duration, 1, count)
        else:
            shares = np.linspace(recorded[0] / self.duration, 1, count)
        return np.asarray(self.origin + plan.duration * shares)

    def pulses(self, plan: Plan) -> list[list[Pulse]]:
        pairs = zip(self.drives, plan.waveforms, strict=True)
        return [drive.pulses(each, self.origin, plan.duration) for drive, each in pairs]

    def description(self, plan: Plan) -> Json:
        """What differs from the first trial, as a description of the experiment."""
        columns, inputs = self.recorded.columns, dict[str, tuple[Pulse, ...]]()
        sides: dict[str, Any] = {columns.positions[axis]: "periodic" for axis in self.periodic}
        for drive, pulses in zip(self.drives, self.pulses(plan), strict=True):
            name = drive.name.replace("-", "_")
            inputs[name] = (*inputs.get(name, ()), *pulses)
            if drive.side:
                sides[drive.name] = {drive.side.kind: name}
        found = {"boundary": sides, **restated(Experiment(inputs=inputs), columns)}
        for pulse in (pulse for own in found["inputs"].values() for pulse in own):
            if pulse["until"] == math.inf:
                del pulse["until"]
        return {key: found[key] for key in ("boundary", "inputs") if found[key]}

    def trial(self, plan: Plan, *, is_open: bool) -> tuple[Trial, dict[tuple[str, int], Array]]:
        """With no readings, at every place on offer; and its starts, as a `Solver` takes them.

        If it `is_open`, sides that were not described have no slope, where they would be held.
        """
        old, times = self.template, self.times(plan, min(self.frames, self.most_frames))
        axes = [np.array([min(x), max(x)]) for x in self.axes] if old.scattered else self.axes
        grid = dict(zip(old.columns.positions, axes, strict=True))
        logs = {
            name: regridded(values, (old.times, *old.axes), (times, *self.axes))
            if values[0].size == 1 or not old.scattered
            else regridded(values.T, [old.times] * 2, [times] * 2).T
            for name, values in old.inputs.items()
        }
        new = Description(self.description(plan))
        if is_open and not old.experiment.stated:
            new = Description({"boundary": "insulated"}) | new
        unlogged = {name: logs[name] for name in logs if name not in new.content.get("inputs", ())}
        trial = scenario(self.audit, old, new, grid, times, unlogged, {})
        known = replace(trial.experiment, blur=old.experiment.blur)
        trial = replace(trial, inputs=unlogged, experiment=known)
        if old.scattered:
            blank = [np.zeros((len(times), len(self.axes[0])))] * len(old.states)
            trial = replace(trial.with_states(blank), axes=self.axes, scattered=True)
        if known.start not in (None, "steady"):
            return trial, {}
        starts = self.starts.at(self.points, plan.pattern)
        return trial, {
            (name, 0): each for name, each in zip(old.columns.states, starts, strict=True)
        }

    @property
    def points(self) -> Array:
        """The places on offer, indexed (axis, place)."""
        axes = self.axes if self.template.scattered else np.meshgrid(*self.axes, indexing="ij")
        return np.array([each.ravel() for each in axes])


def _rounded_within(places: Array, spacing: float) -> Array:
    return np.round(places, -math.floor(math.log10(spacing / 1.5)))


def _smoothed(trial: Trial, is_dense: bool) -> list[Array]:
    """Noise and lone wild readings must not count as an amplitude that the user had."""
    frames = np.linspace(
        0, len(trial.times) - 1, min(len(trial.times), 2000 if trial.state[0].size < 1000 else 40)
    )
    states = [state[frames.astype(int)] for state in trial.states]
    if is_dense and not trial.scattered:
        size = (1, *[5 if len(trial.axes) == 1 else 3] * len(trial.axes))
    else:
        size = (3, *[1] * (trial.state.ndim - 1))
    return [
        np.where(
            np.isnan(each),
            np.nan,
            ndimage.median_filter(
                np.nan_to_num(each, nan=np.nanmedian(each)), size, mode="nearest"
            ),
        )
        for each in states
    ]


def _span(states: Sequence[Array]) -> tuple[float, float]:
    return inwards(min(map(np.nanmin, states)), max(map(np.nanmax, states)))


def _periodic(trial: Trial, state: Array) -> Iterator[int]:
    """The axes along which a grid seems to repeat: its two sides move, and move together."""
    for axis in range(len(trial.axes) * (not trial.scattered and not trial.experiment.stated)):
        first, second, last = (state.take(at, axis + 1) for at in (0, 2, -1))
        with warnings.catch_warnings(action="ignore"):
            across, within = np.nanstd(last - first), np.nanstd(second - first)
            if across < 1.5 * within and 2 * across < np.nanstd(first) > np.nanstd(state) / 4:
                yield axis


def _thinned(trial: Trial) -> tuple[Trial, float]:
    if trial.scattered:
        return trial, 1.0
    most = MOST_POINTS[len(trial.axes) - 1]
    kept = [np.linspace(0, len(x) - 1, min(len(x), most)).round().astype(int) for x in trial.axes]

    def cut(values: Array) -> Array:
        for axis, index in enumerate(kept, start=values.ndim - len(kept)):
            values = values.take(index, axis) if values.shape[axis] > 1 else values
        return values

    mask = trial.experiment.mask
    thin = replace(
        trial.with_states([*map(cut, trial.states)]),
        axes=tuple(x[index] for x, index in zip(trial.axes, kept, strict=True)),
        inputs={name: cut(values) for name, values in trial.inputs.items()},
        experiment=replace(trial.experiment, mask=None if mask is None else mask[np.ix_(*kept)]),
    )
    return thin, thin.state[0].size / trial.state[0].size
