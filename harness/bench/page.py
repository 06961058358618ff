"""The study as one HTML page, with no script and nothing to fetch."""

from pathlib import Path
from urllib.parse import quote

from harness.bench import tables
from harness.report import html
from hei.evaluation import Json


def render(summary: Json, folder: Path) -> bytes:
    def link(run: Json) -> str | None:
        report = f"{run['folder']}/report.html"
        return quote(report) if run["folder"] and (folder / report).exists() else None

    template = Path(__file__).with_name("page.html")
    return html.render(template, summary=summary, format=tables, link=link).encode()
