"""Values on a mesh that carry their exact derivatives, for many time steps at once."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hei.data.trial import Array

Indices: TypeAlias = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Stencil:
    """A linear map in which place i takes Σₖ weights[k, i] · values[places[k, i]]."""

    places: Indices
    weights: Array


@dataclass(frozen=True, eq=False)
class Leaf:
    """Some parameters. `basis` gives the derivatives by them, indexed (time, place, parameter)."""

    name: str
    basis: Callable[[], Array]


class Slope(NamedTuple):
    """The derivative of each place's value by one value of a state, or of a leaf."""

    source: int | Leaf
    places: Indices | None
    """Which of the source's values. None stands for each place's own."""
    factor: Array


@dataclass(frozen=True, eq=False)
class Dual:
    """Arrays are indexed (time, place), with a length of 1 along what they do not depend on."""

    value: Array
    slopes: Mapping[Hashable, Slope] = field(default_factory=dict)

    @classmethod
    def of(cls, value: Array | float, source: int | Leaf | None = None) -> "Dual":
        values = np.atleast_2d(np.asarray(value, float))
        return cls(values, {} if source is None else {source: Slope(source, None, np.ones((1, 1)))})

    @classmethod
    def chained(cls, value: Array, *parts: tuple["Dual", Array | float | None]) -> "Dual":
        """`value`, given its partial derivative by each argument. None stands for 1."""
        slopes: dict[Hashable, Slope] = {}
        for argument, partial in parts:
            for key, (source, places, factor) in argument.slopes.items():
                factor = factor if partial is None else factor * partial
                factor = factor + slopes[key].factor if key in slopes else factor
                slopes[key] = Slope(source, places, factor)
        return cls(value, slopes)

    def __add__(self, other: "Dual") -> "Dual":
        return Dual.chained(self.value + other.value, (self, None), (other, None))

    def __sub__(self, other: "Dual") -> "Dual":
        return Dual.chained(self.value - other.value, (self, None), (other, -1.0))

    def __mul__(self, other: "Dual") -> "Dual":
        return Dual.chained(self.value * other.value, (self, other.value), (other, self.value))

    def __truediv__(self, other: "Dual") -> "Dual":
        ratio = self.value / other.value
        by_divisor = -ratio / other.value if other.slopes else 0.0
        return Dual.chained(ratio, (self, 1 / other.value), (other, by_divisor))

    def __pow__(self, other: "Dual") -> "Dual":
        base, exponent = self.value, other.value
        power = base**exponent
        # A root has no slope at zero, where a state may well start.
        size = np.where(base == 0, 1e-30, base)
        by_exponent = power * np.log(np.abs(size)) if other.slopes else 0.0
        return Dual.chained(power, (self, exponent * size ** (exponent - 1)), (other, by_exponent))

    def exp(self) -> "Dual":
        value = np.exp(self.value)
        return Dual.chained(value, (self, value))

    def through(self, stencil: Stencil) -> "Dual":
        taps = list(zip(stencil.places, stencil.weights, strict=True))

        def slopes() -> Iterator[tuple[Hashable, Slope]]:
            for key, (source, places, factor) in self.slopes.items():
                for tap, (at, weight) in enumerate(taps):
                    moved = at if places is None else places[at]
                    yield (key, stencil, tap), Slope(source, moved, weight * taken(factor, at))

        value = sum(weight * taken(self.value, at) for at, weight in taps)
        return Dual(np.asarray(value), dict(slopes()))


def taken(values: Array, places: Indices | None) -> Array:
    return values if places is None or values.shape[1] == 1 else values.take(places, axis=1)
