"""What an audit comes to, in words that claim no more than it shows."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeGuard

from hei.evaluation import Audit, Grade
from hei.language.expand import ZERO, any_expansions
from hei.language.tree import Law

NO_BETTER_THAN_NOTHING = 0.95
"""The paper's errors are relative to the measured rate, so that "nothing changes" scores 1."""
UNCLAIMED = "The best law tried, which is not claimed"
HELD_OUT_CHANGE = "the change in held-out frames, beyond the noise"

_HEADLINES: dict[Grade, str] = {
    "adequate": "This law explains the data, down to the noise.",
    "approximate": "This law forecasts the data, but leaves more than noise.",
    "undecided": "No law is claimed: these data are not enough to settle one.",
    "none": "No law is claimed: this candidate does not explain the data.",
}


@dataclass(frozen=True)
class Finding:
    kind: Literal["adequate", "untested", "inadequate"]
    """Older and coarser than the grade: every grade but the first is `inadequate`."""
    headline: str
    reasons: tuple[str, ...]
    grade: Grade | None = None
    """None under the paper's protocol."""
    explained: float | None = None

    @property
    def tone(self) -> str:
        """The name of its colour: a grade, or `untested`."""
        return self.grade or ("untested" if self.kind == "untested" else "none")

    @property
    def disowns(self) -> bool:
        """Whether the law is no more than the best that was tried."""
        return self.tone in ("undecided", "none")

    @property
    def graded(self) -> str:
        """The headline, led by the grade."""
        return f"Grade: {self.grade}. {self.headline}" if self.grade else self.headline

    @property
    def sentences(self) -> tuple[str, ...]:
        """The reasons, with the share explained after the first; or last, if nothing is claimed."""
        if self.explained is None:
            return self.reasons
        share = f"The law explains {share_explained(self.explained)} of {HELD_OUT_CHANGE}."
        at = len(self.reasons) if self.disowns else 1
        return (*self.reasons[:at], share, *self.reasons[at:])


def finding(audit: Audit) -> Finding:
    null = "No law is claimed: this candidate says only that nothing changes."
    if verdict := audit.verdict:
        grade: Grade = verdict.grade or ("adequate" if verdict.adequate else "none")
        headline = _HEADLINES[grade]
        if grade != "undecided" and _is_null(audit.law):
            grade, headline = "none", null
        return Finding(
            "adequate" if grade == "adequate" else "inadequate",
            headline,
            tuple(dict.fromkeys(map(audit.law.told, verdict.reasons))),
            grade,
            verdict.explained if is_known(verdict.explained) else None,
        )
    if _is_null(audit.law):
        return Finding("inadequate", null, ())
    scale = 'Errors are relative to the measured rate of change: "nothing changes" scores 1.'
    errors = [error for error in (audit.search_error, audit.sealed_error) if error is not None]
    if errors and min(errors) >= NO_BETTER_THAN_NOTHING:
        headline = 'No law is claimed: this candidate does no better than "nothing changes".'
        return Finding("inadequate", headline, (scale,))
    headline = "The paper's protocol ranks laws, but cannot say whether one explains the data."
    return Finding(
        "untested", headline, (scale, "The full protocol tests the fit, and adds 95% intervals.")
    )


def all_warnings(audit: Audit, of_reading: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys((*of_reading, *map(audit.law.told, audit.warnings))))


def is_known(figure: float | None) -> TypeGuard[float]:
    return figure is not None and math.isfinite(figure)


def share_explained(explained: float) -> str:
    """Never rounded up to the whole."""
    if explained > 0.999:
        return "over 99.9%"
    return f"{explained:.{1 if explained > 0.99 else 0}%}" if explained > 0 else "none"


def _is_null(law: Law) -> bool:
    return all(equation.order == 1 for equation in law.equations) and all(
        expansion.free == ZERO and not expansion.multipliers for expansion in any_expansions(law)
    )
