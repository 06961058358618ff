"""Savitzky-Golay derivatives along one evenly spaced axis."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import polynomial
from scipy import sparse

from hei.data.trial import Array


@dataclass(frozen=True)
class Filter:
    step: float
    window: int
    degree: int

    def derivative(self, values: Array, axis: int, order: int, at: range) -> Array:
        """The derivative at the indices `at`. Near an end, the last whole window is used."""
        # A polynomial has no derivative above its degree, so only those orders get a higher one.
        degree = max(self.degree, order)
        window = max(self.window, odd_above(degree))
        centres = np.asarray(at)
        first = np.clip(centres - window // 2, 0, values.shape[axis] - window)
        weights = _weights(window, degree, order)[centres - first]
        points = (first - first[0])[:, None] + np.arange(window)
        band = np.moveaxis(values, axis, 0)[first[0] : first[-1] + window]
        matrix = sparse.csr_array(
            (weights.ravel(), points.ravel(), np.arange(len(at) + 1) * window),
            shape=(len(at), len(band)),
        )
        result: Array = matrix @ band.reshape(len(band), -1)
        result /= np.float64(self.step) ** order
        return np.moveaxis(result.reshape(len(at), *band.shape[1:]), 0, axis)


def odd_above(degree: int) -> int:
    """The shortest window that determines a polynomial of this degree."""
    return degree + 1 + degree % 2


@lru_cache(maxsize=128)
def _weights(window: int, degree: int, order: int) -> Array:
    """Row i gives the fitted polynomial's derivative at point i of a window with unit steps."""
    offsets = np.linspace(-1, 1, window)
    fitted = np.linalg.pinv(polynomial.polyvander(offsets, degree))
    derived = polynomial.polyder(fitted, order, scl=2 / (window - 1))
    return np.asarray(polynomial.polyvander(offsets, degree - order) @ derived)
