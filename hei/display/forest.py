"""A forest plot: one constant in each of many specimens, beside their mean and spread."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from hei.display.panels import drawable, titled_axes
from hei.display.sheet import BLUE, INK, Sheet, sheet
from hei.evaluation import BAND

_MOST_NAMED = 60
_WIDTH, _ROW, _MARGINS = 4.8, 0.18, 1.3
"""In inches."""


@dataclass(frozen=True, eq=False)
class Forest:
    title: str
    specimens: Sequence[tuple[str, float, float, float]]
    """Each one's name, value, and the ends of its 95% interval."""
    mean: tuple[float, float, float]
    spread: float

    def draw(self, figure: Figure, cell: Bbox) -> None:
        is_named = len(self.specimens) <= _MOST_NAMED
        specimens = self.specimens if is_named else sorted(self.specimens, key=lambda s: s[1])
        names, *columns = zip(*specimens, strict=True)
        values, lower, upper = np.array(columns)
        mean, low, high = self.mean
        usual = mean - BAND * self.spread, mean + BAND * self.spread
        # An interval without bound must not flatten the others.
        slack = np.ptp([*values, low, high, *usual])
        lower, upper = np.clip([lower, upper], values.min() - slack, values.max() + slack)
        ends = np.array([min(*lower, low, usual[0]), max(*upper, high, usual[1])])
        frame = Bbox.from_extents(cell.x0 + 1.45, cell.y0 + 0.45, cell.x1 - 0.2, cell.y1 - 0.5)
        axes = titled_axes(
            figure, frame, "", self.title, ends + np.ptp(ends) * np.array([-1, 1]) / 25
        )
        axes.spines[["top", "right", "left"]].set_visible(False)
        rows, step = np.arange(len(names)), max(1.0, len(names) / _MOST_NAMED)
        last = len(names) - 1 + 1.5 * step
        axes.hlines(rows, lower, upper, color=INK, linewidth=1, label="95% interval")
        axes.plot(values, rows, "o", color=INK, markersize=max(3.5 / step, 1))
        heights = last + step * np.array([0, 0.4, 0, -0.4])
        axes.fill([low, mean, high, mean], heights, color=BLUE, label="mean")
        if self.spread:
            axes.axvspan(*usual, color=BLUE, alpha=0.12, linewidth=0, label="mean ± 1.96 SD")
        labels = [*enumerate(names)] if is_named else []
        for row, name in [*labels, (last, f"all {len(names)}")]:
            at = axes.get_yaxis_transform()
            axes.text(-0.02, row, drawable(name, 20), transform=at, ha="right", va="center", size=8)
        axes.set_ylim(last + step, -step)
        axes.legend(
            loc="lower right", bbox_to_anchor=(1, 1), ncols=3, fontsize=7.5, handlelength=1.2,
            columnspacing=0.9, handletextpad=0.4,
        )  # fmt: skip


def forest_sheet(forests: Sequence[Forest]) -> Sheet:
    rows = min(max(len(forest.specimens) for forest in forests), _MOST_NAMED)
    return sheet([[forest] for forest in forests], (_WIDTH, _MARGINS + _ROW * rows))
