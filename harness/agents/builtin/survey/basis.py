"""The smooth functions from which fields are built, and their prior sizes."""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from .calculus import Array, along_each, cosines
from .records import Record
from .terms import Axes

MODES = {1: 24, 2: 12, 3: 6}
"""Along one axis, by the number of space dimensions."""
MARGIN = 0.1
CORRELATION_LENGTH = 0.25
"""Both as shares of the domain."""


class Basis:
    """Products of cosines, slowest first. Mode 0 is the constant."""

    def __init__(self, records: list[Record]) -> None:
        dimensions = len(records[0].axes) - 1
        self._count = MODES[dimensions]
        self._bounds = [
            (min(r.axes[axis][0] for r in records), max(r.axes[axis][-1] for r in records))
            for axis in range(1, dimensions + 1)
        ]
        self._numbers = np.array(list(product(range(self._count), repeat=dimensions)))
        self._wave = np.linalg.norm(self._numbers, axis=1)
        by_wave = np.argsort(self._wave, kind="stable")
        self.kept = by_wave[self._wave[by_wave] < self._count - 0.5]
        """Of all the products, those that are used."""

    def waves(self, positions: list[Array]) -> list[Array]:
        """The same functions in every trial, though their grids may differ."""
        return [
            cosines((points - low) / (high - low), self._count, MARGIN)
            for points, (low, high) in zip(positions, self._bounds, strict=True)
        ]

    def modes(self, support: Axes) -> NDArray[np.intp]:
        """Of the kept modes, those that vary along no other axis."""
        return np.flatnonzero(~np.delete(self._numbers[self.kept], support, axis=1).any(axis=1))

    def prior(self, support: Axes) -> Array:
        """Standard deviations with a Matérn-3/2 spectrum, as large together as the constant."""
        modes = self.kept[self.modes(support)]
        wave = np.pi * self._wave[modes] * CORRELATION_LENGTH / (1 + 2 * MARGIN)
        sizes = (3 + wave**2) ** (-(3 + len(support)) / 4)
        sizes *= 2.0 ** (np.count_nonzero(self._numbers[modes], axis=1) / 2)
        sizes[1:] /= np.linalg.norm(sizes[1:])
        sizes[0] = 1
        return np.asarray(sizes)

    def field(self, support: Axes, coefficients: Array, positions: list[Array]) -> Array:
        spectrum = np.zeros([self._count] * len(positions))
        spectrum.ravel()[self.kept[self.modes(support)]] = coefficients
        return along_each([waves.T for waves in self.waves(positions)], spectrum)
