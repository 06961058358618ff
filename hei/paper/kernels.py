"""Row-normalised Gaussian kernels on a tensor grid of anchors, one axis at a time.

Both the Gaussian and its normalising sum factorise over the axes, so a field's basis is a
Kronecker product, and sums over the grid are taken axis by axis without ever forming it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb, prod

import numpy as np

from hei.data.trial import Array
from hei.paper.layout import ROUNDING, Axis


@dataclass(frozen=True, eq=False)
class Anchors:
    """The anchors along one position. The first and last are the bounds of the trimmed grid."""

    points: Array

    @classmethod
    def over(cls, axes: Sequence[Axis], count: int) -> "Anchors":
        """Evenly spaced quantiles of the distinct coordinates of all the trials."""
        points = np.sort(np.concatenate([axis.points for axis in axes]))
        slack = ROUNDING * min(axis.filter.step for axis in axes)
        distinct = points[np.diff(points, prepend=-np.inf) > slack]
        return cls(np.quantile(distinct, np.linspace(0, 1, count)))

    @property
    def span(self) -> np.float64:
        return np.float64(self.points[-1] - self.points[0])

    def kernel(self, points: Array, width: float, order: int) -> Array:
        """∂ᵒʳᵈᵉʳ κ in the coordinate that runs from 0 to 1, indexed (point, anchor)."""
        z = (points[:, None] - self.points[0]) / self.span
        a = (self.points - self.points[0]) / self.span
        exponent = -((z - a) ** 2) / (2 * width**2)
        g = np.exp(exponent - exponent.max(axis=1, keepdims=True))
        kappa = [g / g.sum(axis=1, keepdims=True)]
        # κ′ = κ s with s = (a − Σ κ a) / ℓ², and Leibniz's rule gives every higher order.
        s: list[Array] = []
        for n in range(order):
            s.append((a * (n == 0) - (kappa[n] @ a)[:, None]) / width**2)
            kappa.append(np.sum([comb(n, j) * kappa[j] * s[n - j] for j in range(n + 1)], axis=0))
        return np.asarray(kappa[order])


def contract(values: Array, factors: Sequence[Array]) -> Array:
    """Σ over i, j, ... of values[i, j, ...] · factors[0][i, m] · factors[1][j, n] ···"""
    for factor in factors:
        values = values.reshape(len(factor), -1).T @ factor
    return values.reshape([factor.shape[1] for factor in factors])


def weighted_gram(weights: Array, left: Sequence[Array], right: Sequence[Array]) -> Array:
    """Lᵀ diag(weights) R, where L and R are the Kronecker products of `left` and `right`."""
    pairs = list(zip(left, right, strict=True))
    products = [(a[:, :, None] * b[:, None, :]).reshape(len(a), -1) for a, b in pairs]
    sizes = [factor.shape[1] for pair in pairs for factor in pair]
    rows_first = [*range(0, len(sizes), 2), *range(1, len(sizes), 2)]
    gram = contract(weights, products).reshape(sizes).transpose(rows_first)
    return gram.reshape(prod(sizes[::2]), -1)
