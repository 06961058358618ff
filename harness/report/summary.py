"""The first section: the law, the verdict and the figures behind it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from harness.record import Run
from harness.report.ranking import Standing, margin
from hei.display.constants import coefficients, constants, with_constants
from hei.display.instrument import instrument_sentences
from hei.display.verdict import (
    HELD_OUT_CHANGE,
    UNCLAIMED,
    Finding,
    finding,
    is_known,
    share_explained,
)
from hei.evaluation import Audit
from hei.language import Law, canonical
from hei.language.notation import latex
from hei.language.tree import Field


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
    title: str = ""
    symbolic: Law | None = None
    """The law with its constants as symbols, if it has any."""
    coefficients: Sequence[tuple[Field, str]] = ()
    instrument: Sequence[str] = ()


def summary(run: Run, ranking: Sequence[Standing]) -> Summary:
    audit = run.audit
    if audit is None:
        return Summary(_without_a_law(run), run.setup.warnings)
    law, found, units = with_constants(audit), finding(audit), run.setup.units
    warnings = dict.fromkeys((*run.setup.warnings, *audit.warnings))
    return Summary(
        found,
        [warning for warning in warnings if warning not in found.reasons],
        law,
        [("LaTeX", latex(law)), ("Candidate language", canonical(audit.law))],
        [*_explained(found), *_lead(ranking), *_audit_figures(audit)],
        [
            (rival.law, f"{abs(rival.behind):.1f} nats {'ahead' if rival.behind < 0 else 'behind'}")
            for rival in (audit.verdict.rivals if audit.verdict else ())
        ],
        _title(run, found),
        audit.law if constants(audit) else None,
        list(coefficients(audit, units).items()),
        instrument_sentences(audit, units),
    )


def _title(run: Run, found: Finding) -> str:
    if run.setup.kind == "score":
        return "The law that was scored"
    if found.disowns:
        return UNCLAIMED
    return "The discovered law" if found.grade else "The submitted law"


def _explained(found: Finding) -> Iterator[Figure]:
    if found.explained is not None:
        yield Figure(share_explained(found.explained), "explained", f"of {HELD_OUT_CHANGE}")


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
        size, _, nats = gap.partition(" ")
        name = f"{nats} {'ahead' if ahead else 'behind'}"
        yield Figure(size, name, ("of the runner-up" if ahead else "the best score") + unit)


def _audit_figures(audit: Audit) -> Iterator[Figure]:
    if verdict := audit.verdict:
        if is_known(verdict.misfit):
            yield Figure(_digits(verdict.misfit), "misfit, χ²", "noise alone gives 1")
        if is_known(verdict.sealed_misfit):
            yield Figure(_digits(verdict.sealed_misfit), "sealed misfit", "on frames held back")
    ratios = [f.error / f.noise_floor for f in audit.forecasts if f.noise_floor > 0]
    if ratios and all(map(is_known, ratios)):
        meaning = "of the noise" + (", at worst" if len(ratios) > 1 else "")
        yield Figure(f"{_digits(max(ratios))}×", "forecast error", meaning)
    if audit.search_error is not None:
        yield Figure(_digits(audit.search_error), "search error", "the paper's measure")
    if audit.sealed_error is not None:
        yield Figure(_digits(audit.sealed_error), "sealed error", "the paper's measure")


def _digits(value: float) -> str:
    return f"{value:,.0f}" if 100 <= value < 1e6 else f"{value:#.3g}"
