"""The evidence of a law in weak form: Bayesian linear regression with smooth fields."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .basis import Basis
from .calculus import Array
from .calibration import Rows
from .terms import Law, Operator, Term

CLEAREST_SIGNAL = 1000.0
"""The signal-to-noise ratio is capped, or on clean data the grid's errors would become terms."""
CANCELLATION = 5.0
"""Terms may cancel, so a field's mean may be larger than the rate alone suggests."""


class Block(NamedTuple):
    """One term's design, modes by rows, scaled so that the term alone could explain the target."""

    design: Array
    scales: Array


class Fit(NamedTuple):
    evidence: float
    misfit: float
    fields: list[Array]
    """Each term's coefficients, one a mode."""
    scales: Array
    """By which each mode's prior was narrowed or widened."""


class Regression:
    """Rows are weighted to unit variance, and modes scaled to unit prior variance."""

    def __init__(self, rows: list[Rows]) -> None:
        self.rows = rows
        weights = np.concatenate([part.variance for part in rows]) ** -0.5
        target = weights * np.concatenate([part.target for part in rows])
        shrink = CLEAREST_SIGNAL / max(float(np.linalg.norm(target)), CLEAREST_SIGNAL)
        self._weights, self.target = shrink * weights, shrink * target
        self._total = self.target @ self.target + len(target) * (1 - shrink**2)
        self.of = lru_cache(maxsize=48)(lambda term: self.block(term.operator, self.basis(term)))
        self._product = cache(lambda a, b: self.of(a).design @ self.of(b).design.T)
        self._moment = cache(lambda term: self.of(term).design @ self.target)
        self._scales = cache(lambda term: self.of(term).scales)
        self.rough_fit, self.fit = cache(self._rough_fit), cache(self._fit)

    def basis(self, term: Term) -> Basis:
        return Basis.of(term.support, self.rows[0].trial.state.ndim - 1)

    def block(self, pieces: Operator, basis: Basis) -> Block:
        design = np.hstack([part.trial.design(pieces, basis) for part in self.rows])
        design *= self._weights
        size = np.sqrt(np.einsum("ij,ij->i", design, design) @ basis.prior**2)
        scales = basis.prior * (np.linalg.norm(self.target) / size if size > 0 else 0)
        scales[0] *= CANCELLATION
        design *= scales[:, None]
        return Block(design, scales)

    def whitened(self, law: Law, cross: Array) -> tuple[Array, Array]:
        """New columns and the target in an orthonormal basis of what `law` can express.

        `cross` holds the products of the law's modes with the new columns.
        """
        factor = self._precision(law, self.rough_fit(law).scales)
        both = np.column_stack([cross, self._moments(law)])
        solved = linalg.solve_triangular(factor, both, lower=True, check_finite=False)
        return solved[:, :-1], solved[:, -1]

    def _moments(self, law: Law) -> Array:
        return np.concatenate([self._moment(term) for term in law])

    def _precision(self, law: Law, scales: Array) -> Array:
        """The lower Cholesky factor of the posterior precision."""
        spans = self._spans(law)
        gram = np.zeros((len(scales), len(scales)))
        for i, a in enumerate(law):
            for j, b in enumerate(law[i:], start=i):
                gram[spans[i], spans[j]] = self._product(a, b)
        gram[np.diag_indices_from(gram)] += scales**-2
        return np.asarray(linalg.cholesky(gram.T, lower=True, overwrite_a=True, check_finite=False))

    def _spans(self, law: Law) -> list[slice]:
        ends = np.cumsum([len(self._scales(term)) for term in law])
        return list(map(slice, [0, *ends], ends))

    def _rough_fit(self, law: Law) -> Fit:
        return self._solve(law, np.ones(self._spans(law)[-1].stop))

    def _fit(self, law: Law) -> Fit:
        """The rough fit shows how much each field varies, and that sets its prior."""
        rough = self.rough_fit(law)
        scales = rough.scales.copy()
        for term, span, field in zip(law, self._spans(law), rough.fields, strict=True):
            gram = self._product(term, term)[1:, 1:]
            if np.trace(gram) > 0:
                wiggle = field[1:] / self._scales(term)[1:]
                scales[span][1:] = np.sqrt(abs(wiggle @ gram @ wiggle) / np.trace(gram)) + 1e-6
        return self._solve(law, scales) if len(scales) > len(law) else rough

    def _solve(self, law: Law, scales: Array) -> Fit:
        factor, moments = self._precision(law, scales), self._moments(law)
        solution = linalg.cho_solve((factor, True), moments, check_finite=False)
        misfit = max(self._total - moments @ solution, 1e-12 * self._total) / len(self.target)
        evidence = -len(self.target) / 2 * np.log(misfit) - np.log(np.diag(factor) * scales).sum()
        spans = zip(law, self._spans(law), strict=True)
        fields = [self._scales(term) * solution[span] for term, span in spans]
        return Fit(float(evidence), float(misfit), fields, scales)
