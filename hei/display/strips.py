"""Series one above another: each probe through time, or each frame along a line."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from hei.data.trial import Array
from hei.display.graduation import Ticks, graduate, ticks
from hei.display.numbers import number
from hei.display.panels import Ruler, drawable, shared_scale, titled_axes
from hei.display.sheet import BLUE, INK, MUTED, RED

_MEASURED = "#aab1bc"
_FILLED = 0.84
"""The share of a strip's height that its range takes."""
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

    def draw(self, figure: Figure, cell: Bbox) -> None:
        ranges = self._ranges()
        heights = _heights(self.values, ranges)
        axes = self._frame(figure, cell, ranges)
        self._series(axes, heights, _MEASURED, width=2, dots=True)
        if self.predicted is not None:
            self._series(axes, _heights(self.predicted, ranges), BLUE, width=0.8)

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
        frame = Bbox.from_extents(cell.x0 + left, cell.y0 + 0.45, cell.x1 - right, cell.y1 - 0.3)
        axes = titled_axes(figure, frame, self.title, self.across.label, self.across.edges)
        axes.set_ylim(0.5 - len(own), 0.5)
        axes.hlines(names.values[1:] + 0.5, *axes.get_xlim(), color=MUTED, linewidth=0.4)
        graduate(axes, "left", scale)
        graduate(axes, "right", names)
        return axes

    def _series(
        self, axes: Axes, heights: Array, colour: str, width: float, *, dots: bool = False
    ) -> None:
        """All the strips as one broken line. A point between two gaps gets a dot."""
        across = np.tile(np.append(self.across.points, np.nan), len(heights))
        up = np.pad(heights, [(0, 0), (0, 1)], constant_values=np.nan).ravel()
        known = np.isfinite(up)
        if dots and len(self.across.points) <= _FEW:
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

    def _ranges(self) -> Array:
        reach = max(1.3 * shared_scale(self.values, signed=True).high, 3 * self.noise)
        return np.tile([-reach, reach], (len(self.values), 1))

    def _ticks(self, low: float, high: float) -> Ticks:
        value = ticks(0, high, most=4).values[-1]
        return Ticks(np.array([0, value]), ["0", number(value)])


def _extremes(values: Array) -> tuple[Array, Array]:
    """Of each strip, and zero for one that is empty."""
    finite = np.where(np.isfinite(values), values, np.nan)
    return np.nan_to_num(np.fmin.reduce(finite, 1)), np.nan_to_num(np.fmax.reduce(finite, 1))


def _heights(values: Array, ranges: Array) -> Array:
    """Strip k is centred on −k. What would leave its strip is left out."""
    low, high = ranges.T[..., None]
    within = _FILLED * ((values - low) / (high - low) - 0.5)
    return np.where(abs(within) <= 0.5, within, np.nan) - np.arange(len(values))[:, None]
