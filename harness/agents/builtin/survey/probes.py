"""Test functions on one trial's grid, and the derivatives that go with them."""

from functools import cache
from itertools import combinations

import numpy as np
from scipy.interpolate import BSpline

from .calculus import Array, along, along_each, derivative, unit
from .grammar import HIGHEST_ORDER
from .terms import Axes

MOST_TESTS = {1: (24, 96), 2: (7, 13), 3: (4, 7)}
"""In time and along each position, by the number of space dimensions."""


class Probes:
    """The test functions vanish at the edges and in holes, so no boundary condition is needed.

    They are orthonormal and close to sines, so the noise of their integrals is nearly independent.
    """

    def __init__(self, axes: list[Array], trust: Array) -> None:
        self._axes, self._trust = axes, trust
        self._has_holes = bool(trust.min() < 0.999)
        self._derivative = cache(lambda axis, order: derivative(axes[axis], order))
        in_time, in_space = MOST_TESTS[len(axes) - 1]
        self._tests = [self._splines(0, in_time, order=1)]
        self._tests += [self._splines(axis, in_space, order=2) for axis in range(1, len(axes))]
        self.shape = tuple(len(tests) for tests in self._tests)

    def differentiate(self, values: Array, axes: Axes, adjoint: bool = False) -> Array:
        """Along positions, where −1 stands for time."""
        for axis in sorted(set(axes)):
            matrix = self._derivative(axis + 1, axes.count(axis))
            values = along(matrix.T if adjoint else matrix, values, axis + 1)
        return values

    def integrate(self, values: Array) -> Array:
        return along_each(self._tests, self._trust * values).ravel()

    def spread(self, rows: Array) -> Array:
        """The adjoint of `integrate`."""
        return self._trust * along_each([t.T for t in self._tests], rows.reshape(self.shape))

    def design(self, values: Array, outer: Axes, modes: list[Array]) -> Array:
        """The integrals of ∂^outer (mode · values), one column a mode."""
        design = self._by_parts(self._trust * values, outer, modes)
        for count in range(1, len(outer) + 1 if self._has_holes else 0):
            for chosen in combinations(range(len(outer)), count):
                slope = self.differentiate(self._trust, tuple(outer[i] for i in chosen))
                rest = tuple(axis for i, axis in enumerate(outer) if i not in chosen)
                design += (-1) ** count * self._by_parts(slope * values, rest, modes)
        return design

    def noise_shapes(self) -> list[Array]:
        """The variance that white noise gives each row through each derivative of the state."""
        shapes = [np.ones(self.shape)]
        for axis, tests in enumerate(self._tests):
            others = [i for i in range(len(self._tests)) if i != axis]
            for order in range(1, HIGHEST_ORDER + 1 if axis else 2):
                gain = np.sum((tests @ self._derivative(axis, order)) ** 2, axis=1)
                shapes.append(shapes[0] * np.expand_dims(gain, others))
        return shapes

    def _by_parts(self, values: Array, outer: Axes, modes: list[Array]) -> Array:
        values = along(self._tests[0], values, 0)
        for axis, waves in enumerate(modes):
            tests = self._tests[axis + 1]
            if axis in outer:
                tests = tests @ self._derivative(axis + 1, outer.count(axis))
            values = np.tensordot(values, tests[:, None, :] * waves, (1, 2))
        rows, columns = range(1, values.ndim, 2), range(2, values.ndim, 2)
        return values.transpose(0, *rows, *columns).reshape(np.prod(self.shape), -1)

    def _splines(self, axis: int, most: int, order: int) -> Array:
        """Rotated so that the noise of their derivatives is uncorrelated too."""
        points = unit(self._axes[axis])
        if len(points) < 8:
            order = 1
        count = min(most, max(len(points) // 3, min(3, len(points) - 2)))
        degree = min(2 * order + 1, count + 2 * order - 1)
        breaks = np.quantile(points, np.linspace(0, 1, count + 2 * order - degree + 1))
        knots = np.r_[[0.0] * degree, breaks, [1.0] * degree]
        splines = BSpline.design_matrix(points, knots, degree).toarray()[:, order:-order]
        basis = np.linalg.qr(splines)[0].T
        rotation = np.linalg.svd(basis @ self._derivative(axis, order), full_matrices=False)[0]
        return np.asarray(rotation.T[::-1] @ basis)
