"""Splines that hold the state between the sensors, and a law's Galerkin form on them."""

from collections.abc import Sequence
from functools import reduce
from math import prod

import numpy as np
from numpy.polynomial import legendre
from scipy.interpolate import BSpline

from hei.data.trial import Array
from hei.numerics.kernels import points_of
from hei.numerics.tensor import along, galerkin

DEGREE = 4


class Mesh:
    """Tensor B-splines. Their coefficients are the state, in which those of the rim are driven.

    The rim is one layer of coefficients, which sets the state's value at the edges, or two, which
    set its slope as well.
    """

    def __init__(self, guides: Sequence[Array], counts: Sequence[int], layers: int = 1) -> None:
        """Along each axis the knots follow the ascending points of its guide."""
        self.guides, self.shape, self.size = guides, tuple(counts), prod(counts)
        self._splines, self.nodes, weights, centres = [], [], [], []
        gauss, gauss_weights = legendre.leggauss(4 if len(counts) == 1 else 3)
        for guide, count in zip(guides, counts, strict=True):
            edges = np.quantile(guide, np.linspace(0, 1, count - DEGREE + 1))
            knots = np.pad(edges, DEGREE, "edge")
            half = np.diff(edges)[:, None] / 2
            self._splines.append(BSpline(knots, np.eye(count), DEGREE))
            self.nodes.append((edges[:-1, None] + half * (1 + gauss)).ravel())
            weights.append((half * gauss_weights).ravel())
            centres.append(np.convolve(knots[1:-1], np.ones(DEGREE) / DEGREE, "valid"))
        self.centres = points_of(centres)
        self._sampled: dict[tuple[int, int], Array] = {}

        # Along each axis: the projection on the splines that vanish on the rim.
        self._projections = []
        for axis, weight in enumerate(weights):
            basis = self._basis(axis, 0)
            inner = basis[:, layers:-layers]
            projection = np.linalg.solve(inner.T * weight @ inner, inner.T * weight)
            self._projections.append(np.pad(projection, [(layers, layers), (0, 0)]))
        inside = np.pad(np.ones([count - 2 * layers for count in counts], bool), layers).ravel()
        self.rim = np.flatnonzero(~inside)
        ones = np.ones((1, *map(len, self.nodes)))
        overlap = self.operator([(ones, self.sampled((0,) * len(counts)))])[0]
        self.lift: Array = (np.eye(self.size) - overlap)[:, self.rim]
        """How all coefficients move with the rim's, when the law itself does nothing."""
        self.inside: Array = overlap
        """Takes a rate's coefficients to what it does inside the rim."""
        inverses = [np.linalg.inv(s(c)) for s, c in zip(self._splines, centres, strict=True)]
        self.interpolation = np.asarray(reduce(lambda a, b: np.kron(a, b), inverses), float)
        """From values at the centres to coefficients."""

    def sampled(self, orders: Sequence[int]) -> list[Array]:
        return [self._basis(axis, order) for axis, order in enumerate(orders)]

    def derivative(self, states: Array, orders: Sequence[int]) -> Array:
        """At the nodes, for a stack of states."""
        return along(states[:, : self.size].reshape(-1, *self.shape), self.sampled(orders))

    def projected(self, rates: Array) -> Array:
        """The coefficients' rates, for a stack of rates at the nodes."""
        return along(rates, self._projections).reshape(len(rates), -1)

    def operator(self, terms: Sequence[tuple[Array, Sequence[Array]]]) -> Array:
        """The same for Σ weight · basis, with a column for each function of the basis."""
        return galerkin(self._projections, terms)

    def at(self, points: Array) -> Array:
        """The matrix that takes a state to its values at points, indexed (point, position)."""
        rows = np.ones((len(points), 1))
        for spline, coordinate in zip(self._splines, points.T, strict=True):
            rows = (rows[:, :, None] * spline(coordinate)[:, None]).reshape(len(points), -1)
        return rows

    def scaled(self, points: Array) -> Array:
        """From 0 to 1 along each axis, evenly in the sensors."""
        pairs = zip(points.T, self.guides, strict=True)
        return np.column_stack([np.interp(x, g, np.linspace(0, 1, len(g))) for x, g in pairs])

    def _basis(self, axis: int, order: int) -> Array:
        if (axis, order) not in self._sampled:
            self._sampled[axis, order] = self._splines[axis](self.nodes[axis], order)
        return self._sampled[axis, order]
