"""One trial's frozen derivatives, computed by blocks of frames and kept while there is room."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from math import prod

import numpy as np

from hei.language.expand import Coordinate, Jet
from hei.paper.layout import Axis
from hei.paper.savgol import Filter
from hei.trial import Array, Trial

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
        self.derivative = lru_cache(maxsize=slots)(self._derivative)
        self._in_time = lru_cache(maxsize=min(slots, 1))(self._time_derivative)
        self.variation = cache(self._variation)

    def blocks(self, frames: range) -> Iterator["Block"]:
        for start in range(0, len(frames), self._block_frames):
            yield Block(self, frames[start : start + self._block_frames])

    def _variation(self, frames: range) -> tuple[float, float]:
        """The largest |u_t|, and in that unit the denominator of the paper's error.

        The floor is then δ max(1, ‖u_t‖²) in a unit that the data sets, whatever the user's are.
        """
        rate = np.concatenate([block.rate for block in self.blocks(frames)]).ravel()
        unit = float(max(rate.max(), -rate.min())) or 1.0
        rate /= unit
        floor = FLOOR * max(1.0, float(rate @ rate))
        rate -= rate.mean()
        return unit, float(rate @ rate) + floor

    def _time_derivative(self, column: str, order: int, frames: range) -> Array:
        values = self.trial.inputs.get(column, self.trial.state)
        return values if len(values) == 1 else self.time.derivative(values, 0, order, frames)

    def _derivative(self, jet: Jet, time_order: int, frames: range) -> Array:
        values = self._in_time(jet.column, time_order, frames)
        for i, (axis, order) in enumerate(zip(self.axes, jet.orders, strict=True), start=1):
            if values.shape[i] > 1:
                values = axis.filter.derivative(values, i, order, axis.kept)
            elif order:  # A known input that is the same all along this axis.
                values = np.zeros_like(values)
        return np.ascontiguousarray(values)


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
