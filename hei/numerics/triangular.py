"""Cholesky factors through matrix products, which unlike SciPy's LAPACK let other threads run."""

import numpy as np
from scipy.linalg import lapack

from hei.data.trial import Array
from hei.numerics.parallel import side_by_side

LEAF = 112
BLOCK = 128
SHARED = 2e7
"""Multiplications from which a product is worth sharing between cores."""


def inverse_factor(matrix: Array) -> Array:
    """W = L⁻¹, where L Lᵀ is the positive definite matrix whose lower half is given."""
    inverse = np.zeros(matrix.shape)
    _invert(matrix, inverse)
    return inverse


def _invert(matrix: Array, inverse: Array) -> None:
    if len(matrix) <= LEAF:
        inverse[:] = _leaf(matrix)
        return
    top, bottom = slice(len(matrix) // 2), slice(len(matrix) // 2, None)
    _invert(matrix[top, top], inverse[top, top])
    above = times(inverse[top, top], matrix[bottom, top].T)

    def corner() -> None:
        _invert(matrix[bottom, bottom] - above.T @ above, inverse[bottom, bottom])

    def solved() -> None:
        for start in range(0, len(above), BLOCK):
            block = slice(start, min(start + BLOCK, len(above)))
            mixed[:, block] = -above[start:].T @ inverse[top, block][start:]

    mixed = np.empty(above.shape[::-1])
    side_by_side(lambda step: step(), (corner, solved), worthwhile=len(above) ** 3 > SHARED)
    times(inverse[bottom, bottom], mixed, out=inverse[bottom, top])


def _leaf(matrix: Array) -> Array:
    if not matrix.size:
        return matrix
    factor, failed = lapack.dpotrf(matrix.T)
    if failed or not np.isfinite(factor[-1, -1]):
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return np.asarray(lapack.dtrtri(factor, overwrite_c=True)[0].T)


def times(lower: Array, matrix: Array, out: Array | None = None) -> Array:
    """`lower @ matrix`, skipping most of the zeros above the diagonal."""
    product = np.empty(matrix.shape) if out is None else out

    def rows(start: int) -> None:
        stop = start + BLOCK
        np.matmul(lower[start:stop, :stop], matrix[:stop], out=product[start:stop])

    side_by_side(rows, range(0, len(lower), BLOCK), worthwhile=len(lower) * matrix.size > SHARED)
    return product


def gram(matrix: Array) -> Array:
    """`matrix.T @ matrix`, as the sum over two halves of the rows if it is large."""
    if matrix.size * matrix.shape[1] < 10 * SHARED:
        return np.asarray(matrix.T @ matrix)
    first, second = side_by_side(lambda half: half.T @ half, np.array_split(matrix, 2))
    return np.asarray(np.add(first, second, out=first))
