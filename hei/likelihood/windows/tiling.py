"""Trials, cut into the windows on which laws are tested."""

from collections.abc import Iterator, Sequence
from math import ceil, prod
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hei.data.split import FEWEST_FRAMES
from hei.data.trial import Array, Mask, Trial
from hei.errors import InputError
from hei.instrument.calibration import by_trial
from hei.instrument.denoise import Denoiser
from hei.instrument.flaws import in_modes, marks
from hei.instrument.fronts import blurred, fronts, nearness
from hei.instrument.gaps import bridged, expanded, holes, inflation
from hei.instrument.noise import Level
from hei.instrument.patterns import damped
from hei.likelihood.windows.layout import Box, layout, signal_of
from hei.likelihood.windows.window import Channel, Frame, Window, behind
from hei.numerics.bases import Modes, modes, polynomials
from hei.numerics.tensor import along

FINER = 1.25
NARROW = 4.0
MOST_ROWS = 16_000
RECENT_FRAMES = 7
FEWEST_POINTS = 5


class _Record(NamedTuple):
    """One state of one trial."""

    filled: Array
    missing: Mask
    level: Level
    near_front: Array | None

    @classmethod
    def of(cls, trial: Trial, level: Level) -> "_Record":
        front = fronts(trial)
        near = nearness(front) if front.any() else None
        return cls(bridged(trial.state), np.isnan(trial.state), level, near)

    @property
    def caution(self) -> float:
        """Noise in a narrow band peaks well above its level, and must not pass for signal there."""
        return 2.0 if self.level.slow > NARROW * self.level.noise else 1.0

    def in_sigmas(self) -> tuple[Array, Array]:
        """The signal that the windows are to resolve, without the sensors' pattern and with it."""
        level, near = self.level, self.near_front
        whole = self.filled if near is None else blurred(self.filled, near)

        def scaled(state: Array) -> Array:
            present = 1 - self.missing.mean()
            return np.asarray((state - state.mean()) * present / (self.caution * level.sigma))

        if level.sensors.gain:
            return scaled(damped(whole, level.sensors, level.sigma)), scaled(whole)
        plain = scaled(damped(whole, level.sensors, level.sigma))
        return plain, plain

    def unresolved(self, measured: Array, frame: Frame) -> Array | None:
        """The variance, in σ², of what a frame's modes lose of a front.

        It is no white noise that the modes would average away, so it counts in full for each, and
        at each place for as long as the frame lasts.
        """
        if self.near_front is None or not self.near_front[frame.box].any():
            return None
        lost = self.filled[frame.box] - along(measured, [basis.values for basis in frame.bases])
        cells = [len(basis.values) / basis.count for basis in frame.bases]
        power = ndimage.gaussian_filter(lost**2, cells) - self.level.noise**2
        share = prod(cells) * self.near_front[frame.box] / self.level.sigma**2
        return np.asarray(np.max(share * np.maximum(power, 0), axis=0))


class Tiling:
    def __init__(self, trials: Sequence[Trial], levels: Sequence[Level], blur: float = 0.0) -> None:
        """`levels` has one for each state of each trial."""
        self.blur = blur
        self._trials = [_without_blanks(trial) for trial in trials]
        self._records = [
            [_Record.of(*each) for each in zip(trial.each_state(), own, strict=True)]
            for trial, own in zip(self._trials, by_trial(levels, trials), strict=True)
        ]
        self._signals = [
            [signal_of(trial.times, trial.axes, *record.in_sigmas()) for record in records]
            for trial, records in zip(self._trials, self._records, strict=True)
        ]

    def windows(self, finer: bool = False) -> list[Window]:
        """`finer` gives more tests, for the audit."""
        grids: dict[tuple[bytes, ...], list[int]] = {}
        for number, trial in enumerate(self._trials):
            key = tuple(axis.tobytes() for axis in (trial.times, *trial.axes))
            grids.setdefault(key, []).append(number)
        found = [
            _window(n, self._trials[n], self._records[n], frame)
            for numbers in grids.values()
            for frame in self._frames(numbers, FINER if finer else 1.0)
            for n in numbers
        ]
        if not any(window.rows for window in found):
            raise InputError(
                "The gaps leave no region large enough to test a law on; crop the data to a part "
                "that was mostly measured, or say what crosses the medium's edge, as with "
                "--boundary mask=insulated."
            )
        return behind([window for window in found if window.rows], self.blur)

    def _frames(self, numbers: Sequence[int], fineness: float) -> Iterator[Frame]:
        """Of trials on one grid."""
        first, signals = self._trials[numbers[0]], [s for n in numbers for s in self._signals[n]]
        boxes = layout(first.times, first.axes, signals, fineness, len(first.states))
        rows = sum(prod(extent.tests for extent in box) for box in boxes)
        rows *= len(self._trials) * len(first.states)
        for box in _thinned(boxes, ceil(len(boxes) * MOST_ROWS / rows)):
            yield Frame(first.times, first.axes, box)


def denoised(trial: Trial, level: Level, back: int = 0, order: int = 0) -> Array:
    """The last frame under a Wiener filter over the last few, and NaN in holes.

    With `back`, the frame that many before, where a derivative in time of some `order` is known.
    """
    recent = _without_blanks(trial).frames(slice(-max(RECENT_FRAMES, 2 * back + 1), None))
    bases = [polynomials(recent.times, min(len(recent.times), RECENT_FRAMES + back // 2))]
    bases += map(modes, trial.axes)
    coefficients = along(bridged(recent.state), [basis.values.T for basis in bases])
    moment = np.clip(trial.times[[-1 - back]], recent.times[0], recent.times[-1])
    synthesis = [bases[0].at(moment, order), *(basis.values for basis in bases[1:])]
    frame = along(Denoiser(coefficients, level.slow, bases[1:])(coefficients), synthesis)[0]
    return np.where(np.isnan(recent.state).all(axis=0), np.nan, frame)


def _thinned(boxes: Sequence[Box], count: int) -> list[Box]:
    """At most `count` boxes: every patch before any is taken twice, early and late in turn."""
    spans = sorted({box[0] for box in boxes}, key=lambda span: span.start)
    patches = len(boxes) // len(spans)
    golden = (np.sqrt(5) - 1) / 2
    spread = np.argsort(np.argsort(np.arange(len(spans)) * golden % 1))

    def turn(number: int) -> tuple[int, float]:
        span, patch = divmod(number, patches)
        return (int(spread[span]) - patch) % len(spans), patch * golden % 1

    return [boxes[number] for number in sorted(sorted(range(len(boxes)), key=turn)[:count])]


def _window(number: int, trial: Trial, records: Sequence[_Record], frame: Frame) -> Window:
    missing = [record.missing[frame.box] for record in records]
    hole = np.any([holes(m) if m.any() else np.zeros(m.shape[1:], bool) for m in missing], axis=0)
    points = [axis[part] for axis, part in zip(trial.axes, frame.box[1:], strict=True)]
    reach = [
        np.array([np.interp(axis, nodes, test) for test in tests])
        for axis, nodes, tests in zip(points, frame.nodes[1:], frame.tests[1:], strict=True)
    ]
    usable = along(hole.astype(float), reach) <= 1e-3 * along(np.ones(hole.shape), reach)
    inputs = {name: _input(trial, values, frame) for name, values in trial.inputs.items()}
    channels = tuple(_channel(record, hole, frame, points) for record in records)
    return Window(number, trial.columns, frame, channels, inputs, usable.ravel())


def _channel(record: _Record, hole: Mask, frame: Frame, points: Sequence[Array]) -> Channel:
    level, missing = record.level, record.missing[frame.box]
    scarcity = inflation(missing & ~hole, frame.bases, [len(tests) for tests in frame.tests])
    measured = expanded(record.filled[frame.box], missing, frame.bases)
    sigma = scarcity * level.sigma
    # Each mode in time has its own share of the sensors' pattern, and so its own noise.
    pattern = marks(measured, frame.bases, level.sensors)
    denoiser = Denoiser(
        measured * level.slow / np.hypot(level.slow or 1.0, pattern) if level.sensors else measured,
        record.caution * scarcity * level.slow,
        frame.bases[1:],
    )
    flaws = in_modes(
        level, denoiser(measured), frame.bases, points, sigma, record.unresolved(measured, frame)
    )
    return Channel(measured, denoiser, scarcity * level.slow, sigma, flaws)


def _input(trial: Trial, values: Array, frame: Frame) -> tuple[list[Modes], Array]:
    """A known input, in as many modes as the frame's nodes can tell apart."""
    bases = [frame.bases[0]] + [
        modes(axis[part]).first(len(nodes))
        for axis, part, nodes in zip(trial.axes, frame.box[1:], frame.nodes[1:], strict=True)
    ]
    whole = np.broadcast_to(bridged(values), trial.state.shape)
    return bases, along(whole[frame.box], [basis.values.T for basis in bases])


def _without_blanks(trial: Trial) -> Trial:
    """Frames that were never measured are an uneven clock, not a gap to be filled."""
    measured = np.asarray(~np.all([np.isnan(state) for state in trial.states], axis=0))
    every = range(measured.ndim)
    kept = [np.asarray(measured.any(axis=tuple(b for b in every if b != a))) for a in every]
    if kept[0].sum() < FEWEST_FRAMES or min(k.sum() for k in kept[1:]) < FEWEST_POINTS:
        raise InputError(
            f"A trial needs measurements in {FEWEST_FRAMES} or more of its visible frames, "
            f"and at {FEWEST_POINTS} or more points along each axis."
        )
    return trial if kept[0].all() else trial.frames(kept[0])
