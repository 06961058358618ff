"""Solves with a banded matrix, for one source or for hundreds."""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgbtrf, dgbtrs

from hei.data.trial import Array

WHOLE, BLOCK = 128, 16
"""Rows. Up to the first a matrix is one block, and beyond it no block has fewer than the second."""


class Factors:
    """`matrix` is in LAPACK's band storage, transposed. It will be solved `uses` times."""

    def __init__(self, matrix: Array, band: int, uses: int) -> None:
        self.matrix, self.band, self.uses = matrix, band, uses
        self.lu, self.pivots, _ = dgbtrf(matrix.T, band, band)

    def solve(self, sources: Array) -> Array:
        return dgbtrs(self.lu, self.band, self.band, sources, self.pivots)[0]  # type: ignore[no-any-return]

    def solver(self, sources: int) -> Callable[[Array], Array]:
        """LAPACK takes the sources one by one. For many, products of blocks are far quicker."""
        size = len(self.pivots)
        if size <= WHOLE:
            return self._inverse.dot if self.uses * sources > 2 * size else self.solve
        is_worthwhile = sources > BLOCK and self.uses * sources > 4 * max(self.band, BLOCK)
        return self._by_blocks if is_worthwhile else self.solve

    @cached_property
    def _inverse(self) -> Array:
        return self.solve(np.eye(len(self.pivots)))

    @cached_property
    def _blocks(self) -> Array:
        """Of Thomas's elimination. Each row of blocks (L, D, U) becomes S⁻¹ (L, 1, U)."""
        size, width = len(self.pivots), max(self.band, BLOCK)
        rows = np.append(self.matrix, [0.0, 1.0])[_in_blocks(size, self.band, width)]
        upper = np.zeros((width, width))
        for row in rows:
            lower, diagonal = row[:, :width], row[:, width:-width]
            inverse = np.linalg.inv(diagonal - lower @ upper)
            row[:] = inverse @ row
            diagonal[:], upper = inverse, row[:, -width:]
        return np.asarray(rows)

    def _by_blocks(self, sources: Array) -> Array:
        rows, width = self._blocks, self._blocks.shape[1]
        x = np.zeros((len(rows) + 1, width, sources.shape[1]))
        flat = x[1:].reshape(-1, sources.shape[1])[: len(sources)]
        flat[:] = sources
        x[1:] = rows[..., width:-width] @ x[1:]
        for number, row in enumerate(rows):
            x[number + 1] -= row[:, :width] @ x[number]
        for number in range(len(rows) - 1, 0, -1):
            x[number] -= rows[number - 1, :, -width:] @ x[number + 1]
        return flat


@lru_cache(maxsize=16)
def _in_blocks(size: int, band: int, width: int) -> NDArray[np.intp]:
    """Where each entry of each row of blocks is stored. The last two places hold 0 and 1."""
    block, i, j = np.indices((-(-size // width), width, 3 * width), sparse=True)
    i, j = block * width + i, (block - 1) * width + j
    is_stored = (np.abs(i - j) <= band) & (i < size) & (j >= 0) & (j < size)
    return np.where(is_stored, j * (3 * band + 1) + 2 * band + i - j, np.where(i == j, -1, -2))
