"""From a run's folder to `report.html`."""

import hashlib
from base64 import b64encode
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from harness.record import Run
from harness.record.files import replacing
from harness.report.conversation import turns
from harness.report.gallery import Gallery
from harness.report.medium import medium
from harness.report.provenance import provenance
from harness.report.ranking import standings
from harness.report.sealed import sealed_frames
from harness.report.search import search_chart
from harness.report.summary import summary
from harness.terminal import inert
from hei.display.constants import with_constants
from hei.display.mathml import mathml
from hei.judge import judge
from hei.language.notation import latex

REPORT = "report.html"

_TEMPLATES = Path(__file__).parent / "templates"


def write_report(folder: str | Path) -> Path:
    """Write `report.html` and `figures/` for a run, however it ended."""
    run = Run(folder)
    audit, gallery = run.audit, Gallery()
    judgement = judge(audit, run.truth, run.setup.paper.trim) if audit and run.truth else None
    ranking = standings(run)
    style = (_TEMPLATES / "style.css").read_text(encoding="utf-8")
    sealed = sealed_frames(run, gallery)
    page = (
        _environment()
        .get_template(REPORT)
        .render(
            style=Markup(style),
            style_hash=b64encode(hashlib.sha256(style.encode()).digest()).decode(),
            setup=run.setup,
            truth=run.truth,
            judgement=judgement,
            summary=summary(run, ranking),
            medium=medium(run, judgement, gallery),
            sealed=sealed,
            chart=search_chart(run, gallery),
            ranking=ranking,
            turns=turns(run),
            provenance=provenance(run),
            files=gallery.files,
        )
    )
    if audit:
        gallery.files["law.tex"] = f"\\[\n{latex(with_constants(audit))}\n\\]\n".encode()
    gallery.save(run.folder)
    with replacing(run.folder / REPORT) as file:
        file.write(page.encode())
    return run.folder / REPORT


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: value if isinstance(value, Markup) else inert(value),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["typeset"] = lambda law: Markup(mathml(law))
    return environment
