"""Centred differences on the observed grid, closed at its edges by a boundary condition.

One-sided stencils of high order are unstable in time stepping, so every row is centred, and
reaches past an edge into ghost points.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Literal, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import matrix_power

from hei.data.trial import Array
from hei.numerics.stencils import derivative_matrix

Boundary: TypeAlias = Literal["held", "periodic", "no-flux"]


def reach(shape: Sequence[int]) -> int:
    """The points that a stencil uses each side of its centre: four, or fewer on a short axis."""
    return int(np.clip((min(shape) - 1) // 3, 2, 4))


@dataclass(frozen=True)
class Differences:
    """Matrices that act on a flattened frame."""

    axes: Sequence[Array]
    boundary: Boundary

    @property
    def reach(self) -> int:
        return reach([len(axis) for axis in self.axes])

    def derivative(self, orders: Sequence[int]) -> sparse.csr_array:
        return _kron([self._along(x, order) for x, order in zip(self.axes, orders, strict=True)])

    def ripple_filter(self, dimension: int) -> sparse.csr_array:
        """sin²ʳ(kh/2): 1 for the shortest wave on the grid, and next to 0 for resolved ones."""
        return sparse.csr_array(matrix_power(-self.second(dimension) / 4, self.reach))

    def second(self, dimension: int) -> sparse.csr_array:
        """The plain second difference of three neighbours."""
        factors = [sparse.eye_array(len(axis)) for axis in self.axes]
        cells = np.arange(len(self.axes[dimension]), dtype=float)
        factors[dimension] = self._along(cells, 2, reach=1)
        return _kron(factors)

    def _along(self, axis: Array, order: int, reach: int | None = None) -> sparse.csr_array:
        if order == 0:
            return sparse.eye_array(len(axis), format="csr")
        r = reach or self.reach
        wide = derivative_matrix(self._extended(axis, r), order, accuracy=2 * r + 1 - order)
        return sparse.csr_array(wide[r:-r] @ self._ghosts(len(axis), r, order))

    def _extended(self, axis: Array, r: int) -> Array:
        if self.boundary != "periodic":
            return np.pad(axis, r, "reflect", reflect_type="odd")
        period = np.ptp(axis) * len(axis) / (len(axis) - 1)
        return np.concatenate([axis[-r:] - period, axis, axis[:r] + period])

    def _ghosts(self, n: int, r: int, order: int) -> sparse.csr_array:
        """From the values on an axis to those on the extended axis."""

        def picked(mode: Literal["wrap", "edge", "reflect"]) -> sparse.csr_array:
            return sparse.eye_array(n, format="csr")[np.pad(np.arange(n), r, mode)]

        if self.boundary == "periodic":
            return picked("wrap")
        if (
            order % 2
        ):  # A mirror would cost an odd derivative the skew symmetry that keeps it stable.
            return picked("edge")
        if self.boundary == "no-flux":
            return picked("reflect")
        return 2 * picked("edge") - picked("reflect")


def differentiated(values: Array, axes: Sequence[Array], orders: Sequence[int]) -> Array:
    """A derivative of something known, along its last axes. One of length 1 does not vary."""
    for dimension, (axis, order) in enumerate(zip(axes, orders, strict=True), -len(axes)):
        if order and values.shape[dimension] == 1:
            return np.zeros(values.shape)
        if order:
            moved = np.moveaxis(values, dimension, 0)
            flat = derivative_matrix(axis, order, accuracy=6) @ moved.reshape(len(axis), -1)
            values = np.moveaxis(flat.reshape(moved.shape), 0, dimension)
    return values


def _kron(factors: Sequence[sparse.csr_array]) -> sparse.csr_array:
    return sparse.csr_array(reduce(lambda a, b: sparse.kron(a, b, format="csr"), factors))
