"""The figure for a paper: the readings and the law's curves on one pair of axes."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import Bbox

from hei.data.trial import Array, Mask, Trial
from hei.display.comparison import Comparison, places_of
from hei.display.figures import clock_of
from hei.display.graduation import bare_axes, graduate, ticks
from hei.display.numbers import number, titled
from hei.display.panels import NOISE_BAND, Ruler, drawable, ruled_axes, shades
from hei.display.sheet import INK, MUTED
from hei.display.strips import bridged, is_few
from hei.evaluation import BAND

CELL = (6.4, 4.0)
"""In inches."""
MOST_CURVES = 10
_MARKERS = "osD^vP<X>h"
"""They tell the probes apart in a print with no colour."""
_DARK = 0.5
"""A bleached region is where the rise is over this share of the greatest."""
_RECOVERED = 0.8
"""The share of all change that is a rise, in a record that is taken for a recovery."""


@dataclass(frozen=True, eq=False)
class Curves:
    """Series in time, with their residuals beneath. Arrays are indexed (series, time)."""

    title: str
    across: Ruler
    quantity: str
    labels: Sequence[str]
    observed: Array
    predicted: Array
    source: str
    noise: float = 0.0

    def draw(self, figure: Figure, cell: Bbox) -> None:
        left, right, split = cell.x0 + 0.8, cell.x1 - 1.7, cell.y0 + 1.35
        below = Bbox.from_extents(left, cell.y0 + 0.45, right, split - 0.1)
        lower, points = ruled_axes(figure, below, "", self.across), self.across.points
        upper = bare_axes(figure, Bbox.from_extents(left, split, right, cell.y1 - 0.3))
        start, stop = lower.get_xlim()
        for axes in (upper, lower):
            axes.set_xlim(start - (stop - start) / 50, stop + (stop - start) / 50)
        upper.set_title(drawable(self.title, 60))
        residuals, few = self.observed - self.predicted, is_few(self.observed)
        reach, keys = _reach(residuals, self.noise), list[Line2D | Patch]()
        for at, colour in enumerate(shades(self.observed)):
            seen, fitted = self.observed[at], self.predicted[at]
            dots: dict[str, Any] = {"color": colour, "mew": 0, "lw": 0, "path_effects": []}
            dots |= {"marker": _MARKERS[at * few], "ms": 4}
            keys.append(Line2D([], [], label=drawable(self.labels[at], 26), **dots))
            # Many readings merge into a strip, which is pale so that the law's line shows on it.
            dots |= {} if few else {"ms": 1.5, "rasterized": self.observed.size > 20_000}
            pale: dict[str, Any] = {} if few else {"ms": 3, "color": 0.3 + 0.7 * colour[:3]}
            upper.plot(points, seen, **dots | pale)
            lower.plot(points, residuals[at], **dots)
            line = bridged(points, fitted, np.isfinite(seen))
            upper.plot(*line, color=colour if few else INK, lw=0.7, path_effects=[], zorder=3)
        lower.axhspan(-BAND * self.noise, BAND * self.noise, color=MUTED, alpha=0.25, lw=0)
        lower.axhline(0, color=MUTED, lw=0.5)
        _scaled(lower, "residual" + "".join(self.quantity.partition(" (")[1:]), -reach, reach, 5)
        _scaled(upper, self.quantity, *_span(self.observed, self.predicted), most=6)
        _beside(upper, [*keys, Line2D([], [], color=INK, lw=0.7, label=self.source)])
        band = Patch(color=MUTED, alpha=0.25, lw=0, label=NOISE_BAND)
        keys = [band] * bool(self.noise)
        if beyond := np.count_nonzero(np.abs(residuals) > reach):
            most = number(np.nanmax(np.abs(residuals)), 2)
            keys.append(Patch(visible=False, label=f"{beyond:,} off the scale,\nup to {most}"))
        _beside(lower, keys)


def _beside(axes: Axes, keys: Sequence[Line2D | Patch]) -> None:
    axes.legend(handles=keys, loc="upper left", bbox_to_anchor=(1.02, 1), borderaxespad=0)


def _reach(residuals: Array, noise: float) -> float:
    """A little over a round number. A few spikes must not flatten the rest."""
    sizes = np.abs(np.r_[residuals[np.isfinite(residuals)], 1.5 * BAND * noise])
    most = max(min(sizes.max(), 2 * np.quantile(sizes, 0.99)), sizes[-1]) or 1.0
    ends = 1.3 * 10 ** np.floor(np.log10(most)) * np.array([1, 2, 5, 10])
    return float(ends[ends > 1.05 * most][0])


def _span(values: Array, curves: Array) -> tuple[float, float]:
    """A curve that has run away must not flatten the readings."""
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if known.size else (0.0, 0.0)
    near = curves[np.abs(curves - (low + high) / 2) < 0.75 * (high - low)]
    low, high = near.min(initial=low), near.max(initial=high)
    margin = 0.06 * (high - low) or abs(high) / 100 or 1.0
    return float(low - margin), float(high + margin)


def _scaled(axes: Axes, label: str, low: float, high: float, most: int) -> None:
    axes.set(ylabel=drawable(label), ylim=(low, high))
    graduate(axes, "left", ticks(low, high, most=most))


def probe_curves(
    shown: Comparison, units: Mapping[str, str], trial: str, driven: Collection[int] = ()
) -> Curves | None:
    """None unless the record is of a few probes. The outer ones give the `driven` sides' values."""
    frames, columns = shown.frames, shown.frames.columns
    if shown.predicted is None or not shown.is_of_probes or frames.state[0].size > MOST_CURVES:
        return None
    labels = places_of(columns.positions[0], units, *frames.axes)
    for side in driven:
        labels[-side] += " (boundary)"
    return Curves(
        f"Measured {columns.state} and the {shown.source}" + f", trial {trial}" * bool(trial),
        clock_of(columns.time, frames.times, units),
        titled(columns.state, units),
        labels,
        frames.state.T,
        shown.predicted.T,
        shown.source,
        shown.noise,
    )


def recovery_curve(
    trial: Trial, law: Callable[[], Comparison | None], units: Mapping[str, str], name: str
) -> Curves | None:
    """The mean over a dark region that fills again, as after a bleach. None if there is none.

    `law` gives the law's frames, and is asked only if they are needed.
    """
    if (region := _bleached(trial)) is None or not (fit := law()):
        return None
    if fit.predicted is None or fit.predicted.shape != trial.state.shape:
        return None
    predicted = _mean(np.where(np.isnan(trial.state), np.nan, fit.predicted)[:, region])
    return Curves(
        "Recovery: the mean over the region that starts dark" + f", trial {name}" * bool(name),
        clock_of(trial.columns.time, trial.times, units),
        titled(trial.columns.state, units),
        ["measured"],
        _mean(trial.state[:, region])[None],
        predicted[None],
        fit.source,
    )


def _mean(cells: Array) -> Array:
    """Of each frame that has most of its cells."""
    counts = np.isfinite(cells).sum(axis=1)
    means = np.nansum(cells, axis=1) / np.maximum(counts, 1)
    return np.where(counts > 0.9 * counts.max(), means, np.nan)


def _bleached(trial: Trial) -> Mask | None:
    """One patch, under half of the picture, that starts dark and rises while little falls."""
    from scipy import ndimage

    if trial.scattered or min(trial.state.shape) < MOST_CURVES:
        return None
    known = np.isfinite(trial.state[0]) & np.isfinite(trial.state[-1])
    if not known.any():
        return None
    width = np.array(known.shape) / 60
    first, last = (
        ndimage.gaussian_filter(np.where(known, frame, np.median(frame[known])), width)
        for frame in (trial.state[0], trial.state[-1])
    )
    rise = last - first
    rise -= min(np.median(rise), 0)
    region: Mask = known & (rise > _DARK * rise.max())
    patches = np.bincount(ndimage.label(region)[0][region])
    rises = np.sum(rise.clip(0) ** 2) > _RECOVERED * np.sum(rise**2)
    if not (rises and patches.size and patches.max() > _RECOVERED * region.sum()):
        return None
    is_dark = (
        region.mean() < _DARK and first[region].mean() < np.quantile(first, _DARK) - first.std()
    )
    return region if is_dark else None
