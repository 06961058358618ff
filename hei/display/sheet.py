"""Panels on a sheet of equal cells. Nothing here touches pyplot."""

import io
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Protocol

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

INK, MUTED, GRID, BLUE, RED, GOLD = "#1c2430", "#7b8594", "#e3e6eb", "#1f5fbf", "#c9362b", "#f2b01e"

_STYLE: dict[Any, Any] = {
    # Labels come from data files, so neither TeX nor mathtext may read them.
    "text.usetex": False,
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "figure.facecolor": "white",
    "savefig.bbox": "standard",
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "pdf.fonttype": 42,
    "text.color": INK,
    "axes.grid": False,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.labelpad": 2,
    "axes.linewidth": 0.6,
    "axes.titlesize": 10,
    "axes.titley": 1.0,
    "legend.frameon": False,
    **{f"{axis}tick.{key}": value for axis in "xy" for key, value in [
        ("color", MUTED), ("labelcolor", INK), ("labelsize", 8), ("major.size", 2.5),
        ("major.width", 0.6), ("major.pad", 2),
    ]},
}  # fmt: skip
_LOCK = threading.RLock()


@contextmanager
def drawing() -> Iterator[None]:
    """The house style, for one thread at a time: matplotlib's settings are global."""
    with _LOCK, mpl.rc_context(_STYLE):
        yield


class Panel(Protocol):
    def draw(self, figure: Figure, cell: Bbox) -> None:
        """Draw inside `cell`, which is in inches."""


class Sheet(Figure):
    """A figure that a notebook shows although pyplot does not know of it."""

    def render(self, kind: str, dpi: int = 200) -> bytes:
        """The figure as `png` or `pdf`, with no date, so that equal figures are equal files."""
        buffer = io.BytesIO()
        metadata = {"CreationDate": None} if kind == "pdf" else None
        with drawing():
            self.savefig(buffer, format=kind, dpi=dpi, metadata=metadata)
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        return self.render("png", dpi=100)


def sheet(rows: Sequence[Sequence[Panel]], cell: tuple[float, float] = (3.2, 2.6)) -> Sheet:
    width, height = cell
    with drawing():
        figure = Sheet(figsize=(width * max(map(len, rows)), height * len(rows)))
        for up, row in enumerate(reversed(rows)):
            for across, panel in enumerate(row):
                panel.draw(figure, Bbox.from_bounds(across * width, up * height, width, height))
    return figure


def place(figure: Figure, inches: Bbox) -> tuple[float, float, float, float]:
    """A box as `add_axes` wants it."""
    width, height = figure.get_size_inches()
    return inches.x0 / width, inches.y0 / height, inches.width / width, inches.height / height


def wrapped(panels: Sequence[Panel], columns: int = 3) -> list[Sequence[Panel]]:
    """The panels in the fewest rows of nearly equal length."""
    length = math.ceil(len(panels) / math.ceil(len(panels) / columns))
    return [panels[start : start + length] for start in range(0, len(panels), length)]
