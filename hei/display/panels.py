"""The two kinds of panel, a map and a curve, and their colour scales."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from hei.data.trial import Array
from hei.display.sheet import BLUE, INK, place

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


def shared_scale(*arrays: Array, signed: bool = False) -> Scale:
    """One scale for all the arrays: diverging about zero where they change sign."""
    ranges = np.array([_range(array, _OUTLYING) for array in arrays])
    low, high = float(ranges.min()), float(ranges.max())
    if signed or low < 0 < high:
        reach = max(-low, high) or 1.0
        return _scale(-reach, reach, "RdBu_r", arrays)
    margin = 0.0 if high - low > 1e-9 * abs(high) else abs(high) / 100 or 1.0
    return _scale(low - margin, high + margin, "viridis", arrays)


def magnitude_scale(values: Array) -> Scale:
    return _scale(0.0, _range(values, 4 * _OUTLYING)[1] or 1.0, "Purples", [values])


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

    @property
    def edges(self) -> Array:
        points = self.points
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
        across, up = self.across.edges, self.up.edges
        shape = float(np.ptp(up) / np.ptp(across))
        shape = shape if self.spatial and 1 / 3 <= shape <= 3 else 1.0
        up_ticks, bar_ticks = _ticks(up[0], up[-1]), _ticks(self.scale.low, self.scale.high)
        left, right = max(0.62, 0.28 + up_ticks.width), max(0.73, 0.25 + bar_ticks.width)
        side = min(cell.width - left - right, cell.height - 0.75)
        width, height = side * min(1, 1 / shape), side * min(1, shape)
        frame = Bbox.from_bounds(
            cell.x0 + left + (side - width) / 2, cell.y0 + 0.45 + (side - height) / 2, width, height
        )
        axes = _axes(figure, frame, self.title, self.across)
        axes.set_ylabel(drawable(self.up.label))
        axes.set_yticks(*up_ticks)
        axes.yaxis.set_label_coords(-(0.1 + up_ticks.width) / width, 0.5)
        image = axes.pcolorfast(
            across,
            up,
            np.ma.masked_invalid(self.values.T),
            cmap=colormaps[self.scale.colours].with_extremes(bad=_UNMEASURED),
            vmin=self.scale.low,
            vmax=self.scale.high,
        )
        bar = figure.add_axes(
            place(figure, Bbox.from_bounds(frame.x1 + 0.06, frame.y0, 0.09, height))
        )
        figure.colorbar(image, cax=bar, extend=self.scale.beyond)
        bar.yaxis.set_label_coords(0, 0)
        bar.xaxis.set_visible(False)
        bar.set_yticks(*bar_ticks)


@dataclass(frozen=True, eq=False)
class Curve:
    title: str
    across: Ruler
    values: Array
    half_width: Array | None = None
    truth: Array | None = None

    def draw(self, figure: Figure, cell: Bbox) -> None:
        frame = Bbox.from_extents(cell.x0 + 0.75, cell.y0 + 0.45, cell.x1 - 0.15, cell.y1 - 0.35)
        axes, points = _axes(figure, frame, self.title, self.across), self.across.points
        axes.spines[["top", "right"]].set_visible(False)
        axes.plot(points, self.values, color=BLUE, linewidth=1.5, label="fitted")
        if self.half_width is not None:
            band = self.values - self.half_width, self.values + self.half_width
            axes.fill_between(points, *band, color=BLUE, alpha=0.2, linewidth=0, label="95% band")
        if self.truth is not None:
            axes.plot(points, self.truth, color=INK, linewidth=1, linestyle="--", label="truth")
        low, high = axes.get_ylim()
        axes.set_yticks(*_ticks(low, high))
        axes.set(xlim=self.across.edges[[0, -1]], ylim=(low, high + 0.15 * (high - low)))
        axes.legend(
            loc="upper center", ncols=3, fontsize=7.5, handlelength=1.4, columnspacing=0.9,
            handletextpad=0.4, borderaxespad=0,
        )  # fmt: skip


def _axes(figure: Figure, frame: Bbox, title: str, across: Ruler) -> Axes:
    axes = figure.add_axes(place(figure, frame))
    axes.set_title(drawable(title, 40))
    axes.set_xlabel(drawable(across.label))
    # A label that is placed by hand spares matplotlib measuring every tick, on every drawing.
    axes.xaxis.set_label_coords(0.5, -0.22 / frame.height)
    axes.set_xticks(*_ticks(across.edges[0], across.edges[-1], room=frame.width))
    return axes


def drawable(text: str, longest: int = _LONGEST_LABEL) -> str:
    """Short, and with only such letters as the font has. A unit that has others is left out."""
    letters = get_font(findfont("DejaVu Sans")).get_charmap()
    text = "".join(c if c.isprintable() and ord(c) in letters else "?" for c in text)
    text = re.sub(r" \([^()]*\?[^()]*\)", "", text)
    return text if len(text) <= longest else text[: longest - 1] + "…"


class _Ticks(NamedTuple):
    values: Array
    labels: list[str]

    @property
    def width(self) -> float:
        """Of the longest label, in inches."""
        return 0.07 * max(map(len, self.labels), default=0)


def _ticks(low: float, high: float, room: float = math.inf) -> _Ticks:
    """Ticks that each carry their whole value, and fit side by side into `room` inches."""
    for bins in (5, 3, 2, 1):
        steps = np.diff(MaxNLocator(bins, steps=[1, 2, 5, 10]).tick_values(0, high - low))
        step = float(steps[0])
        values = np.asarray(step * np.arange(math.ceil(low / step), math.floor(high / step) + 1))
        digits = 2 + math.ceil(math.log10(max(abs(low), abs(high)) / step))
        ticks = _Ticks(values, [_number(value, digits) for value in values])
        if ticks.width + 0.1 <= room * step / (high - low):
            break
    return ticks


def _number(value: float, digits: int) -> str:
    mantissa, _, exponent = f"{value + 0.0:.{max(digits, 5)}g}".partition("e")
    return (f"{mantissa}e{int(exponent)}" if exponent else mantissa).replace("-", "−")
