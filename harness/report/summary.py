"""The first section: the law, the verdict and the figures behind it."""

from collections.abc import Iterator

from harness.record import Run
from hei.display.advice import grounds, what_next
from hei.display.constants import has_numbers, headline_law, values, with_constants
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
from hei.evaluation import Audit, Json
from hei.language import canonical
from hei.language.notation import latex, typed


def summary(run: Run) -> Json:
    """What `law.html` shows."""
    if not (audit := run.audit):
        found = _without_a_law(run)
        return {"finding": found, "warnings": run.setup.warnings, "grounds": found.reasons}
    found, units, system = finding(audit), run.units, as_hidden_state(audit)
    return {
        "finding": found,
        "warnings": [w for w in all_warnings(audit, run.setup.warnings) if w not in found.reasons],
        "grounds": grounds(audit),
        "title": _title(run, found),
        "law": headline_law(audit),
        "has_numbers": has_numbers(audit),
        "coefficients": values(audit, units),
        "system": system and (AS_A_SYSTEM, system.law, values(system, units)),
        "rivals": [(r.law, odds(r.behind)) for r in audit.verdict.rivals] if audit.verdict else [],
        "advice": what_next(audit, searched=run.setup.kind == "run"),
        "figures": [*_figures(audit, found)],
        "instrument": instrument_sentences(audit, units),
        "spellings": [
            ("Law, LaTeX", latex(with_constants(audit))),
            ("Law, for --law", typed(audit.law) if run.setup.wide else canonical(audit.law)),
        ],
    }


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


def _figures(audit: Audit, found: Finding) -> Iterator[tuple[str, str, str]]:
    """Each with its name and its meaning."""
    if found.explained is not None:
        yield share_explained(found.explained), "explained", f"of {HELD_OUT_CHANGE}"
    if verdict := audit.verdict:
        if is_known(verdict.misfit):
            yield number(verdict.misfit), "misfit", "reduced χ²; noise alone gives 1"
        if is_known(verdict.sealed_misfit):
            yield number(verdict.sealed_misfit), "sealed misfit", "on frames that were withheld"
    ratios = [f.error / f.noise_floor for f in audit.forecasts if f.noise_floor > 0]
    if ratios and all(map(is_known, ratios)):
        meaning = "over the noise, on those frames" + ", at worst" * (len(ratios) > 1)
        yield f"{number(max(ratios))}×", "forecast error", meaning
    for name, error in (("search error", audit.search_error), ("sealed error", audit.sealed_error)):
        if error is not None:
            yield number(error), name, "the paper's measure"
