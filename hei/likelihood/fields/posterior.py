"""The Gaussian posterior of the fields' coefficients, with priors tuned by the evidence."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from scipy import linalg

from hei.data.trial import Array
from hei.likelihood.fields.prior import Prior, gain
from hei.numerics.triangular import inverse_factor

TUNINGS = 8


@dataclass(frozen=True, eq=False)
class Quadratic:
    """χ²(α) ≈ chi2 − 2 gradientᵀδ + δᵀ hessian δ on `rows` constraints, at α = centre + δ."""

    centre: Array
    chi2: float
    gradient: Array
    hessian: Array
    rows: int
    counts: tuple[int, ...]
    """Of each field's modes."""

    def split(self, values: Array) -> list[Array]:
        return [values[start:stop] for start, stop in pairwise(accumulate(self.counts, initial=0))]


class Posterior:
    """`excess` scales the noise's variance, so that a poor law does not chase its own misfit."""

    def __init__(self, model: Quadratic, priors: Sequence[Prior], excess: float) -> None:
        self.model, self.priors, self.excess = model, tuple(priors), excess
        self.spread = np.sqrt(
            np.concatenate([p.variances[:n] for p, n in zip(priors, model.counts, strict=True)])
        )
        inverse = inverse_factor(self._precision(model.hessian))
        self.occam = -2 * float(np.log(np.diag(inverse)).sum())
        # The covariance is rootᵀ root.
        self.root: Array = np.multiply(inverse, self.spread, out=inverse)
        self.variances: Array = np.einsum("ij,ij->j", self.root, self.root)
        step = self.step(model.centre, model.gradient)
        self.mean = model.centre + step
        self.chi2 = max(0.0, float(model.chi2 - step @ (2 * model.gradient - model.hessian @ step)))

    def _precision(self, hessian: Array) -> Array:
        """In units of the prior's spread."""
        precision = hessian * self.spread
        precision *= self.spread[:, None] / self.excess
        np.fill_diagonal(precision, 1 + (1 + 1e-12) * np.diag(precision))
        return np.asarray(precision)

    def predicted(self, new: Quadratic) -> float:
        """The χ² of further constraints at these fields, less what the bands allow for."""
        factor = linalg.cholesky(self._precision(self.model.hessian + new.hessian).T)
        allowed = linalg.solve_triangular(factor, self.spread * new.gradient, trans=1)
        return float(new.chi2 - allowed @ allowed / self.excess)

    def step(self, centre: Array, gradient: Array) -> Array:
        """The Newton step from `centre`, given the gradient there."""
        return np.asarray(
            self.root @ (gradient / self.excess - centre / self.spread**2) @ self.root
        )

    @property
    def tolerance(self) -> float:
        """In cost. A law that is thousands of nats from fitting is not worth settling to one."""
        return 2 + 0.02 * self.model.rows * float(np.log(self.excess))

    def cost(self, coefficients: Array, chi2: float) -> float:
        """−2 log evidence, by Laplace's formula about these coefficients."""
        prior = float(np.sum((coefficients / self.spread) ** 2))
        return float(
            chi2 / self.excess + self.model.rows * np.log(self.excess) + prior + self.occam
        )

    @property
    def freedom(self) -> float:
        """The constraints that are left once the fields have taken their share."""
        return max(1.0, self.model.rows - float(np.sum(1 - self.variances / self.spread**2)))

    @cached_property
    def _alone(self) -> list[tuple[Array, Array]]:
        """By field, what the data says of each mode once all the others are integrated out."""
        precision = np.maximum(1 / self.variances - 1 / self.spread**2, 0.0)
        shift = self.mean / self.variances
        return list(zip(self.model.split(precision), self.model.split(shift), strict=True))

    def tuned(self) -> tuple[list[Prior], float]:
        """Better priors, and a better excess."""
        pieces = zip(self.priors, self.model.split(self.mean), self._alone, strict=True)
        priors = [prior.tuned(mean[0], *alone) for prior, mean, alone in pieces]
        return priors, max(1.0, self.chi2 / self.freedom)

    def promise(self, priors: Sequence[Prior], excess: float) -> float:
        """About how much cost a change to these priors and this excess would save."""
        saved = sum(
            gain(new.variances[: len(alone[0])], *alone)
            - gain(old.variances[: len(alone[0])], *alone)
            for new, old, alone in zip(priors, self.priors, self._alone, strict=True)
        )
        change = np.log(excess / self.excess)
        return float(saved - self.freedom * change - self.chi2 * (1 / excess - 1 / self.excess))


def most_evident(model: Quadratic, priors: Sequence[Prior], excess: float) -> Posterior:
    """The posterior under the priors, and the excess, that make the data most probable."""
    best = Posterior(model, priors, excess)
    for _ in range(TUNINGS):
        priors, excess = best.tuned()
        if best.promise(priors, excess) < best.tolerance:
            break
        tuned = Posterior(model, priors, excess)
        if tuned.cost(tuned.mean, tuned.chi2) > best.cost(best.mean, best.chi2):
            break
        best = tuned
    return best
