"""What an audit comes to, in words that claim no more than it shows."""

from dataclasses import dataclass
from typing import Literal

from hei.evaluation import Audit
from hei.language.expand import ZERO, expand
from hei.language.tree import Law

NO_BETTER_THAN_NOTHING = 0.95
"""The paper's errors are relative to the measured rate, so that "nothing changes" scores 1."""


@dataclass(frozen=True)
class Finding:
    kind: Literal["adequate", "untested", "inadequate"]
    headline: str
    reasons: tuple[str, ...]


def finding(audit: Audit) -> Finding:
    reasons = audit.verdict.reasons if audit.verdict else ()
    if audit.verdict and audit.verdict.adequate and not _is_null(audit.law):
        return Finding("adequate", "This law explains the data, down to the noise.", reasons)
    if _is_null(audit.law):
        headline = "No law is claimed: this candidate says only that nothing changes."
        return Finding("inadequate", headline, reasons)
    if audit.verdict:
        headline = "No law is claimed: this candidate does not explain the data."
        return Finding("inadequate", headline, reasons)
    scale = 'Errors are relative to the measured rate of change: "nothing changes" scores 1.'
    errors = [error for error in (audit.search_error, audit.sealed_error) if error is not None]
    if errors and min(errors) >= NO_BETTER_THAN_NOTHING:
        headline = 'No law is claimed: this candidate does no better than "nothing changes".'
        return Finding("inadequate", headline, (scale,))
    headline = "The paper's protocol ranks laws, but cannot say whether one explains the data."
    return Finding(
        "untested", headline, (scale, "The full protocol tests the fit, and adds bands.")
    )


def _is_null(law: Law) -> bool:
    expansion = expand(law)
    return expansion.free == ZERO and not expansion.multipliers
