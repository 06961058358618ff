"""Finite differences of high order on any spacing."""

from math import factorial

import numpy as np
from scipy import sparse

from hei.data.trial import Array


def weights(offsets: Array, order: int) -> Array:
    """For each row of `offsets`, the w with Σ wⱼ f(offsetⱼ) = f⁽ᵒʳᵈᵉʳ⁾(0) for polynomials f."""
    reach = np.abs(offsets).max(axis=-1, keepdims=True)
    powers = np.arange(offsets.shape[-1])
    vandermonde = (offsets / reach)[..., None, :] ** powers[:, None]
    moments = factorial(order) * (powers == order)
    return np.asarray(np.linalg.solve(vandermonde, moments) / reach**order)


def derivative_matrix(axis: Array, order: int, accuracy: int = 8) -> sparse.csr_array:
    """The derivative at every point: centred inside, and one-sided at the ends.

    An axis that is too short for the accuracy gets the widest stencil that it holds.
    """
    n = len(axis)
    if order == 0:
        return sparse.eye_array(n, format="csr")
    width = min(n, 2 * ((order + accuracy - 1) // 2) + 1)
    first = np.clip(np.arange(n) - width // 2, 0, n - width)
    points = first[:, None] + np.arange(width)
    values = weights(axis[points] - axis[:, None], order)
    return sparse.csr_array(
        (values.ravel(), points.ravel(), np.arange(n + 1) * width), shape=(n, n)
    )
