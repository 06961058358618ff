"""Whether a law leaves only noise, said in plain sentences."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from hei.evaluation import Rival, Score
from hei.judge import equivalence_key
from hei.language.tree import Law
from hei.likelihood.fit import Fit
from hei.likelihood.system import System

ALLOWANCE = 0.12
"""Of the misfit, for discretisation and for the error of the estimated noise."""
CHANCE = 3.5
"""Standard deviations of a reduced χ² that are put down to chance."""
DECISIVE = 5.0
"""Nats. A lead of less does not separate two laws."""
CLAIM = 20.0
"""Nats by which a law must beat "nothing changes"; a search over pure noise finds a few."""
DRIFT_SURE = 5.0
DRIFT_SLIGHT = 0.1


@dataclass(frozen=True)
class Misfit:
    value: float
    freedom: float

    @property
    def limit(self) -> float:
        """The most that noise and discretisation explain, by Wilson and Hilferty's cube."""
        spread = 2 / (9 * self.freedom)
        return float((1 + ALLOWANCE) * (1 - spread + CHANCE * np.sqrt(spread)) ** 3)

    @property
    def passes(self) -> bool:
        return self.value <= self.limit

    def sentence(self, frames: str) -> str:
        outcome = "within" if self.passes else "above"
        return (
            f"On the {frames} frames the misfit is {self.value:.3g}, {outcome} the "
            f"{self.limit:.3g} that noise and discretisation can explain."
        )


def predicted_misfit(sealed: System, fit: Fit) -> Misfit:
    """The misfit on new frames, with no refit, allowing for what the fields' bands allow."""
    weighed = sealed.weigh(fit.coefficients)
    chi2 = weighed.chi2
    if fit.posterior is not None:
        designs = sealed.designs(fit.posterior.model.counts, weighed, 0.0)
        slack = weighed.whitened(designs) @ fit.posterior.root.T / np.sqrt(fit.posterior.excess)
        pull = slack.T @ np.concatenate(weighed.residuals)
        chi2 -= pull @ linalg.cho_solve(
            linalg.cho_factor(np.eye(len(pull)) + slack.T @ slack), pull
        )
    return Misfit(max(0.0, float(chi2)) / sealed.rows, sealed.rows)


def drifts(law: Law, system: System, fit: Fit, spans: Sequence[tuple[float, float]]) -> list[str]:
    """A sentence for each field that grows or shrinks in time. `spans` are the trials' clocks.

    This score test finds a slow drift that would be lost among thousands of constraints.
    """
    if fit.posterior is None:
        return []
    columns = []
    for constraint in system.constraints:
        window = constraint.window
        first, last = spans[window.trial]
        clock = (window.frame.start - first + window.frame.nodes[0]) / (last - first) - 0.5
        clock = clock.reshape(-1, *(1,) * len(law.columns.positions))
        fields = system.fields(window, fit.coefficients)
        terms = [constraint.term(field.index, fields) for field in law.fields]
        columns.append(np.column_stack([window.weak(clock * term) for term in terms]))
    white = fit.weighed.whitened(columns)
    excess = max(1.0, fit.misfit)
    design = fit.weighed.whitened(
        system.designs(fit.posterior.model.counts, fit.weighed, 1 / excess)
    )
    absorbed = fit.posterior.root @ (design.T @ white) / fit.posterior.excess
    information = np.sum(white**2, axis=0) - fit.posterior.excess * np.sum(absorbed**2, axis=0)
    pull = white.T @ np.concatenate(fit.weighed.residuals)
    return [
        f"{field.name} seems to change in time, by {p / i:+.0%} over the visible frames."
        for field, p, i in zip(law.fields, pull, information, strict=True)
        if i > 0 and p**2 > DRIFT_SURE**2 * i * excess and abs(p) > DRIFT_SLIGHT * i
    ]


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
