"""Each figure is drawn once, saved whole for a paper, and cut into panels for the page."""

import struct
import zlib
from base64 import b64encode
from dataclasses import dataclass
from pathlib import Path

import numpy as np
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
    """Each row less the one above. Pillow tries five filters a row, and takes thrice as long."""
    rows = np.asarray(image).reshape(image.height, -1)
    filtered = np.empty((image.height, 1 + rows.shape[1]), np.uint8)
    filtered[:, 0], filtered[0, 1:] = 2, rows[0]
    np.subtract(rows[1:], rows[:-1], out=filtered[1:, 1:])
    per_metre = round(DPI / 0.0254)
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", *image.size, 8, 2, 0, 0, 0),
        b"pHYs" + struct.pack(">IIB", per_metre, per_metre, 1),
        b"IDAT" + zlib.compress(filtered.data, 1),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
