"""The smooth functions from which fields are built, and their prior sizes."""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .calculus import Array, along_each, cosines
from .terms import Axes

MARGIN = 0.1
CORRELATION_LENGTH = 0.25
"""Both as shares of the domain."""
COUNTS = {1: 24, 2: 13, 3: 6}
"""Cosines along each axis of a field, by its number of axes."""


class Basis(NamedTuple):
    """Products of cosines on the unit box, slowest first. Mode 0 is the constant."""

    counts: tuple[int, ...]

    @classmethod
    def of(cls, support: Axes, dimensions: int, count: int | None = None) -> "Basis":
        count = count or COUNTS.get(len(support), 1)
        return cls(tuple(count if axis in support else 1 for axis in range(dimensions)))

    @property
    def kept(self) -> NDArray[np.intp]:
        """Of all the products, those that are used."""
        return _spectrum(self.counts)[0]

    @property
    def prior(self) -> Array:
        """Standard deviations with a Matérn-3/2 spectrum, as large together as the constant."""
        return _spectrum(self.counts)[1]

    def field(self, coefficients: Array, positions: list[Array]) -> Array:
        spectrum = np.zeros(self.counts)
        spectrum.ravel()[self.kept] = coefficients
        pairs = zip(positions, self.counts, strict=True)
        return along_each([waves(points, count).T for points, count in pairs], spectrum)


def waves(points: Array, count: int) -> Array:
    return cosines(points, count, MARGIN)


@cache
def _spectrum(counts: tuple[int, ...]) -> tuple[NDArray[np.intp], Array]:
    numbers = np.array(list(product(*map(range, counts))))
    wave = np.linalg.norm(numbers, axis=1)
    kept = np.argsort(wave, kind="stable")[: np.count_nonzero(wave < max(counts) - 0.5)]
    scaled = np.pi * wave[kept] * CORRELATION_LENGTH / (1 + 2 * MARGIN)
    sizes = (3 + scaled**2) ** (-(3 + np.count_nonzero(numbers[-1])) / 4)
    sizes *= 2.0 ** (np.count_nonzero(numbers[kept], axis=1) / 2)
    sizes[1:] /= np.linalg.norm(sizes[1:])
    sizes[0] = 1
    return kept, sizes
