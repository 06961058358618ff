"""The grounds of a grade, and what to do next."""

import math

from hei.display.constants import values
from hei.display.terms import WORTH_NAMING, doubts, terms, terms_sentences
from hei.display.verdict import finding
from hei.evaluation import Audit
from hei.readers.log import listed


def grounds(audit: Audit) -> list[str]:
    """How sure the terms are comes after the most telling reason, or all those for no claim."""
    found = finding(audit)
    first = len(found.sentences) if found.disowns else 1
    return [*found.sentences[:first], *terms_sentences(audit), *found.sentences[first:]]


def reservations(audit: Audit) -> list[str]:
    """What a table or a methods paragraph must say, so as to be no surer than the verdict."""
    return [*doubts(audit) * (finding(audit).grade != "none"), *_disagreements(audit)]


def _disagreements(audit: Audit) -> list[str]:
    """Without the advice that follows each."""
    pooled = (audit.law.told(text) for text in audit.warnings if "--each" in text)
    return [f"{text.rpartition('. ')[0]}." for text in pooled]


def what_next(audit: Audit, *, searched: bool) -> str:
    """The paper's protocol gives no advice."""
    grade = finding(audit).grade
    is_open = any(WORTH_NAMING <= term.probability < 1 - WORTH_NAMING for term in audit.terms)
    is_open |= bool(audit.verdict and audit.verdict.rivals)
    state = "Check the boundaries and sources, which --experiment states"
    other = "try a law of your own with `harness score`" if searched else "let `harness run` search"
    steps = {
        "adequate": "The report has the table, the figures and a methods paragraph for a paper.",
        "approximate": "Quote the values with their intervals, and call the law approximate. "
        "The residuals in the report show what it leaves out.",
        "undecided": "Do not quote these values as measurements.",
        "none": f"Look at the residuals in the report. {state}, or {other}.",
        None: "",
    }[grade]
    if _disagreements(audit):
        return "The trials disagree, so do not quote one value for them all. Fit them with --each."
    bands = {v.name: v.estimate.band for v in values(audit, {}) if not v.arguments}
    loose = [n for n, b in bands.items() if b and (b[1] == math.inf or 0 < 10 * b[0] < b[1])]
    if loose and not finding(audit).disowns:
        steps += f" The data hardly determine {listed(loose)}, so quote no single value for that."
    lacking = [t.term for t in terms(audit) if not t.in_law and t.probability >= 1 - WORTH_NAMING]
    if lacking:
        term = "a constant source" if lacking[0] == "1" else f"the term {lacking[0]}"
        steps += f" Try the law with {term} too."
    if audit.next_trial:
        steps += f" {audit.next_trial} `harness design` searches longer, and writes a whole plan."
    elif grade == "undecided" or (is_open and grade != "none"):
        steps += " `harness design` plans the trial that would tell the most."
    return steps
