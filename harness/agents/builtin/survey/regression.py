"""The evidence of a law in weak form: Bayesian linear regression with smooth fields."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .calculus import Array
from .calibration import Rows
from .terms import Law, Operator, Term

CLEAREST_SIGNAL = 1000.0
"""The signal-to-noise ratio is capped, or on clean data the grid's errors would become terms."""


class Fit(NamedTuple):
    evidence: float
    misfit: float
    fields: list[Array]
    """Each term's coefficients, one a mode."""
    scales: Array
    """Of each column's prior."""


class Regression:
    """Rows have unit variance, and columns are scaled so that one term could explain the target."""

    def __init__(self, rows: list[Rows]) -> None:
        self.rows, self.basis = rows, rows[0].trial.basis
        weights = np.concatenate([part.variance for part in rows]) ** -0.5
        target = weights * np.concatenate([part.target for part in rows])
        shrink = min(1.0, CLEAREST_SIGNAL / float(np.linalg.norm(target)))
        self._weights, self.target = shrink * weights, shrink * target
        self._total = self.target @ self.target + len(target) * (1 - shrink**2)
        self.unscaled = cache(self._unscaled)
        self.design, self.prior = cache(self._design), cache(self._prior)
        self._product = cache(lambda a, b: self.design(a).T @ self.design(b))
        self._moment = cache(lambda term: self.design(term).T @ self.target)
        self.fit = cache(self._fit)

    def precision(self, law: Law, scales: Array) -> Array:
        """The lower Cholesky factor of the posterior precision."""
        return _factor(self._gram(law), scales)

    def _unscaled(self, pieces: Operator) -> Array:
        design = np.vstack([sum(map(part.trial.design, pieces)) for part in self.rows])
        return np.asfortranarray(design * self._weights[:, None])

    def _prior(self, term: Term) -> Array:
        prior = self.basis.prior(term.support)
        columns = self.unscaled(term.operator)[:, self.basis.modes(term.support)]
        size = np.sqrt(np.einsum("ij,ij->j", columns, columns) @ prior**2)
        return np.asarray(prior * (np.linalg.norm(self.target) / size if size > 0 else 0))

    def _design(self, term: Term) -> Array:
        return self.unscaled(term.operator)[:, self.basis.modes(term.support)] * self.prior(term)

    def _ends(self, law: Law) -> list[int]:
        return list(np.cumsum([0, *(len(self.prior(term)) for term in law)]))

    def _gram(self, law: Law) -> Array:
        ends = self._ends(law)
        gram = np.zeros((ends[-1], ends[-1]), order="F")
        for i, a in enumerate(law):
            for j, b in enumerate(law[: i + 1]):
                gram[ends[i] : ends[i + 1], ends[j] : ends[j + 1]] = self._product(a, b)
        return gram

    def _fit(self, law: Law) -> Fit:
        """Fit twice: the first pass finds how much each field varies, which sets its prior."""
        gram, ends = self._gram(law), self._ends(law)
        moment = np.concatenate([self._moment(term) for term in law])
        scales = np.ones(len(gram))
        factor, solution = _solve(gram, moment, scales)
        for term, start, end in zip(law, ends, ends[1:], strict=False):
            block, wiggle = self._product(term, term)[1:, 1:], solution[start + 1 : end]
            if np.trace(block) > 0:
                scales[start + 1 : end] = np.sqrt(abs(wiggle @ block @ wiggle) / np.trace(block))
        if len(gram) > len(law):
            factor, solution = _solve(gram, moment, scales)
        misfit = max(self._total - moment @ solution, 1e-12 * self._total) / len(self.target)
        evidence = -len(self.target) / 2 * np.log(misfit) - np.log(np.diag(factor)).sum()
        parts = zip(law, np.split(solution, ends[1:-1]), strict=True)
        return Fit(float(evidence), misfit, [self.prior(term) * z for term, z in parts], scales)


def _factor(gram: Array, scales: Array) -> Array:
    precision = gram * scales
    precision *= scales[:, None]
    precision[np.diag_indices_from(precision)] += 1
    return np.asarray(linalg.cholesky(precision, lower=True, overwrite_a=True, check_finite=False))


def _solve(gram: Array, moment: Array, scales: Array) -> tuple[Array, Array]:
    factor = _factor(gram, scales)
    return factor, scales * linalg.cho_solve((factor, True), scales * moment, check_finite=False)
