"""Which of many operators would most help a law, judged all at once on their slowest modes."""

from functools import cache
from itertools import combinations

import numpy as np

from .basis import Basis
from .calculus import Array
from .grammar import Vocabulary, operators
from .price import price
from .regression import Regression
from .terms import Law, Operator, Term

SLOW_COUNTS = {1: 12, 2: 4, 3: 3}
"""Cosines along each axis, by the number of space dimensions."""
MOST_COMBINED = 60


class Screen:
    def __init__(self, regression: Regression, words: Vocabulary) -> None:
        self._regression = regression
        self._operators = operators(words)
        self._prices = np.array([price((Term(pieces, ()),)) for pieces in self._operators])
        slow = Basis.of(words.everywhere, words.dimensions, SLOW_COUNTS[words.dimensions])
        blocks = np.array([0.3 * regression.block(o, slow).design for o in self._operators])
        self._own = blocks @ blocks.transpose(0, 2, 1) + np.eye(len(slow.kept))
        self._moments = blocks @ regression.target
        columns = blocks.reshape(-1, blocks.shape[-1])
        self._constants = blocks[:, 0]
        self._cross = cache(lambda term: regression.of(term).design @ columns.T)

    def promising(self, law: Law, count: int) -> tuple[list[Operator], list[Operator]]:
        """The best operators to add: with a constant, and with a field."""
        own, moments, misfit = self._beyond(law)
        factors = np.linalg.cholesky(own)
        explained = np.linalg.solve(factors, moments[..., None])[..., 0] ** 2
        gains = explained / (2 * misfit) - np.log(np.diagonal(factors, axis1=1, axis2=2))

        def best(gain: Array) -> list[Operator]:
            ranked = np.argsort(self._prices - gain, kind="stable")
            return [self._operators[i] for i in ranked[:count]]

        return best(gains[:, 0]), best(gains.sum(axis=1))

    def best_constants(self, size: int, count: int) -> list[list[Operator]]:
        """Of all sets of `size` operators with constants. Terms that nearly cancel fool greed."""
        target = self._regression.target
        columns = 100 * self._constants
        gram, moments = columns @ columns.T + np.eye(len(columns)), columns @ target
        simplest = np.argsort(self._prices, kind="stable")[:MOST_COMBINED]
        sets = np.array(list(combinations(simplest, size)))
        solutions = np.linalg.solve(gram[sets[..., None], sets[:, None]], moments[sets, None])
        left = target @ target - np.sum(solutions[..., 0] * moments[sets], axis=1)
        costs = len(target) / 2 * np.log(left.clip(1e-9) + len(target) / 2)
        costs += 3 * self._prices[sets].sum(axis=1)
        return [[self._operators[i] for i in best] for best in sets[np.argsort(costs)[:count]]]

    def _beyond(self, law: Law) -> tuple[Array, Array, float]:
        """Each operator's normal equations, less what `law` can already express."""
        regression = self._regression
        if not law:
            return self._own, self._moments, float(np.mean(regression.target**2))
        cross, known = regression.whitened(law, np.vstack([self._cross(term) for term in law]))
        cross = cross.T.reshape(*self._moments.shape, -1)
        own = self._own - cross @ cross.transpose(0, 2, 1)
        return own, self._moments - cross @ known, regression.rough_fit(law).misfit
