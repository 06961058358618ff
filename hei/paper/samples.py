"""One trial's frozen derivatives, computed by blocks of frames and kept while there is room."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from math import prod

import numpy as np

from hei.data.trial import Array, Trial
from hei.language.expand import Coordinate, Jet
from hei.paper.layout import Axis
from hei.paper.savgol import Filter

BLOCK_SAMPLES = 2**17
FLOOR = 1e-12


class Samples:
    """The smoothed state, its derivatives and the coordinates, on the trimmed grid."""

    def __init__(
        self, trial: Trial, time: Filter, axes: tuple[Axis, ...], cache_bytes: int
    ) -> None:
        self.trial, self.time, self.axes = trial, time, axes
        self.shape = tuple(len(axis.kept) for axis in axes)
        frame = prod(trial.state.shape[1:])
        self._block_frames = min(max(BLOCK_SAMPLES // frame, 1), len(trial.times))
        slots = cache_bytes // (self._block_frames * frame * trial.state.itemsize)
        # Neither cache refers to `self`, so the arrays are freed as soon as it is.
        in_time = lru_cache(maxsize=1)(partial(_in_time, trial, time))
        self.derivative = lru_cache(maxsize=slots)(partial(_derivative, in_time, axes))
        self._variations: dict[range, tuple[float, float]] = {}

    def blocks(self, frames: range) -> Iterator["Block"]:
        for start in range(0, len(frames), self._block_frames):
            yield Block(self, frames[start : start + self._block_frames])

    def variation(self, frames: range) -> tuple[float, float]:
        """The largest |u_t|, and in that unit the denominator of the paper's error.

        The 1 in the floor δ max(1, ‖u_t‖²) is in that unit too. In the user's units it would
        swamp a small u_t, and give every law an error near zero.
        """
        if frames not in self._variations:
            rate = np.concatenate([block.rate for block in self.blocks(frames)]).ravel()
            unit = float(max(rate.max(), -rate.min())) or 1.0
            rate /= unit
            floor = FLOOR * max(1.0, float(rate @ rate))
            rate -= rate.mean()
            self._variations[frames] = unit, float(rate @ rate) + floor
        return self._variations[frames]


@dataclass(frozen=True)
class Block:
    """Some consecutive frames. Arrays are indexed (frame, *positions), or broadcast to that."""

    samples: Samples
    frames: range

    @property
    def rate(self) -> Array:
        state = Jet(self.samples.trial.columns.state, (0,) * len(self.samples.axes))
        return self.samples.derivative(state, 1, self.frames)

    def lookup(self, atom: Jet | Coordinate) -> Array:
        if isinstance(atom, Jet):
            return self.samples.derivative(atom, 0, self.frames)
        trial = self.samples.trial
        mesh = np.ix_(trial.times[self.frames], *(axis.points for axis in self.samples.axes))
        return mesh[(trial.columns.time, *trial.columns.positions).index(atom.name)]


def _in_time(trial: Trial, time: Filter, column: str, order: int, frames: range) -> Array:
    values = trial.inputs.get(column, trial.state)
    return values if len(values) == 1 else time.derivative(values, 0, order, frames)


def _derivative(
    in_time: Callable[[str, int, range], Array],
    axes: tuple[Axis, ...],
    jet: Jet,
    time_order: int,
    frames: range,
) -> Array:
    values = in_time(jet.column, time_order, frames)
    for i, (axis, order) in enumerate(zip(axes, jet.orders, strict=True), start=1):
        if values.shape[i] > 1:
            values = axis.filter.derivative(values, i, order, axis.kept)
        elif order:  # A known input that is the same all along this axis.
            values = np.zeros_like(values)
    return np.ascontiguousarray(values)
