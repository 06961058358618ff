"""Maps and curves, and their colour scales."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Colormap, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font
from matplotlib.image import AxesImage
from matplotlib.transforms import Bbox

from hei.data.trial import Array
from hei.display.graduation import Ticks, bare_axes, decades, graduate, graduation, ticks
from hei.display.sheet import BLUE, INK, MUTED
from hei.evaluation import BAND

NOISE_BAND = "noise alone (95%)"
_DOTTED = 40
"""Up to this many points of a line are each marked."""
_SHADES = 40
_UNMEASURED = "#c4c8ce"
_LONGEST_LABEL = 30
_OUTLYING = 0.005
"""The share left off each end of a scale, lest a few poorly known corners set it."""


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    colours: str
    beyond: str = "neither"
    """The ends past which some values lie, as a colour bar's `extend` names them."""

    @property
    def palette(self) -> Colormap:
        return colormaps[self.colours].with_extremes(bad=_UNMEASURED)


def shared_scale(*arrays: Array, signed: bool = False) -> Scale:
    """One scale for all the arrays: diverging about zero where they change sign."""
    ranges = np.array([_range(array, _OUTLYING) for array in arrays])
    low, high = float(ranges.min()), float(ranges.max())
    if signed or low < 0 < high:
        reach = max(-low, high) or 1.0
        return _scale(-reach, reach, "RdBu_r", arrays)
    margin = 0.0 if high - low > 1e-9 * abs(high) else abs(high) / 100 or 1.0
    return _scale(low - margin, high + margin, "viridis", arrays)


def magnitude_scale(values: Array, least: float = 0.0) -> Scale:
    most = _range(values, 4 * _OUTLYING)[1]
    return _scale(least, most if most > least else least + 1, "Purples", [values])


def _scale(low: float, high: float, colours: str, arrays: Sequence[Array]) -> Scale:
    below, above = any((a < low).any() for a in arrays), any((a > high).any() for a in arrays)
    return Scale(low, high, colours, ("neither", "min", "max", "both")[below + 2 * above])


def _range(array: Array, outlying: float) -> tuple[float, float]:
    values = array[np.isfinite(array)]
    low, high = np.quantile(values, [outlying, 1 - outlying]) if values.size else (0.0, 0.0)
    return float(low), float(high)


@dataclass(frozen=True, eq=False)
class Ruler:
    """An axis of a panel."""

    label: str
    points: Array
    logarithmic: bool = False
    """Then `points` are the decimal logarithms, and NaN for a value that has none."""

    @property
    def edges(self) -> Array:
        points = self.points[np.isfinite(self.points)]
        if len(points) == 1:
            return np.asarray(points + np.array([-0.5, 0.5]) * (abs(points[0]) / 100 or 1.0))
        padded = np.pad(points, 1, mode="reflect", reflect_type="odd")
        return np.asarray((padded[1:] + padded[:-1]) / 2)


@dataclass(frozen=True, eq=False)
class Map:
    title: str
    across: Ruler
    up: Ruler
    values: Array
    """Indexed (across, up)."""
    scale: Scale
    spatial: bool = True

    def draw(self, figure: Figure, cell: Bbox) -> None:
        across, up = self._edges(self.across), self._edges(self.up)
        shape = float(np.ptp(up) / np.ptp(across))
        shape = shape if self.spatial and 1 / 3 <= shape <= 3 else 1.0
        up_ticks, bar_ticks = ticks(up[0], up[-1]), ticks(self.scale.low, self.scale.high)
        left, right = max(0.62, 0.28 + up_ticks.width), max(0.73, 0.25 + bar_ticks.width)
        side = min(cell.width - left - right, cell.height - 0.75)
        width, height = side * min(1, 1 / shape), side * min(1, shape)
        frame = Bbox.from_bounds(
            cell.x0 + left + (side - width) / 2, cell.y0 + 0.45 + (side - height) / 2, width, height
        )
        axes = titled_axes(figure, frame, self.title, self.across.label, across)
        axes.set_ylabel(drawable(self.up.label))
        axes.yaxis.set_label_coords(-(0.1 + up_ticks.width) / width, 0.5)
        self._paint(axes)
        axes.set(xlim=across[[0, -1]], ylim=up[[0, -1]])
        graduate(axes, "left", up_ticks)
        bar = Bbox.from_bounds(frame.x1 + 0.06, frame.y0, 0.09, height)
        _colour_bar(figure, bar, self.scale, bar_ticks)

    def _edges(self, ruler: Ruler) -> Array:
        return ruler.edges

    def _paint(self, axes: Axes) -> None:
        image = axes.pcolorfast(
            self.across.edges,
            self.up.edges,
            np.ma.masked_invalid(self.values.T),
            cmap=self.scale.palette,
            vmin=self.scale.low,
            vmax=self.scale.high,
        )
        if type(image) is AxesImage and max(self.values.shape) < 400:
            image.set_interpolation("none")  # A PDF then holds the cells themselves.


class Dots(Map):
    """Scattered sensors: each ruler holds one coordinate of them all, and `values` one each."""

    def _edges(self, ruler: Ruler) -> Array:
        margin = np.ptp(ruler.points) / 25 or 1.0
        return np.array([ruler.points.min() - margin, ruler.points.max() + margin])

    def _paint(self, axes: Axes) -> None:
        shares = (self.values - self.scale.low) / (self.scale.high - self.scale.low)
        axes.scatter(
            self.across.points,
            self.up.points,
            np.clip(6000 / len(shares), 2, 50),
            self.scale.palette(np.ma.masked_invalid(shares)),
            edgecolors=MUTED,
            linewidths=0.2,
            path_effects=[],
        )


def _colour_bar(figure: Figure, bar: Bbox, scale: Scale, marks: Ticks) -> None:
    """It ends in a point where values lie beyond it. All is in inches."""
    below, above = scale.beyond in ("min", "both"), scale.beyond in ("max", "both")
    bottom, top, middle = bar.y0 + 0.08 * below, bar.y1 - 0.08 * above, bar.x0 + bar.width / 2
    # Each shade runs on to the top, under the next, so that no seam shows between two.
    tip = [(bar.x1, top), (middle, bar.y1), (bar.x0, top)]
    steps = [[(bar.x0, y), (bar.x1, y), *tip] for y in np.linspace(bottom, top, _SHADES + 1)[:-1]]
    steps[0].insert(1, (middle, bar.y0))
    inches = figure.dpi_scale_trans
    colours = scale.palette(np.linspace(0, 1, _SHADES))
    figure.add_artist(
        PolyCollection(steps, facecolors=colours, linewidths=0, transform=inches, path_effects=[])
    )
    heights = np.interp(marks.values, [scale.low, scale.high], [bottom, top])
    places = np.column_stack([np.full_like(heights, bar.x1), heights])
    figure.add_artist(graduation(figure, "right", marks.labels, places, inches))


@dataclass(frozen=True, eq=False)
class Curve:
    title: str
    across: Ruler
    values: Array
    band: tuple[Array, Array] | None = None
    truth: Array | None = None

    def draw(self, figure: Figure, cell: Bbox) -> None:
        axes = ruled_axes(figure, frame_in(cell), self.title, self.across)
        points = self.across.points
        axes.spines[["top", "right"]].set_visible(False)
        axes.plot(points, self.values, color=BLUE, linewidth=1.5, label="fitted")
        if self.band is not None:
            lower, upper = np.clip(self.band, *self._reach(self.band))
            axes.fill_between(
                points, lower, upper, color=BLUE, alpha=0.2, lw=0, label="95% interval"
            )
        if self.truth is not None:
            axes.plot(points, self.truth, color=INK, linewidth=1, linestyle="--", label="truth")
        low, high = axes.get_ylim()
        graduate(axes, "left", ticks(low, high))
        axes.set_ylim(low, high + 0.15 * (high - low))
        axes.legend(loc="upper center", ncols=3, borderaxespad=0)

    def _reach(self, band: tuple[Array, Array]) -> tuple[float, float]:
        """How far the interval is drawn: one that has no bound must not flatten the curve."""
        low, high = _range(self.values, 0)
        slack = high - low + 3 * _range(band[1] - band[0], 0.5)[1]
        return low - slack, high + slack


@dataclass(frozen=True, eq=False)
class Lines:
    title: str
    across: Ruler
    values: Array
    """Indexed (line, point)."""
    labels: Sequence[str] = ()
    noise: float = 0.0

    def draw(self, figure: Figure, cell: Bbox) -> None:
        axes = ruled_axes(figure, frame_in(cell), self.title, self.across)
        axes.spines[["top", "right"]].set_visible(False)
        marker = "." * (len(self.across.points) <= _DOTTED)
        for at, (line, colour) in enumerate(zip(self.values, shades(self.values), strict=True)):
            label = drawable(self.labels[at], 16) if self.labels else None
            axes.plot(self.across.points, line, marker=marker, color=colour, lw=1, label=label)
        if reach := BAND * self.noise:
            axes.axhspan(-reach, reach, color=MUTED, alpha=0.25, lw=0, label=NOISE_BAND)
        low, high = axes.get_ylim()
        graduate(axes, "left", ticks(low, high))
        if self.labels:
            axes.set_ylim(low, high + 0.1 * (high - low) * (1 + len(self.labels) // 3))
            axes.legend(loc="upper center", ncols=3, fontsize=6.5, borderaxespad=0)


def shades(series: Array) -> Array:
    """A colour for each, from dark to light."""
    found = colormaps["viridis"](np.linspace(0, 0.8, len(series)))
    return np.asarray(found if len(series) > 1 else to_rgba_array(BLUE))


def frame_in(cell: Bbox) -> Bbox:
    """With room for a title, and for the numbers along the left and the bottom."""
    return Bbox.from_extents(cell.x0 + 0.75, cell.y0 + 0.45, cell.x1 - 0.15, cell.y1 - 0.35)


def ruled_axes(figure: Figure, frame: Bbox, title: str, across: Ruler) -> Axes:
    marks = decades if across.logarithmic else ticks
    return titled_axes(figure, frame, title, across.label, across.edges, marks)


def titled_axes(
    figure: Figure,
    frame: Bbox,
    title: str,
    label: str,
    edges: Array,
    marks: Callable[[float, float, float], Ticks] = ticks,
) -> Axes:
    """With its title, and its lower side labelled and graduated."""
    axes = bare_axes(figure, frame)
    axes.set_title(drawable(title, 56))
    axes.set(xlabel=drawable(label), xlim=edges[[0, -1]])
    graduate(axes, "bottom", marks(edges[0], edges[-1], frame.width))
    return axes


def drawable(text: str, longest: int = _LONGEST_LABEL) -> str:
    """Short, and with only such letters as the font has. A unit that has others is left out."""
    text = "".join(c if c.isprintable() and ord(c) in _letters() else "?" for c in text)
    text = re.sub(r" \([^()]*\?[^()]*\)", "", text)
    return text if len(text) <= longest else text[: longest - 1] + "…"


@cache
def _letters() -> frozenset[int]:
    return frozenset(get_font(findfont("DejaVu Sans")).get_charmap())
