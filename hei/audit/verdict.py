"""Whether a law leaves only noise, said in plain sentences."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from hei.audit.judge import equivalence_key
from hei.evaluation import Rival, Score
from hei.instrument.noise import Level
from hei.language.tree import Law
from hei.likelihood.evidence import ALLOWANCE, UNRESOLVED
from hei.likelihood.fit import Fit
from hei.likelihood.system import System

CHANCE = 3.5
"""Standard deviations of a reduced χ² that are put down to chance."""
DECISIVE = 5.0
"""Nats. A lead of less does not separate two laws."""
CLAIM = 20.0
"""Nats by which a law must beat "nothing changes"; a search over pure noise finds a few."""


@dataclass(frozen=True)
class Misfit:
    value: float
    freedom: float
    levels: Sequence[Level]

    @property
    def limit(self) -> float:
        """The most that noise and discretisation explain, by Wilson and Hilferty's cube."""
        samples = sum(level.samples for level in self.levels)
        spread = 2 / 9 * (1 / self.freedom + 1 / samples)
        floor = max(level.floor / level.sigma for level in self.levels)
        expected = 1 + ALLOWANCE + UNRESOLVED * floor**2
        return float(expected * (1 - spread + CHANCE * np.sqrt(spread)) ** 3)

    @property
    def passes(self) -> bool:
        return self.value <= self.limit

    def sentence(self, frames: str) -> str:
        outcome = "within" if self.passes else "above"
        return (
            f"On the {frames} frames the misfit is {self.value:.3g}, {outcome} the "
            f"{self.limit:.3g} that noise and discretisation can explain."
        )


def predicted_misfit(sealed: System, fit: Fit) -> float:
    """The misfit on new frames, with no refit, allowing for what the fields' bands allow."""
    weighed = sealed.weigh(fit.coefficients)
    chi2 = weighed.chi2
    if fit.posterior is not None:
        states = sealed.cleaned(weighed, 0.0)
        designs = sealed.designs(fit.posterior.model.counts, states, fit.coefficients)
        slack = weighed.whitened(designs) @ fit.posterior.root.T / np.sqrt(fit.posterior.excess)
        pull = slack.T @ np.concatenate(weighed.residuals)
        chi2 -= pull @ linalg.cho_solve(
            linalg.cho_factor(np.eye(len(pull)) + slack.T @ slack), pull
        )
    return max(0.0, float(chi2)) / sealed.rows


def rivals(law: Law, log_evidence: float, others: Sequence[tuple[Law, Score]]) -> tuple[Rival, ...]:
    """The distinct laws that lead this one, or trail it by too little to be ruled out."""
    close = [
        Rival(other, log_evidence - score.log_evidence)
        for other, score in others
        if score.log_evidence is not None and log_evidence - score.log_evidence < DECISIVE
    ]
    distinct: dict[object, Rival] = {}
    for rival in sorted(close, key=lambda rival: rival.behind):
        distinct.setdefault(equivalence_key(rival.law), rival)
    distinct.pop(equivalence_key(law), None)
    return tuple(distinct.values())
