"""Series one above another: each probe through time, or each frame in 1-D."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import Bbox

from hei.data.trial import Array, Mask
from hei.display.graduation import Ticks, graduate, ticks
from hei.display.numbers import number
from hei.display.panels import NOISE_BAND, Ruler, drawable, ruled_axes, shared_scale
from hei.display.sheet import BLUE, INK, MUTED, RED

_MEASURED = "#aab1bc"
_FILLED = 0.84
"""The share of a strip's height that its range takes."""
_GAP = 8
"""Usual steps of a sensor. Its line is broken where it was not read for longer."""
_FEW = 80
"""Points, each of which still gets a dot of its own."""


@dataclass(frozen=True, eq=False)
class Strips:
    """The data as it was measured, and its forecast. Each strip has a scale of its own."""

    title: str
    across: Ruler
    labels: Sequence[str]
    values: Array
    """Indexed (strip, across)."""
    predicted: Array | None = None
    source: str = "forecast"
    """What `predicted` is."""

    def draw(self, figure: Figure, cell: Bbox) -> None:
        ranges = self._ranges()
        heights = _heights(self.values, ranges)
        axes = self._frame(figure, cell, ranges)
        self._series(axes, heights, _MEASURED, width=2, dots=True)
        if self.predicted is not None:
            self._series(axes, _heights(self.predicted, ranges), BLUE, width=0.8)
            _legend(
                axes,
                [_reading_key(self.values), Line2D([], [], color=BLUE, lw=0.8, label=self.source)],
            )

    def _ranges(self) -> Array:
        """A forecast that has run away must not flatten the picture of the data."""
        low, high = _extremes(self.values)
        if self.predicted is not None:
            lowest, highest = _extremes(np.concatenate([self.values, self.predicted], axis=1))
            slack = high - low
            low, high = np.maximum(lowest, low - slack), np.minimum(highest, high + slack)
        margin = np.where(high - low > 1e-9 * abs(high), 0.0, abs(high) / 100 + (high == 0))
        return np.column_stack([low - margin, high + margin])

    def _ticks(self, low: float, high: float) -> Ticks:
        found = ticks(low, high, most=4 if len(self.labels) > 2 else 5)
        ends = slice(None, None, max(len(found.values) - 1, 1) if len(self.labels) > 2 else 1)
        return Ticks(found.values[ends], found.labels[ends])

    def _frame(self, figure: Figure, cell: Bbox, ranges: Array) -> Axes:
        own = [self._ticks(*each) for each in ranges]
        places = [_heights(each.values[None], ranges[[k]])[0] - k for k, each in enumerate(own)]
        scale = Ticks(np.concatenate(places), [label for each in own for label in each.labels])
        names = Ticks(-np.arange(len(own), dtype=float), [drawable(n, 22) for n in self.labels])
        left, right = 0.15 + scale.width, 0.15 + names.width
        frame = Bbox.from_extents(cell.x0 + left, cell.y0 + 0.45, cell.x1 - right, cell.y1 - 0.45)
        axes = ruled_axes(figure, frame, self.title, self.across)
        axes.title.set_y(1 + 0.15 / frame.height)
        axes.set_ylim(0.5 - len(own), 0.5)
        axes.hlines(names.values[1:] + 0.5, *axes.get_xlim(), color=MUTED, linewidth=0.4)
        graduate(axes, "left", scale)
        graduate(axes, "right", names)
        return axes

    def _series(
        self, axes: Axes, heights: Array, colour: str, width: float, *, dots: bool = False
    ) -> None:
        """All the strips as one broken line. A point between two gaps gets a dot."""
        lines = map(bridged, [self.across.points] * len(heights), heights, np.isfinite(self.values))
        across, up = np.concatenate(list(lines), axis=1)
        known = np.isfinite(up)
        if dots and is_few(self.values):
            axes.plot(across, up, ".", color=INK, markersize=3, path_effects=[])
            return
        axes.plot(across, up, color=colour, linewidth=width, path_effects=[])
        lone = known & ~np.roll(known, 1) & ~np.roll(known, -1)
        axes.plot(across[lone], up[lone], ".", color=colour, markersize=2.5, path_effects=[])


@dataclass(frozen=True, eq=False)
class Residuals(Strips):
    """All on one scale, so that the eye finds where and when the law fails."""

    noise: float = 0.0

    def draw(self, figure: Figure, cell: Bbox) -> None:
        ranges = self._ranges()
        axes = self._frame(figure, cell, ranges)
        middles = -np.arange(len(ranges))
        start, stop = axes.get_xlim()
        band = max(_FILLED * 2 * self.noise / ranges[0, 1], 0.015)
        axes.barh(middles, stop - start, band, start, color=MUTED, alpha=0.3, linewidth=0)
        edge = 0.999 * ranges[0, 1] / _FILLED  # An outlier stays in sight, at the strip's edge.
        self._series(axes, _heights(self.values.clip(-edge, edge), ranges), RED, width=0.7)
        own = Line2D([], [], color=RED, lw=0.7, label=f"measured − {self.source}")
        _legend(axes, [own, Patch(color=MUTED, alpha=0.3, lw=0, label=NOISE_BAND)])

    def _ranges(self) -> Array:
        reach = max(1.3 * shared_scale(self.values, signed=True).high, 3 * self.noise)
        return np.tile([-reach, reach], (len(self.values), 1))

    def _ticks(self, low: float, high: float) -> Ticks:
        value = ticks(0, high, most=4).values[-1]
        return Ticks(np.array([0, value]), ["0", number(value)])


def is_few(series: Array) -> bool:
    return bool(np.isfinite(series).sum(axis=1).max(initial=0) <= _FEW)


def _reading_key(series: Array) -> Line2D:
    if is_few(series):
        return Line2D([], [], color=INK, marker=".", markersize=3, lw=0, label="measured")
    return Line2D([], [], color=_MEASURED, lw=2, label="measured")


def bridged(points: Array, values: Array, was_read: Mask) -> Array:
    """Points and values of one line, which passes over the times at which only others were read."""
    kept = np.isfinite(points) & (was_read | np.isfinite(values))
    line = np.array([points[kept], values[kept]])
    steps, skips = np.diff(line[0]), np.diff(np.flatnonzero(kept)) > 1
    usual = np.median(steps) if steps.size else 0
    gaps = np.flatnonzero(steps > _GAP * usual * np.where(skips, 1, _GAP)) + 1
    return np.insert(line, [*gaps, line.shape[1]], np.nan, axis=1)


def _legend(axes: Axes, keys: Sequence[Line2D | Patch]) -> None:
    axes.legend(handles=keys, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, borderaxespad=0)


def _extremes(values: Array) -> tuple[Array, Array]:
    """Of each strip, and zero for one that is empty."""
    finite = np.where(np.isfinite(values), values, np.nan)
    return np.nan_to_num(np.fmin.reduce(finite, 1)), np.nan_to_num(np.fmax.reduce(finite, 1))


def _heights(values: Array, ranges: Array) -> Array:
    """Strip k is centred on −k. What would leave its strip is left out."""
    low, high = ranges.T[..., None]
    within = _FILLED * ((values - low) / (high - low) - 0.5)
    return np.where(abs(within) <= 0.5, within, np.nan) - np.arange(len(values))[:, None]
