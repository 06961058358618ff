"""Data beside its forecast."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from hei.data.columns import Columns
from hei.data.trial import Array, Trial
from hei.display.figures import Plane, clock_of, planes, ruler_of
from hei.display.numbers import amount, number, titled, unit_of, with_unit
from hei.display.panels import Dots, Ruler, shared_scale
from hei.display.sheet import Panel
from hei.display.strips import Residuals, Strips
from hei.evaluation import Forecast

MOST_PROBES = 16
"""Up to this many sensors each get a series in time."""
MOST_PROFILES = 6
"""Up to this many frames in 1-D each get a curve."""
SAMPLED_WELLS = 4


@dataclass(frozen=True, eq=False)
class Comparison:
    """Frames of one state beside their forecast, if there is one."""

    frames: Trial
    predicted: Array | None = None
    noise: float = 0.0
    source: str = "forecast"
    """What `predicted` is."""

    @classmethod
    def of(cls, forecast: Forecast, columns: Columns, source: str = "forecast") -> "Comparison":
        own = replace(columns, state=columns.states[forecast.state], inputs=(), others=())
        frames = Trial(
            own, forecast.times, forecast.axes, forecast.observed, scattered=forecast.scattered
        )
        return cls(frames, forecast.predicted, forecast.noise_floor, source)

    def rows(self, units: Mapping[str, str], name: str) -> list[list[Panel]]:
        """The data, the forecast and the residual, in the form that suits the sensors."""
        frames, columns = self.frames, self.frames.columns
        title = titled(columns.state, units) + f", trial {name}" * bool(name)
        time = ruler_of(columns.time, frames.times, units)
        space = [
            ruler_of(*each, units) for each in zip(columns.positions, frames.axes, strict=True)
        ]
        clock = clock_of(columns.time, frames.times, units)
        if self.is_of_probes:
            return [self._probes(title, clock, np.arange(frames.state[0].size), units)]
        if len(space) == 1 and len(frames.times) <= MOST_PROFILES:
            labels = places_of(columns.time, units, frames.times)
            return [self._strips(title, space[0], labels, lambda values: values)]
        if len(space) == 1:
            return [self._maps(title, Plane(space[0], time, spatial=False), np.transpose)]
        last = itemgetter(self._last)
        if not frames.scattered:
            return [self._maps(title, next(planes(columns.positions, space)), last)]
        dots = self._maps(title, Plane(space[0], space[1], kind=Dots), last)
        if self.predicted is None or len(frames.times) < 3:
            return [dots]
        sampled = self._sampled(self.frames.state - self.predicted)
        return [dots, self._probes(title, clock, sampled, units)]

    def caption(self, units: Mapping[str, str]) -> str:
        times, time = self.frames.times, self.frames.columns.time
        if len(times) > 1 and (self.is_of_probes or len(self.frames.axes) == 1):
            return f"From {time} = {number(times[0], 6)} to {amount(times[-1], time, units, 6)}."
        frame = f"The frame at {time} = {amount(times[self._last], time, units, 6)}"
        if self.frames.scattered and self.predicted is not None and len(times) >= 3:
            return f"{frame}; then some sensors by position, from the worst to the median."
        return f"{frame}."

    @property
    def is_of_probes(self) -> bool:
        state = self.frames.state
        if state.ndim > 2 or state[0].size > MOST_PROBES:
            return False
        return len(state) > (MOST_PROFILES if len(self.frames.axes) == 1 else 2)

    @property
    def _last(self) -> int:
        """The last frame of which much was both measured and forecast."""
        known = np.isfinite(self.frames.state)
        if self.predicted is not None:
            known &= np.isfinite(self.predicted)
        counts = known.reshape(len(known), -1).sum(axis=1)
        return int(np.flatnonzero(counts >= counts.max() / 2)[-1])

    @staticmethod
    def _sampled(residual: Array) -> NDArray[np.intp]:
        counts = np.isfinite(residual).sum(axis=0)
        errors = np.nansum(residual**2, axis=0) / np.maximum(counts, 1)
        places = np.linspace(0, np.count_nonzero(errors) // 2, SAMPLED_WELLS).astype(int)
        return np.argsort(-errors).take(np.unique(places))

    def _probes(
        self, title: str, time: Ruler, which: NDArray[np.intp], units: Mapping[str, str]
    ) -> list[Panel]:
        axes, positions = self.frames.axes, self.frames.columns.positions
        labels = places_of(positions[0], units, *(axis[which] for axis in axes))
        return self._strips(title, time, labels, lambda values: values.T[which])

    def _strips(
        self, title: str, across: Ruler, labels: Sequence[str], shown: Callable[[Array], Array]
    ) -> list[Panel]:
        observed = shown(self.frames.state)
        if self.predicted is None:
            return [Strips(title, across, labels, observed)]
        predicted = shown(self.predicted)
        return [
            Strips(title, across, labels, observed, predicted, self.source),
            Residuals(
                "Residual", across, labels, observed - predicted, None, self.source, self.noise
            ),
        ]

    def _maps(self, title: str, plane: Plane, shown: Callable[[Array], Array]) -> list[Panel]:
        observed = shown(self.frames.state)
        # A forecast that has run away must not flatten the picture of the data.
        scale = shared_scale(observed[plane.index])
        if self.predicted is None:
            return [plane.map(f"Measured {title}", observed, scale)]
        predicted = shown(self.predicted)
        residual = observed - predicted
        return [
            plane.map(f"Measured {title}", observed, scale),
            plane.map(self.source.capitalize(), predicted, scale),
            plane.map("Residual", residual, shared_scale(residual[plane.index], signed=True)),
        ]


def places_of(name: str, units: Mapping[str, str], *axes: Array) -> list[str]:
    """Each point's coordinates, with just the digits that tell the points apart."""
    for digits in range(4 if len(axes) == 1 else 3, 14):
        places = [", ".join(number(x, digits) for x in point) for point in zip(*axes, strict=True)]
        if len(set(places)) == len(places):
            break
    named = [with_unit(f"{name} = {place}", unit_of(name, units)) for place in places]
    return named if len(axes) == 1 else places
