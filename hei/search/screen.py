"""Which of many terms would most help a law, judged all at once on their slowest modes."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from hei.data.trial import Array
from hei.likelihood.parsimony import log_prior
from hei.search.library import Library
from hei.search.regression import Regression
from hei.search.spelling import spelled
from hei.search.terms import Term, Terms, summed

SLOW_MODES = 10
BATCH = 24
"""Terms whose designs are made together. The language limits the fields of one law."""
BEAM = 60
LARGEST_SET = 6


class Screen:
    def __init__(self, regression: Regression, terms: Sequence[Term]) -> None:
        """`terms` all have fields, and come by equation."""
        self._regression, self._terms = regression, terms
        count = min(SLOW_MODES, *(regression.size(term) for term in terms))
        batches = (tuple(terms[i : i + BATCH]) for i in range(0, len(terms), BATCH))
        columns = np.hstack([regression.columns(each, [count] * len(each)) for each in batches])
        blocks = columns.T.reshape(len(terms), count, -1)
        for term, block in zip(terms, blocks, strict=True):
            block *= np.sqrt(regression.prior(term, block.T).variances[:count, None])
        self._blocks = blocks
        self._own = blocks @ blocks.transpose(0, 2, 1)
        self._cross = cache(lambda term: blocks.reshape(-1, len(columns)) @ regression.design(term))
        self._priors = np.array([_log_prior(term, regression.library) for term in terms])
        everywhere = regression.library.everywhere
        self._plain = np.flatnonzero([term.support == everywhere for term in terms])
        """Those whose first mode stands for the term with a constant."""

    def additions(self, parent: Terms, count: int) -> Iterator[Terms]:
        """`parent` with each of the best few terms: with a constant, and with a field."""
        residual = self._regression.residual(parent)
        own, excess = self._own, max(1.0, float(np.mean(residual**2)))
        if parent:
            cross = self._absorbed(parent)
            own = own - cross @ cross.transpose(0, 2, 1)
        # The jitter covers the rounding in that difference.
        ridge = 1 + 1e-9 * np.diagonal(self._own, axis1=1, axis2=2) / excess
        factors = np.linalg.cholesky(own / excess + ridge[..., None] * np.eye(own.shape[1]))
        explained = np.linalg.solve(factors, (self._blocks @ residual / excess)[..., None])[..., 0]
        gains = explained**2 / 2 - np.log(np.diagonal(factors, axis1=1, axis2=2))
        if self._regression.library.wide:
            yield from self._best(parent, self._plain, gains[:, 0], count, constant=True)
        yield from self._best(parent, np.arange(len(own)), gains.sum(axis=1), count, constant=False)

    def _absorbed(self, parent: Terms) -> Array:
        """For each mode of each term, a root of what a refit of `parent` takes up of it."""
        posterior = self._regression.estimate(parent).posterior
        cross = np.hstack([self._cross(term) for term in parent]) @ posterior.root.T
        return np.asarray(cross.reshape(*self._own.shape[:2], -1) / np.sqrt(posterior.excess))

    def _best(
        self, parent: Terms, among: NDArray[np.intp], gains: Array, count: int, constant: bool
    ) -> list[Terms]:
        found: dict[Terms, None] = {}
        for i in among[
            np.argsort(-(self._priors + gains)[among], kind="stable")[: 4 * count]
        ].tolist():
            term = self._terms[i].on(()) if constant else self._terms[i]
            if len(found) < count and (child := summed([*parent, term])) != parent:
                found[child] = None
        return list(found)

    def constants(self, state: str, others: Terms) -> list[Terms]:
        """`others` with the best constant terms for one equation, ever more, by a beam search.

        Terms that balance each other gain only together, which no single edit would see.
        """
        own = [i for i in self._plain.tolist() if self._terms[i].state == state]
        target, columns = self._regression.residual(others), self._blocks[own, 0]
        gram, moments = columns @ columns.T, columns @ target
        ridge = np.diag(1 + 1e-12 * np.diag(gram))
        if any(term.state == state for term in others):
            cross = self._absorbed(others)[own, 0]
            gram -= cross @ cross.T
        gram += ridge
        priors, rows = self._priors[own] - self._priors[own].max(), len(target)
        sets, found = np.zeros((1, 0), np.intp), []
        for size in range(1, LARGEST_SET + 1):
            left = target @ target - _explained(gram, moments, sets)
            costs = rows / 2 * np.log(left.clip(0) + rows / 4) - priors
            costs -= priors[sets].sum(axis=1, keepdims=True)
            np.put_along_axis(costs, sets, np.inf, axis=1)
            # A set may have grown from any of its `size` subsets.
            count = BEAM if size > 1 else len(own)
            best = np.argsort(costs, axis=None, kind="stable")[: size * count]
            parents, added = np.unravel_index(best, costs.shape)
            grown = np.sort(np.column_stack([sets[parents], added])).tolist()
            sets = np.array([*dict.fromkeys(map(tuple, grown))][:count])
            for each in sets[1::-1]:
                found.append(summed([*others, *(self._terms[own[i]].on(()) for i in each)]))
        return found


def _explained(gram: Array, moments: Array, sets: NDArray[np.intp]) -> Array:
    """The squares that each set of columns explains with each further column, by elimination."""
    across, within = gram[sets], gram[sets[..., None], sets[:, None]]
    values = np.linalg.solve(within, moments[sets, None])
    alone = np.sum(values * moments[sets, None], axis=1)
    # The ridge in `gram` keeps what is new in a column at 1 or more.
    new = np.maximum(np.diag(gram) - np.sum(across * np.linalg.solve(within, across), axis=1), 1.0)
    return np.asarray(alone + (moments - np.sum(values * across, axis=1)) ** 2 / new)


@cache
def _log_prior(term: Term, library: Library) -> float:
    return log_prior(spelled((term,), library))
