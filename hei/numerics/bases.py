"""Functions of one axis: orthonormal modes to expand in, and test functions to weigh with."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg
from scipy.interpolate import BSpline, make_interp_spline

from hei.data.trial import Array

MOST_MODES = 512
MODE_DEGREE = 7
TEST_DEGREE = 4
MOST_SHARPENING = 4.0
"""The logarithm of a gain. A mode that a blur damps by more holds only noise."""
TESTS_PER_ORDER = 14
"""B-splines with a value or a slope at an end are left out, and so is one more for each further
so many. Truncated modes err most at the ends, where a high derivative would magnify that."""


@dataclass(frozen=True, eq=False)
class Modes:
    """Smooth functions, orthonormal over an axis's points, from the smoothest to the roughest."""

    start: float
    length: float
    spline: BSpline
    values: Array
    """At the axis's own points, indexed (point, mode)."""

    @property
    def count(self) -> int:
        return int(self.values.shape[1])

    def at(self, points: Array, order: int = 0) -> Array:
        """Each mode's derivative of that order, indexed (point, mode)."""
        z = (points - self.start) / self.length
        return np.asarray(self.spline(z, order) / self.length**order)

    def sharpening(self, blur: float) -> Array:
        """exp(−σ²/2 ∂²) on the coefficients, which undoes a Gaussian blur of deviation σ."""
        points = self.start + self.length * np.linspace(0, 1, len(self.values))
        exponent = -(blur**2) / 2 * linalg.lstsq(self.at(points), self.at(points, 2))[0]
        excess = np.maximum(np.linalg.norm(exponent, axis=0) / MOST_SHARPENING, 1)
        return np.asarray(linalg.expm(exponent / excess))

    def first(self, count: int) -> "Modes":
        coefficients = np.ascontiguousarray(self.spline.c[:, :count])
        spline = BSpline.construct_fast(self.spline.t, coefficients, self.spline.k)
        return Modes(self.start, self.length, spline, self.values[:, :count])


def modes(axis: Array, smoothness: int = 4) -> Modes:
    """The Demmler-Reinsch basis: splines in the order of ∫(f⁽ˢᵐᵒᵒᵗʰⁿᵉˢˢ⁾)².

    They act as sines do, but need neither an even spacing nor a periodic or flat boundary.
    """
    start, length = float(axis[0]), float(axis[-1] - axis[0])
    z, even = (np.asarray(axis, dtype=float) - start) / length, np.linspace(0, 1, len(axis))
    z = even if np.abs(z - even).max() < 1e-12 else z
    return Modes(start, length, *_modes(z.tobytes(), smoothness))


def graded_modes(axis: Array, smoothness: int) -> Modes:
    """Those of an even axis, stretched onto this one: they are finest where its points are."""
    start, length = float(axis[0]), float(axis[-1] - axis[0])
    values = modes(np.arange(float(len(axis))), smoothness).values
    return Modes(start, length, make_interp_spline((axis - start) / length, values, 5), values)


@lru_cache(maxsize=32)
def _modes(unit_axis: bytes, smoothness: int) -> tuple[BSpline, Array]:
    z = np.frombuffer(unit_axis)
    count = len(z) if len(z) <= MOST_MODES else min(MOST_MODES, 2 * len(z) // 3)
    degree = min(MODE_DEGREE, count - 1)
    sites = np.interp(np.linspace(0, len(z) - 1, count), np.arange(len(z)), z)
    inner = sites[(degree + 1) // 2 :][: count - degree - 1]
    knots = np.r_[np.zeros(degree + 1), inner, np.ones(degree + 1)]
    splines = BSpline(knots, np.eye(count), degree)
    orthonormal = linalg.inv(_triangle(splines(z)))

    fine = (np.arange(3 * count) + 0.5) / (3 * count)
    fine = np.interp(fine * (count - 1), np.arange(count), sites)
    roughness = np.sqrt(np.gradient(fine))[:, None] * splines(fine, smoothness) @ orthonormal
    order = linalg.svd(_triangle(roughness))[2][::-1].T
    # The polynomials have no roughness to order them by, so they go first, by degree.
    flat = min(smoothness, count)
    polynomials = orthonormal.T @ (splines(z).T @ legendre.legvander(2 * z - 1, flat - 1))
    order = linalg.qr(np.c_[polynomials, order[:, flat:]])[0]
    spline = BSpline(knots, orthonormal @ order, degree)
    return spline, spline(z)


def _triangle(matrix: Array) -> Array:
    return np.asarray(linalg.qr(matrix, mode="r")[0][: matrix.shape[1]])


def polynomials(axis: Array, count: int) -> Modes:
    """The first polynomials, orthonormal over the axis's points, by degree."""
    length = float(axis[-1] - axis[0])
    z = (axis - axis[0]) / length
    knots = np.repeat([0.0, 1.0], count)
    values = linalg.qr(legendre.legvander(2 * z - 1, count - 1), mode="economic")[0]
    coefficients = linalg.lstsq(BSpline(knots, np.eye(count), count - 1)(z), values)[0]
    return Modes(float(axis[0]), length, BSpline(knots, coefficients, count - 1), values)


def space_tests(axis: Array, count: int, nodes: int) -> tuple[Array, Array]:
    """Nodes, and B-splines on them that vanish at both ends with their slopes.

    So the weak form needs no boundary condition. Knots follow the density of the measurements.
    """
    index = np.arange(len(axis))
    edges = np.interp(np.linspace(0, index[-1], nodes + 1), index, axis)
    drop = int(np.clip(count // TESTS_PER_ORDER, 2, TEST_DEGREE))
    inner = np.linspace(0, 1, count + 2 * drop - TEST_DEGREE + 1)
    knots = np.r_[np.zeros(TEST_DEGREE), inner, np.ones(TEST_DEGREE)]
    inside = np.eye(count + 2 * drop)[:, drop : count + drop]
    values = BSpline(knots, inside, TEST_DEGREE)((np.arange(nodes) + 0.5) / nodes)
    weights = np.diff(edges) / (axis[-1] - axis[0])
    return (edges[1:] + edges[:-1]) / 2, values.T * weights


def time_tests(duration: float, count: int, nodes: int) -> tuple[Array, Array]:
    """Gauss nodes from 0, and on them the integrals of the Legendre polynomials P₁, P₂, ...

    These vanish at both ends, and against ∂ₜu each picks out one Legendre mode of u.
    """
    z, weights = legendre.leggauss(nodes)
    integrals = legendre.legval(z, legendre.legint(np.eye(count + 1)[:, 1:], lbnd=-1))
    return duration * (z + 1) / 2, duration * integrals * weights
