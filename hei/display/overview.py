"""One figure for an audit."""

from collections.abc import Mapping
from dataclasses import dataclass

from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from hei.data.trial import Array, Trial
from hei.display.constants import constant_lines
from hei.display.figures import cell_for, field_rows, frame_row
from hei.display.sheet import Panel, Sheet, place, sheet
from hei.evaluation import Audit
from hei.paper.layout import label


@dataclass(frozen=True, eq=False)
class _Words:
    title: str

    def draw(self, figure: Figure, cell: Bbox) -> None:
        left, bottom, width, height = place(figure, cell)
        middle = left + width / 2, bottom + height / 2
        figure.text(*middle, self.title, ha="center", va="center", size=12, linespacing=1.6)


def overview(audit: Audit, units: Mapping[str, str], truth: Mapping[str, Array]) -> Sheet:
    """The fields and constants. A law with no field to map shows its forecast instead."""
    rows: list[list[Panel]] = [
        row
        for field in audit.fields
        if field.arguments
        for row in field_rows(field, audit.axes, units, truth.get(field.name))
    ]
    values = "\n".join(constant_lines(audit))
    if not rows and audit.forecasts:
        forecast = audit.forecasts[0]
        frames = Trial(audit.law.columns, forecast.times, forecast.axes, forecast.observed)
        rows = [frame_row(frames, forecast.predicted, units, label(forecast.trial).upper())]
    if values or not rows:
        words = _Words(values or "The law has nothing to fit.")
        rows = [[*rows[0], words], *rows[1:]] if rows else [[words]]
    return sheet(rows, cell_for(rows))
