"""The first section: the law, the verdict and the figures behind it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from harness.record import Run
from harness.report.ranking import Standing, margin
from hei.display.constants import with_constants
from hei.display.verdict import Finding, finding
from hei.evaluation import Audit
from hei.language import Law, canonical
from hei.language.notation import latex


@dataclass(frozen=True)
class Figure:
    value: str
    name: str
    meaning: str


@dataclass(frozen=True)
class Summary:
    finding: Finding
    warnings: Sequence[str]
    law: Law | None = None
    spellings: Sequence[tuple[str, str]] = ()
    figures: Sequence[Figure] = ()
    rivals: Sequence[tuple[Law, str]] = ()


def summary(run: Run, ranking: Sequence[Standing]) -> Summary:
    audit = run.audit
    if audit is None:
        return Summary(_without_a_law(run), run.setup.warnings)
    law = with_constants(audit)
    return Summary(
        finding(audit),
        list(dict.fromkeys((*run.setup.warnings, *audit.warnings))),
        law,
        [("LaTeX", latex(law)), ("Candidate language", canonical(audit.law))],
        [*_lead(ranking), *_audit_figures(audit)],
        [
            (rival.law, f"{abs(rival.behind):.1f} nats {'ahead' if rival.behind < 0 else 'behind'}")
            for rival in (audit.verdict.rivals if audit.verdict else ())
        ],
    )


def _without_a_law(run: Run) -> Finding:
    if run.result is None:
        reason = "If it is no longer going, `harness resume` finishes it."
        return Finding("untested", "This run has not ended, so no law is claimed yet.", (reason,))
    cause = "it could not be audited" if run.history.submitted else "none was submitted"
    cause = cause if run.setup.kind == "run" else "it could not be fitted"
    message = run.result.get("message")
    return Finding("inadequate", f"No law is claimed: {cause}.", (str(message),) if message else ())


def _lead(ranking: Sequence[Standing]) -> Iterator[Figure]:
    chosen = next((standing for standing in ranking if standing.submitted), None)
    other = next((standing for standing in ranking if not standing.submitted), None)
    if chosen and other:
        ahead, gap = margin(chosen.score, other.score)
        unit = ", in search error" if chosen.score.log_evidence is None else ""
        name = "ahead" if ahead else "behind"
        yield Figure(gap, name, ("of the runner-up" if ahead else "the best score") + unit)


def _audit_figures(audit: Audit) -> Iterator[Figure]:
    if verdict := audit.verdict:
        yield Figure(_digits(verdict.misfit), "misfit, χ²", "noise alone gives 1")
        if verdict.sealed_misfit is not None:
            yield Figure(_digits(verdict.sealed_misfit), "sealed misfit", "on frames held back")
    ratios = [f.error / f.noise_floor for f in audit.forecasts if f.noise_floor > 0]
    if ratios:
        meaning = "of the noise" + (", at worst" if len(ratios) > 1 else "")
        yield Figure(f"{_digits(max(ratios))}×", "forecast error", meaning)
    if audit.search_error is not None:
        yield Figure(_digits(audit.search_error), "search error", "the paper's measure")
    if audit.sealed_error is not None:
        yield Figure(_digits(audit.sealed_error), "sealed error", "the paper's measure")


def _digits(value: float) -> str:
    return f"{value:#.3g}".removesuffix(".")
