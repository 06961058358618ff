"""Test functions on one trial's grid, and the derivatives that go with them."""

from functools import cache
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.interpolate import BSpline

from .basis import Basis, waves
from .calculus import Array, along, along_each, derivative, unit
from .grammar import HIGHEST_ORDER
from .records import Record
from .terms import Axes

TIME = (-1,)
USUAL_TESTS = {1: (24, 96), 2: (6, 11), 3: (4, 7)}
"""In time and along each position, by the number of space dimensions. Fine patterns get more."""
FEWEST_TESTS, MOST_TESTS = (5, 16), (32, 64)
"""In time and in space, where they follow the signal's band."""


def usual_counts(bandwidths: list[int]) -> list[int]:
    in_time, in_space = USUAL_TESTS[len(bandwidths)]
    return [in_time, *(min(max(width, in_space), 2 * in_space) for width in bandwidths)]


def lean_counts(bands: list[int]) -> list[int]:
    return [int(count) for count in np.clip(bands, FEWEST_TESTS, MOST_TESTS)]


class Probes:
    """The test functions vanish at the edges and in holes, so no boundary condition is needed.

    They are orthonormal and close to sines, so the noise of their integrals is nearly independent.
    """

    def __init__(self, record: Record, box: list[Array], counts: list[int]) -> None:
        """`box` holds the trial's positions as shares of the domain that all trials span."""
        self.box = box
        self._axes, self._trust = record.axes, record.trust
        self._derivative = cache(lambda axis, order: derivative(record.axes[axis], order))
        self._kernel = cache(self._tests_times_waves)
        self._tests = [self._splines(a, n, order=2 if a else 1) for a, n in enumerate(counts)]
        self._banded = cache(lambda order: sparse.csr_array(self._derivative(1, order)))
        self.shape = tuple(len(tests) for tests in self._tests)
        orders = range(1, HIGHEST_ORDER + 1)
        self.derivatives = [(axis,) * order for axis in range(len(box)) for order in orders]

    def differentiate(self, values: Array, axes: Axes, adjoint: bool = False) -> Array:
        """Along positions, or along TIME."""
        for axis in sorted(set(axes)):
            matrix = self._derivative(axis + 1, axes.count(axis))
            values = along(matrix.T if adjoint else matrix, values, axis + 1)
        return values

    def integrate(self, values: Array) -> Array:
        return along_each(self._tests, self._trusted(values)).ravel()

    def spread(self, rows: Array) -> Array:
        """The adjoint of `integrate`."""
        values = rows.reshape(self.shape)
        for axis in reversed(range(values.ndim)):
            values = along(self._tests[axis].T, values, axis)
        return self._trusted(values)

    def over_time(self, values: Array, outer: Axes) -> list[tuple[Axes, Array]]:
        """The first half of `design`, which all fields share. Around holes, Leibniz's rule adds."""
        parts = [(outer, self._trusted(values))]
        if self._trust is not None:
            for count in range(1, len(outer) + 1):
                for chosen in combinations(range(len(outer)), count):
                    slope = self.differentiate(self._trust, tuple(outer[i] for i in chosen))
                    rest = tuple(axis for i, axis in enumerate(outer) if i not in chosen)
                    parts.append((rest, (-1) ** count * slope * values))
        return [(axes, along(self._tests[0], part, 0)) for axes, part in parts]

    def design(self, outer: Axes, values: Array, basis: Basis) -> Array:
        """The integrals over space of ∂^outer (mode · values), by parts: one row a mode."""
        for axis, count in enumerate(basis.counts):
            values = along(self._kernel(axis, outer.count(axis), count), values, axis + 1)
        pairs = zip(basis.counts, self.shape[1:], strict=True)
        values = values.reshape(self.shape[0], *(size for pair in pairs for size in pair))
        modes, rows = range(1, values.ndim, 2), range(0, values.ndim, 2)
        return values.transpose(*modes, *rows).reshape(np.prod(basis.counts), -1)[basis.kept]

    def noise_shape(self, axes: Axes) -> Array:
        """The variance that unit white noise gives each row through a derivative along one axis."""
        axis = axes[0] + 1
        gain = np.sum((self._tests[axis] @ self._derivative(axis, len(axes))) ** 2, axis=1)
        others = [i for i in range(len(self.shape)) if i != axis]
        return np.broadcast_to(np.expand_dims(gain, others), self.shape)

    def passed(self, outer: Axes, slope: Array, inner: Axes, frames: NDArray[np.intp]) -> Array:
        """In one dimension, the map from v to the integrals of ∂^outer (slope · ∂^inner v).

        It is indexed (test, frame, point), for the frames on which `slope` is given.
        """

        def derived(tests: Array, axes: Axes) -> Array:
            flat = tests.reshape(-1, tests.shape[-1])
            return np.reshape(flat @ self._banded(len(axes)), tests.shape) if axes else tests

        tests = self._tests[1][:, None] * (1.0 if self._trust is None else self._trust[frames])
        return derived(derived(tests, outer) * slope, inner)

    def _trusted(self, values: Array) -> Array:
        return values if self._trust is None else self._trust * values

    def _tests_times_waves(self, axis: int, order: int, count: int) -> Array:
        tests = self._tests[axis + 1] @ self._derivative(axis + 1, order)
        return np.reshape(waves(self.box[axis], count)[:, None] * tests, (-1, tests.shape[1]))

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
