"""Each figure is drawn once, saved whole for a paper, and cut into panels for the page."""

import io
from base64 import b64encode
from dataclasses import dataclass
from pathlib import Path

from markupsafe import Markup
from PIL import Image

from harness.record.files import replacing
from hei.display.sheet import DPI, Panel, Sheet

FIGURES = "figures"


@dataclass(frozen=True)
class Picture:
    title: str
    source: Markup
    width: int
    height: int


class Gallery:
    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}

    def add(self, name: str, figure: Sheet) -> dict[Panel, Picture]:
        whole = figure.image()
        self.files |= {f"{name}.pdf": figure.pdf(), f"{name}.png": _png(whole)}
        return tiles(figure, whole)

    def save(self, folder: Path) -> None:
        for name, content in self.files.items():
            (folder / FIGURES).mkdir(exist_ok=True)
            with replacing(folder / FIGURES / name) as file:
                file.write(content)


def tiles(figure: Sheet, whole: Image.Image | None = None) -> dict[Panel, Picture]:
    """Separate panels let a narrow screen stack them, rather than shrink the whole figure."""
    whole = whole or figure.image()
    pictures = {}
    for panel, cell in figure.cells.items():
        left, bottom, right, top = (round(inches * DPI) for inches in cell.extents)
        tile = whole.crop((left, whole.height - top, right, whole.height - bottom))
        source = Markup("data:image/png;base64," + b64encode(_png(tile)).decode())
        pictures[panel] = Picture(panel.title, source, tile.width, tile.height)
    return pictures


def _png(image: Image.Image) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, "png", dpi=(DPI, DPI), compress_level=2)
    return buffer.getvalue()
