"""The study as one HTML page, with no script and nothing to fetch."""

from pathlib import Path
from urllib.parse import quote

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from harness.bench import tables
from harness.terminal import inert
from hei.evaluation import Json

_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parent, encoding="utf-8"),
    undefined=StrictUndefined,
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(summary: Json, folder: Path) -> bytes:
    def link(run: Json) -> str | None:
        report = f"{run['folder']}/report.html"
        return quote(report) if run["folder"] and (folder / report).exists() else None

    page = _TEMPLATES.get_template("page.html").render(
        summary=summary, format=tables, link=link, inert=inert
    )
    return page.encode("utf-8", "replace")
