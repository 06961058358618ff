"""Which of many operators would most help a law, judged all at once on their slowest modes."""

from functools import cache

import numpy as np
from scipy import linalg

from .calculus import Array
from .grammar import Vocabulary, operators
from .price import price
from .regression import Regression
from .terms import Law, Operator, Term

SLOW_MODES = 13


class Screen:
    def __init__(self, regression: Regression, words: Vocabulary) -> None:
        self._regression = regression
        self._operators = operators(words)
        self._prices = np.array([price((Term(pieces, ()),)) for pieces in self._operators])
        prior = regression.basis.prior(words.everywhere)[:SLOW_MODES]
        blocks = np.array([regression.unscaled(o)[:, :SLOW_MODES].T for o in self._operators])
        blocks *= prior[:, None]
        sizes = np.linalg.norm(blocks, axis=(1, 2), keepdims=True)
        blocks *= 0.3 * np.linalg.norm(regression.target) / np.where(sizes > 0, sizes, 1)
        self._own = blocks @ blocks.transpose(0, 2, 1) + np.eye(SLOW_MODES)
        self._moments = blocks @ regression.target
        columns = blocks.reshape(-1, blocks.shape[-1])
        self._cross = cache(lambda term: regression.design(term).T @ columns.T)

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

    def _beyond(self, law: Law) -> tuple[Array, Array, float]:
        """Each operator's normal equations, less what `law` can already express."""
        regression = self._regression
        if not law:
            return self._own, self._moments, float(np.mean(regression.target**2))
        fit = regression.fit(law)
        factor = regression.precision(law, fit.scales)

        def whitened(products: Array) -> Array:
            scaled = (fit.scales * products.T).T
            return np.asarray(linalg.solve_triangular(factor, scaled, lower=True))

        cross = whitened(np.vstack([self._cross(term) for term in law]))
        cross = cross.T.reshape(len(self._own), SLOW_MODES, -1)
        known = whitened(np.concatenate([regression.target @ regression.design(t) for t in law]))
        own = self._own - cross @ cross.transpose(0, 2, 1)
        return own, self._moments - cross @ known, fit.misfit
