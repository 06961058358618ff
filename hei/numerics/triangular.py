"""Cholesky factors through matrix products, which unlike SciPy's LAPACK let other threads run."""

import numpy as np

from hei.data.trial import Array

LEAF = 48
BLOCK = 160


def inverse_factor(matrix: Array) -> Array:
    """W = L⁻¹, where L Lᵀ is the positive definite matrix whose lower half is given."""
    inverse = np.zeros(matrix.shape)
    _invert(matrix, inverse)
    return inverse


def _invert(matrix: Array, inverse: Array) -> None:
    if len(matrix) <= LEAF:
        inverse[:] = np.tril(np.linalg.inv(np.linalg.cholesky(matrix)))
        return
    top, bottom = slice(len(matrix) // 2), slice(len(matrix) // 2, None)
    _invert(matrix[top, top], inverse[top, top])
    below = times(inverse[top, top], matrix[bottom, top].T).T
    _invert(matrix[bottom, bottom] - below @ below.T, inverse[bottom, bottom])
    times(inverse[bottom, bottom], -below @ inverse[top, top], out=inverse[bottom, top])


def times(lower: Array, matrix: Array, out: Array | None = None) -> Array:
    """`lower @ matrix`, skipping most of the zeros above the diagonal."""
    out = np.empty(matrix.shape) if out is None else out
    for start in range(0, len(lower), BLOCK):
        stop = start + BLOCK
        np.matmul(lower[start:stop, :stop], matrix[:stop], out=out[start:stop])
    return out
