"""The first section: the law, the verdict and the figures behind it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from harness.record import Run
from hei.display.advice import grounds, what_next
from hei.display.constants import Value, has_numbers, headline_law, values, with_constants
from hei.display.hidden import AS_A_SYSTEM, as_hidden_state
from hei.display.instrument import instrument_sentences
from hei.display.numbers import number, odds
from hei.display.verdict import (
    HELD_OUT_CHANGE,
    UNCLAIMED,
    Finding,
    all_warnings,
    finding,
    is_known,
    share_explained,
)
from hei.evaluation import Audit
from hei.language import Law, canonical
from hei.language.notation import latex, typed


@dataclass(frozen=True)
class Figure:
    value: str
    name: str
    meaning: str


@dataclass(frozen=True)
class Summary:
    finding: Finding
    warnings: Sequence[str]
    grounds: Sequence[str]
    law: Law | None = None
    spellings: Sequence[tuple[str, str]] = ()
    figures: Sequence[Figure] = ()
    rivals: Sequence[tuple[Law, str]] = ()
    title: str = ""
    symbolic: Law | None = None
    """The law with its constants as symbols, if `law` has them as numbers."""
    coefficients: Sequence[Value] = ()
    instrument: Sequence[str] = ()
    advice: str = ""
    system: tuple[str, Law, Sequence[Value]] | None = None
    """The same law with a hidden state, and a sentence to say so."""


def summary(run: Run) -> Summary:
    audit = run.audit
    if audit is None:
        found = _without_a_law(run)
        return Summary(found, run.setup.warnings, found.reasons)
    law, found, units = headline_law(audit), finding(audit), run.units
    system = as_hidden_state(audit)
    warnings = all_warnings(audit, run.setup.warnings)
    return Summary(
        found,
        [warning for warning in warnings if warning not in found.reasons],
        grounds(audit),
        law,
        [
            ("Law, LaTeX", latex(with_constants(audit))),
            ("Law, for --law", typed(audit.law) if run.setup.wide else canonical(audit.law)),
        ],
        [*_figures(audit, found)],
        [
            (rival.law, odds(rival.behind))
            for rival in (audit.verdict.rivals if audit.verdict else ())
        ],
        _title(run, found),
        audit.law if has_numbers(audit) else None,
        values(audit, units),
        instrument_sentences(audit, units),
        what_next(audit, searched=run.setup.kind == "run"),
        (AS_A_SYSTEM, system.law, values(system, units)) if system else None,
    )


def _title(run: Run, found: Finding) -> str:
    if run.setup.kind == "score":
        return "The law that was scored"
    if found.disowns:
        return UNCLAIMED
    return "The discovered law" if found.grade else "The submitted law"


def _without_a_law(run: Run) -> Finding:
    if run.result is None:
        reason = "If it is no longer going, `harness resume` finishes it."
        return Finding("untested", "This run has not ended, so no law is claimed yet.", (reason,))
    cause = "it could not be audited" if run.history.submitted else "none was submitted"
    cause = cause if run.setup.kind == "run" else "it could not be fitted"
    message = run.result.get("message")
    return Finding("inadequate", f"No law is claimed: {cause}.", (str(message),) if message else ())


def _figures(audit: Audit, found: Finding) -> Iterator[Figure]:
    if found.explained is not None:
        yield Figure(share_explained(found.explained), "explained", f"of {HELD_OUT_CHANGE}")
    if verdict := audit.verdict:
        if is_known(verdict.misfit):
            yield Figure(number(verdict.misfit), "misfit", "reduced χ²; noise alone gives 1")
        if is_known(verdict.sealed_misfit):
            yield Figure(
                number(verdict.sealed_misfit), "sealed misfit", "on frames that were withheld"
            )
    ratios = [f.error / f.noise_floor for f in audit.forecasts if f.noise_floor > 0]
    if ratios and all(map(is_known, ratios)):
        meaning = "of the noise, on those frames" + (", at worst" if len(ratios) > 1 else "")
        yield Figure(f"{number(max(ratios))}×", "forecast error", meaning)
    if audit.search_error is not None:
        yield Figure(number(audit.search_error), "search error", "the paper's measure")
    if audit.sealed_error is not None:
        yield Figure(number(audit.sealed_error), "sealed error", "the paper's measure")
