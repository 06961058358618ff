"""The evidence of any law, cheaply, under the covariance of one that has been fitted.

The evaluator's fit is costly because the residual's covariance follows the law. Held at that of a
pilot, and with coarse fields, it is Bayesian linear regression: one Gauss-Helmert step away.
"""

from collections.abc import Sequence
from functools import cache, lru_cache, partial
from typing import NamedTuple
from weakref import proxy

import numpy as np

from hei.data.trial import Array
from hei.language.expand import inner_constants
from hei.likelihood.fields.estimate import FittedField
from hei.likelihood.fields.posterior import Posterior, Quadratic, most_evident
from hei.likelihood.fields.prior import Prior
from hei.likelihood.parsimony import log_prior
from hei.likelihood.weak.evaluator import WeakEvaluator
from hei.likelihood.weak.evidence import Figures
from hei.likelihood.weak.fit import Fit
from hei.likelihood.weak.system import System
from hei.numerics.arithmetic import BREAKDOWNS
from hei.search.library import Library
from hei.search.spelling import linear, spelled
from hei.search.terms import Term, Terms

MODES = (1, 28, 90, 120)
"""Of a field, by the number of its arguments."""
KEPT_LAWS = 24
KEPT_VALUES = 12_000_000
"""Of the designs that are kept for later laws."""
INDEPENDENT = 75
"""How many independent values a misfit far above the noise counts for."""
AT_THE_NOISE = 1.15
COARSE = 4.0
"""By up to this factor, coarse fields overstate the misfit of the right law."""


class Pilot(NamedTuple):
    """A law, with the fit under whose covariance other laws are weighed."""

    terms: Terms
    library: Library
    fit: Fit
    evidence: float = -np.inf

    @property
    def linear(self) -> list[int]:
        """Which of the fit's unknowns are the terms' fields. The rest stand inside functions."""
        inner = inner_constants(spelled(self.terms, self.library))
        return [k for k in range(len(self.fit.coefficients)) if k not in inner]

    @property
    def misfit(self) -> float:
        """Infinite for a law that was only guessed."""
        return self.fit.misfit if np.isfinite(self.evidence) else np.inf


class Estimate(NamedTuple):
    figures: Figures
    """Those that the evaluator's fit is expected to give."""
    posterior: Posterior

    @property
    def misfit(self) -> float:
        return self.figures.misfit


class Regression:
    def __init__(self, evaluator: WeakEvaluator, pilot: Pilot) -> None:
        self._evaluator, self.library = evaluator, pilot.library
        self._pilot, self._fit = terms, fit = pilot.terms, pilot.fit
        self._linear = pilot.linear
        self._fields = [fit.coefficients[k] for k in self._linear]
        residual = np.concatenate(fit.weighed.residuals)
        self.rows = len(residual)
        self._states = self.system(terms).cleaned(fit.weighed, 1 / max(1.0, pilot.misfit))
        me = proxy(self)  # With no cycle through the caches, their arrays go when this does.
        kept = max(KEPT_VALUES // (self.rows * MODES[2]), 16)
        self.design = lru_cache(kept)(partial(Regression._design, me))
        self._gram = cache(lambda a, b: me.design(a).T @ me.design(b))
        self._moments = cache(lambda term: me.design(term).T @ me._targets)
        self._priors: dict[Term, Prior] = {}
        self.estimate = lru_cache(KEPT_LAWS)(partial(Regression._estimate, me))

        whole, details = residual.copy(), []
        for k, (term, field) in enumerate(zip(terms, self._fields, strict=True)):
            count = min(len(field), self.design(term).shape[1])
            whole += self.design(term)[:, :count] @ field[:count]
            details.append(self._detail(k, count))
        self._targets = np.column_stack([whole, *details])
        # Any term can take a little of a misfit that is not noise, so the prior counts for more.
        independent = INDEPENDENT * len(self.library.columns.states)
        self.doubt = self.rows / independent * max(0.0, 1 - AT_THE_NOISE / max(pilot.misfit, 1.0))
        # The detail of a law that is far from fitting has taken up part of what the law lacks.
        self._keeps_detail = pilot.misfit < COARSE
        self.frozen = self._frozen_modes() if self._keeps_detail else 0.0

    def evidence(self, terms: Terms) -> float:
        law = spelled(terms, self.library)
        account = self._evaluator.weigher.account(law, self.estimate(terms).figures)
        return sum(account.values()) + self.doubt * log_prior(law)

    def columns(self, terms: Terms, counts: Sequence[int]) -> Array:
        """The white design of each term's first modes. One that is not finite gets zeros."""
        try:
            return self._fit.weighed.whitened(self.system(terms).designs(counts, self._states))
        except BREAKDOWNS:
            if len(terms) == 1:
                return np.zeros((self.rows, counts[0]))
        half = len(terms) // 2
        halves = slice(half), slice(half, None)
        return np.hstack([self.columns(terms[part], counts[part]) for part in halves])

    def system(self, terms: Terms) -> System:
        law = linear(terms, self.library)
        return self._evaluator.system(law, self._evaluator.windows, self._fit.stepping)

    def target(self, terms: Terms) -> Array:
        """What the coarse fields of `terms` have to explain."""
        return np.asarray(self._targets @ self._lacking(terms))

    def residual(self, terms: Terms) -> Array:
        if not terms:
            return self.target(terms)
        posterior = self.estimate(terms).posterior
        fields = zip(terms, posterior.model.split(posterior.mean), strict=True)
        return np.asarray(self.target(terms) - sum(self.design(t) @ field for t, field in fields))

    def field(self, terms: Terms, term: Term) -> tuple[dict[str, Array], Array, Array]:
        """One term's field under a law: its axes, values and standard deviations."""
        posterior, index = self.estimate(terms).posterior, terms.index(term)
        own = posterior.model.split(np.arange(len(posterior.mean), dtype=float))[index].astype(int)
        law = linear((term,), self.library)
        (field,), positions = law.fields, law.columns.positions
        root = posterior.root[:, own]
        fitted = FittedField(field, posterior.priors[index], posterior.mean[own], root, positions)
        axes = self._evaluator.domain.axes_of(law)
        estimate = fitted.on(axes)
        assert estimate.std is not None
        return {name: axes[name] for name in field.arguments}, estimate.values, estimate.std

    def apart(self, terms: Terms, term: Term) -> tuple[Array, Array, Array]:
        """One curve's modes on its axis, and its design and target beyond the other terms."""
        space, whole = self._evaluator.space(term.support), [self.design(term), self.target(terms)]
        points = [*(np.zeros(1) for _ in self.library.everywhere), *space.ranges.values()]
        modes = space.values(np.eye(self.size(term)), points, [0] * len(points))
        both = np.column_stack(whole) / np.sqrt(self.estimate(terms).posterior.excess)
        if others := [self.design(other) for other in terms if other != term]:
            basis = np.linalg.qr(np.hstack(others))[0]
            both -= basis @ (basis.T @ both)
        return modes.reshape(len(modes), -1), both[:, :-1], both[:, -1]

    def range(self, state: str) -> Array:
        return self._evaluator.domain.range(state)

    def size(self, term: Term) -> int:
        return min(MODES[len(term.support)], self._evaluator.space(term.support).size)

    def prior(self, term: Term, design: Array) -> Prior:
        """A vague one, in the unit at which the term alone would explain the rate."""
        size = np.sqrt(np.mean(np.sum(design[:, :3] ** 2, axis=0)))
        unit = np.linalg.norm(self._targets.sum(axis=1)) / size if size else 1.0
        return Prior.vague(self._evaluator.space(term.support), float(unit) or 1.0)

    def _design(self, term: Term) -> Array:
        if len(weights := {abs(part.weight) for part in term.operator}) > 1:
            groups = ([part for part in term.operator if abs(part.weight) == w] for w in weights)
            return np.asarray(
                sum(group[0].weight * self.design(term.of(group)) for group in groups)
            )
        return self.columns((term,), [self.size(term)])

    def _detail(self, index: int, count: int) -> Array:
        """What a field of the pilot explains with the modes beyond its first `count`."""
        fields, weighed = list(self._fields), self._fit.weighed
        if len(fields[index]) == count:
            return np.zeros(self.rows)
        fields[index] = fields[index] * (np.arange(len(fields[index])) < count)
        coarse = self.system(self._pilot).weigh(fields, weighed)
        return np.asarray(np.concatenate(coarse.residuals) - np.concatenate(weighed.residuals))

    def _frozen_modes(self) -> float:
        """How many of the pilot's modes the data decided, that no other law here may refit."""
        if not (posterior := self._fit.posterior):
            return 0.0
        decided = posterior.model.split(1 - posterior.variances / posterior.spread**2)
        pairs = zip(self._pilot, self._linear, strict=True)
        return float(sum(decided[k][self.size(term) :].sum() for term, k in pairs))

    def _lacking(self, terms: Terms) -> Array:
        """A field's fine detail passes to a like one of the new law, or else is left to explain."""
        kinds = {(term.state, term.order, term.support) for term in terms if self._keeps_detail}
        return np.array([1.0, *((t.state, t.order, t.support) not in kinds for t in self._pilot)])

    def _estimate(self, terms: Terms) -> Estimate:
        target, lacking = self.target(terms), self._lacking(terms)
        gradients = [self._moments(term) @ lacking for term in terms]
        gram = np.block(
            [
                [self._gram(a, b) if i <= j else self._gram(b, a).T for j, b in enumerate(terms)]
                for i, a in enumerate(terms)
            ]
        )
        counts, gradient = tuple(map(len, gradients)), np.concatenate(gradients)
        rows = self.rows - round(self.frozen)
        model = Quadratic(
            np.zeros(len(gradient)), float(target @ target), gradient, gram, rows, counts
        )
        priors = [self._priors.get(t) or self.prior(t, self.design(t)) for t in terms]
        posterior = most_evident(model, priors, max(1.0, min(self._fit.misfit, 10.0)))
        self._priors.update(zip(terms, posterior.priors, strict=True))

        cost = posterior.cost(posterior.mean, posterior.chi2) + 2 * self.frozen
        misfit = posterior.chi2 / posterior.freedom
        return Estimate(Figures(cost, posterior.chi2 + self.frozen, misfit), posterior)
