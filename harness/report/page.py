"""From a run's folder to `report.html`."""

from pathlib import Path

from harness.record import Run
from harness.record.files import reading, replacing
from harness.record.reader import RESULT
from harness.report.conversation import turns
from harness.report.gallery import Gallery
from harness.report.html import TEMPLATES, render
from harness.report.medium import medium
from harness.report.methods import methods
from harness.report.provenance import provenance
from harness.report.ranking import standings
from harness.report.sealed import fitted_curves, fitted_frames, held_out_frames, sealed_frames
from harness.report.search import search_chart
from harness.report.summary import summary
from hei.audit.judge import judge
from hei.display.constants import with_constants
from hei.display.values import COMPARISON_CAVEAT, comparison_rows
from hei.language.notation import latex

REPORT = "report.html"


def write_report(folder: str | Path) -> Path:
    """Write `report.html` and `figures/` for a run, however it ended."""
    run = Run(folder, is_brief=True)
    audit, gallery = run.audit, Gallery()
    judgement = judge(audit, run.truth, run.setup.paper.trim) if audit and run.truth else None
    if audit:
        gallery.files["law.tex"] = f"\\[\n{latex(with_constants(audit))}\n\\]\n".encode()
    with reading(run.folder / RESULT):
        compared = comparison_rows((run.result or {}).get("compared", []), run.setup.units)
        paragraph = audit and methods(run, audit, gallery)
    page = render(
        TEMPLATES / REPORT,
        setup=run.setup,
        audit=audit,
        truth=run.truth,
        judgement=judgement,
        summary=summary(run),
        compared=compared,
        caveat=COMPARISON_CAVEAT,
        medium=audit and medium(run, audit, judgement, gallery),
        methods=paragraph,
        curves=fitted_curves(run, gallery),
        fitted=fitted_frames(run, gallery),
        held_out=held_out_frames(run, gallery),
        sealed=sealed_frames(run, gallery),
        chart=search_chart(run, gallery),
        ranking=standings(run),
        turns=turns(run),
        provenance=provenance(run),
        files=gallery.files,
    )
    gallery.save(run.folder)
    with replacing(run.folder / REPORT) as file:
        file.write(page.encode())
    return run.folder / REPORT
