"""An unknown function: a level, any layers, and a smooth random variation in cosine modes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from hei.data.experiment import Given
from hei.data.trial import Array
from hei.forward.dual import Dual, Indices, Leaf
from hei.forward.mesh import Places
from hei.forward.scales import FAINT
from hei.inference.parameters import Block, Constant, Random, Values

MARGIN = 0.15
"""Of the range, at each end. Without it, every mode would be flat at the ends."""
LENGTHS = np.array([0.04, 0.1, 0.25, 0.6])
"""The correlation lengths on offer, as shares of the range."""
VARIATIONS = np.geomspace(0.03, 2, 12)
"""The standard deviations on offer for the logarithm of a field that keeps its sign."""
CONTRAST = 25.0
"""The logarithm of the greatest ratio between two layers. A thin one may be known no better."""


@dataclass(frozen=True)
class Modes:
    """The slowest products of cosines over a box, the constant first."""

    ranges: tuple[tuple[float, float], ...]
    count: int

    @cached_property
    def numbers(self) -> Indices:
        """Of half waves, indexed (argument, mode)."""
        most = int(2 * self.count ** (1 / len(self.ranges))) + 1
        every = np.indices((most,) * len(self.ranges)).reshape(len(self.ranges), -1)
        return every[:, np.argsort(np.sum(every**2, axis=0), kind="stable")[: self.count]]

    def spectrum(self, length: float) -> Array:
        """The modes' variances in a Matérn-3/2 function of variance 1."""
        squares = np.sum((np.pi * self.numbers / (1 + 2 * MARGIN)) ** 2, axis=0)
        power = (3 / length**2 + squares) ** -((3 + len(self.ranges)) / 2)
        return np.asarray(2 ** len(self.ranges) * power / power.sum())

    def at(self, points: Sequence[Array], along: int | None = None) -> Array:
        """Their values, or their slopes along one argument, on a further last axis."""
        factors = []
        for axis, (at, (low, high)) in enumerate(zip(points, self.ranges, strict=True)):
            length = (high - low or 1.0) * (1 + 2 * MARGIN)
            share = np.clip((at - (low + high) / 2) / length + 0.5, 0, 1)
            waves = np.pi * np.arange(self.numbers[axis].max() + 1)
            phases = share[..., None] * waves
            values = -waves / length * np.sin(phases) if axis == along else np.cos(phases)
            factors.append(values[..., self.numbers[axis]])
        return np.asarray(reduce(np.multiply, factors))


def scalar(name: str, values: Values) -> Dual:
    return Dual.of(values[name], Leaf(name, lambda: np.ones((1, 1, 1))))


def combination(name: str, values: Values, basis: Array) -> Dual:
    """Σ values · basis, where the basis is indexed (time, place, value)."""
    return Dual.of(basis @ values[name], Leaf(name, lambda: basis))


@dataclass(frozen=True, eq=False)
class Unknown:
    """level · exp(variation) if it keeps its sign, and otherwise level + variation."""

    name: str
    unit: float
    is_one_signed: bool
    given: Given
    arguments: tuple[str, ...] = ()
    modes: Modes | None = None
    jumps: tuple[tuple[int, float | None], ...] = ()
    """The axis and the place of each. A place that is None is fitted."""

    @property
    def is_fixed(self) -> bool:
        return self.given.lower == self.given.upper

    @property
    def blocks(self) -> Iterator[Block]:
        if self.is_fixed:
            return
        yield Constant(self.name, self.unit / FAINT, self.is_one_signed, self.given)
        size = 1.0 if self.is_one_signed else self.unit
        contrast = Given(-CONTRAST, CONTRAST) if self.is_one_signed else Given()
        for number, (_, place) in enumerate(self.jumps):
            yield Constant(f"{self.name} jump {number}", size, given=contrast)
            if place is None and self.modes:
                low, high = self.modes.ranges[0]
                yield Constant(
                    f"{self.name} place {number}", (high - low) / 10, given=Given(low, high)
                )
        if self.modes:
            spectra = np.array([self.modes.spectrum(length)[1:] for length in LENGTHS])
            scales = VARIATIONS if self.is_one_signed else size * np.geomspace(1e-4, 1e3, 33)
            unit = 1.0 if self.is_one_signed else 10 * size
            # In layers, a smooth variation would hide where they end, so it waits like a fault.
            yield Random(
                f"{self.name} shape", spectra, scales, bool(self.jumps), unit, bool(self.jumps)
            )

    def at(self, values: Values, arguments: Sequence[Dual], places: Places | None = None) -> Dual:
        if self.is_fixed:
            return Dual.of(self.given.lower)
        level = scalar(self.name, values)
        if not self.modes:
            return level
        points, name = [each.value for each in arguments], f"{self.name} shape"
        variation = combination(name, values, self.modes.at(points)[..., 1:])
        through = [
            (each, self.modes.at(points, axis)[..., 1:] @ values[name])
            for axis, each in enumerate(arguments)
            if each.slopes
        ]
        variation = Dual.chained(variation.value, (variation, 1.0), *through)
        value = level * variation.exp() if self.is_one_signed else level + variation
        for axis in {axis for axis, _ in self.jumps}:
            assert places
            layers = self._layers(values, axis, places)
            value = value * layers if self.is_one_signed else value + layers
        return value

    def _layers(self, values: Values, axis: int, places: Places) -> Dual:
        """The mean over each place's box. Across a face, resistances add."""
        lower, width = places.lower[axis], (places.upper - places.lower)[axis]
        sign = Dual.of(-1.0 if places.are_faces else 1.0)
        mean = below = Dual.of(float(self.is_one_signed))
        for number, (own, given) in enumerate(self.jumps):
            if own == axis:
                name = f"{self.name} place {number}"
                place = scalar(name, values) if given is None else Dual.of(given)
                share = 1 - (place.value - lower) / width
                is_cut = (share > 0) & (share <= 1)
                beyond = Dual.chained(np.clip(share, 0, 1), (place, is_cut / -width))
                layer = scalar(f"{self.name} jump {number}", values)
                layer = (sign * layer).exp() if self.is_one_signed else layer
                mean, below = mean + beyond * (layer - below), layer
        return mean**sign if self.is_one_signed else mean

    def on(self, values: Values, axes: Mapping[str, Array], positions: Sequence[str]) -> Dual:
        """On the grid of its arguments, flattened."""
        grids = np.meshgrid(*(axes[name] for name in self.arguments), indexing="ij")
        points = {name: grid.ravel() for name, grid in zip(self.arguments, grids, strict=True)}
        size = grids[0].size if grids else 1
        at = np.array([points.get(name, np.zeros(size)) for name in positions])
        thin = 1e-9 * (np.ptp(at, axis=1, keepdims=True) + 1e-300)
        return self.at(values, [*map(Dual.of, points.values())], Places(at, at - thin, at + thin))
