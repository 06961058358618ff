"""A field as a constant plus a Matérn-3/2 random function, in modes ordered by frequency."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from numpy.typing import NDArray

from hei.data.trial import Array, Mask
from hei.numerics.bases import graded_modes, modes
from hei.numerics.tensor import along

MOST_MODES_AN_AXIS = (128, 64, 16)
LENGTHS = 0.03 * 1.6 ** np.arange(9)
"""Correlation lengths on offer, as shares of the longest side."""
STEPS = np.exp(0.25 * np.sinh(np.linspace(-3.2, 3.2, 25)))
"""Factors on offer for a field's scale: fine near 1, and up to 20 either way."""
FAINTEST = 0.02
"""Of its mean, the least that a field is expected to vary by. Without a least, a field would be a
constant that is free to take up the errors of a grid."""


class FieldSpace:
    """Functions of some columns. Mode 0 is the constant 1, and each has a mean square of 1."""

    def __init__(
        self,
        grids: Mapping[int, Array],
        ranges: Mapping[str, Array] | None = None,
        graded: Container[object] = (),
    ) -> None:
        """`grids` has each position that the field depends on, by its number.

        `ranges` has its other arguments, by name and in the columns' order. Along those that are
        `graded`, the field has most detail where the points are closest.
        """
        self.ranges = ranges or {}
        axes: dict[int | str, Array] = dict([*grids.items(), *self.ranges.items()])
        most = MOST_MODES_AN_AXIS[len(axes) - 1]
        self._modes, frequencies = {}, []
        longest = max((len(axis) for axis in axes.values()), default=1)
        for position, axis in axes.items():
            if position in graded:
                count, basis = min(most, len(axis) // 2), graded_modes(axis, smoothness=2)
            else:
                count = min(most, len(axis))
                basis = modes(np.linspace(axis[0], axis[-1], 2 * count), smoothness=2)
            self._modes[position] = basis.first(count)
            # Those of a free beam. Lengths count in cells, so no axis's unit matters.
            half_waves = np.r_[0, 0.8, np.arange(2, count) - 0.5]
            frequencies.append(np.pi * half_waves * longest / len(axis))
        squared = reduce(np.add.outer, [f**2 for f in frequencies], np.zeros(()))
        order = np.argsort(squared, axis=None, kind="stable")
        self._squared_frequencies = squared.ravel()[order]
        self._indices = dict(
            zip(axes, np.unravel_index(order, squared.shape) if axes else (), strict=True)
        )
        self.size, self.dimensions = len(order), len(axes)
        self._samples: dict[tuple[int | str, bytes, int], Array] = {}

    @cached_property
    def spectra(self) -> Array:
        """For each length on offer, the variances of modes 1, 2, ..., of sum 1."""
        shifted = 3 / LENGTHS[:, None] ** 2 + self._squared_frequencies[1:]
        power = shifted ** -((3 + self.dimensions) / 2)
        return np.asarray(power / power.sum(axis=1, keepdims=True))

    def varies(self, argument: int | str) -> Mask:
        """Which modes change along a position or a range."""
        return np.asarray(self._indices[argument] > 0)

    def box(self, count: int, dimensions: int) -> tuple[list[int], NDArray[np.intp]]:
        """The smallest tensor of modes that holds the first `count`, and their places in it."""
        none = np.zeros(count, np.intp)
        indices = [self._indices.get(a, none)[:count] for a in (*range(dimensions), *self.ranges)]
        shape = [int(index.max()) + 1 for index in indices]
        return shape, np.ravel_multi_index(indices, shape)

    def factors(
        self, points: Sequence[Array], orders: Sequence[int], shape: Sequence[int]
    ) -> list[Array]:
        """Along each position and range, derivatives of its first modes, indexed (point, mode)."""
        return [
            self._sampled(key, at, order)[:, :count]
            for key, at, order, count in zip(self._keys(points), points, orders, shape, strict=True)
        ]

    def pointwise(self, count: int, points: Sequence[Array], orders: Sequence[int]) -> Array:
        """A derivative of the first modes, at points that broadcast, indexed (mode, *points)."""
        product = np.ones(())
        for key, at, order in zip(self._keys(points), points, orders, strict=True):
            if key in self._modes:
                index, basis = self._indices[key][:count], self._modes[key]
                inside = np.clip(at, basis.start, basis.start + basis.length)
                values = basis.first(index.max() + 1).at(inside, order)
                product = product / basis.values[0, 0] * np.moveaxis(values, -1, 0)[index]
        return product

    def _keys(self, points: Sequence[Array]) -> list[int | str]:
        return [*range(len(points) - len(self.ranges)), *self.ranges]

    def _sampled(self, position: int | str, points: Array, order: int) -> Array:
        if position not in self._modes:
            return np.ones((len(points), 1))
        key, basis = (position, points.tobytes(), order), self._modes[position]
        if key not in self._samples:
            self._samples[key] = basis.at(points, order) / basis.values[0, 0]
        return self._samples[key]

    def values(self, coefficients: Array, points: Sequence[Array], orders: Sequence[int]) -> Array:
        """A derivative on a grid of the positions and ranges, for coefficients on the last axis."""
        shape, places = self.box(coefficients.shape[-1], len(points) - len(self.ranges))
        tensor = np.zeros((*coefficients.shape[:-1], np.prod(shape)))
        tensor[..., places] = coefficients
        tensor = tensor.reshape(*coefficients.shape[:-1], *shape)
        return along(tensor, self.factors(points, orders, shape))

    def variances(self, root: Array, points: Sequence[Array]) -> Array:
        """Of the values on such a grid, where the coefficients have the covariance rootᵀ root."""
        underived = (0,) * len(points)
        if self.dimensions < 2:
            return np.asarray(np.sum(self.values(root, points, underived) ** 2, axis=0))
        # Σₖₗ Cₖₗ φₖ(x) φₗ(x) is summed axis by axis, over the pairs of modes along each.
        shape, places = self.box(root.shape[1], len(points) - len(self.ranges))
        covariance = np.zeros((np.prod(shape),) * 2)
        covariance[np.ix_(places, places)] = root.T @ root
        paired = np.arange(2 * len(shape)).reshape(2, -1).T.ravel()
        covariance = covariance.reshape(shape * 2).transpose(paired).reshape(np.square(shape))
        factors = self.factors(points, underived, shape)
        pairs = [(f[:, :, None] * f[:, None]).reshape(len(f), -1) for f in factors]
        return np.asarray(np.maximum(along(covariance, pairs), 0))


@dataclass(frozen=True, eq=False)
class Prior:
    """Independent normal coefficients. `unit` is the size at which the field would matter."""

    space: FieldSpace
    unit: float
    level: float
    """The standard deviation of the constant, in `unit`s."""
    scale: float
    """The standard deviation about the constant, in `unit`s."""
    shape: int
    """Which of the space's spectra."""

    @classmethod
    def vague(cls, space: FieldSpace, unit: float) -> "Prior":
        return cls(space, unit, 1e3, 0.3, len(LENGTHS) // 2)

    @cached_property
    def variances(self) -> Array:
        spread = self.scale**2 * self.space.spectra[self.shape] if self.space.size > 1 else []
        return np.asarray(self.unit**2 * np.append(self.level**2, spread))

    def tuned(self, mean: float, precision: Array, shift: Array) -> "Prior":
        """The prior of greatest evidence, if each mode had only a likelihood of its own.

        That of mode k is exp(shiftₖ α − precisionₖ α²/2). With the rest of the model integrated
        out, its gradient is the true one, so that repeating this finds the true optimum.
        """
        level = float(np.hypot(1.0, 3 * mean / self.unit))
        if self.space.size == 1:
            return Prior(self.space, self.unit, level, 0.0, 0)
        scales = np.clip(self.scale * STEPS, max(1e-5, FAINTEST * abs(mean) / self.unit), 1e4)
        spectra = self.space.spectra[:, : len(precision) - 1]
        gains = gain((self.unit * scales[:, None, None]) ** 2 * spectra, precision[1:], shift[1:])
        best, shape = np.unravel_index(np.argmax(gains), gains.shape)
        return Prior(self.space, self.unit, level, float(scales[best]), int(shape))


def gain(variances: Array, precision: Array, shift: Array) -> Array:
    """Twice the log evidence that independent modes with these variances add."""
    sharpness = variances * precision
    return np.asarray(np.sum(variances * shift**2 / (1 + sharpness) - np.log1p(sharpness), axis=-1))
