"""All printing. Text from a model or a file is never read as markup or as an escape code."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

import sandbox

out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)


def inert(value: object) -> str:
    return sandbox.inert(str(value))


def plain(text: object, style: str = "") -> Text:
    return Text(inert(text), style=style)


def say(text: object = "", style: str = "") -> None:
    """A line of the answer, on standard output."""
    out.print(plain(text, style), soft_wrap=True)


def note(text: object, style: str = "") -> None:
    """A line of progress or a warning, on standard error."""
    err.print(plain(text, style), soft_wrap=True)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        grid.add_column(plain(heading), overflow="fold")
    for row in rows:
        grid.add_row(*map(plain, row))
    out.print(grid)


def print_json(record: Mapping[str, Any]) -> None:
    sys.stdout.write(json.dumps(record, indent=2) + "\n")


def figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.4g}"
