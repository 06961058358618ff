"""The kernel basis of all the fields of one law, on one grid."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from math import prod

import numpy as np

from hei.data.trial import Array
from hei.language.expand import FieldPart
from hei.language.tree import Field, Law
from hei.paper.kernels import Anchors, contract


class Basis:
    """The coefficients are one vector: field after field, each over its anchors in axis order."""

    def __init__(self, law: Law, anchors: Sequence[Anchors], axes: Sequence[Array]) -> None:
        self.anchors, self._axes = anchors, axes
        self._positions = law.columns.positions
        self._varies = {
            field.index: [name in field.arguments for name in self._positions]
            for field in law.fields
        }
        counts = [
            prod(len(along.points) for along, varies in zip(anchors, axes, strict=True) if varies)
            for axes in self._varies.values()
        ]
        ends = pairwise(accumulate(counts, initial=0))
        self.columns = {index: slice(*end) for index, end in zip(self._varies, ends, strict=True)}
        self.size = sum(counts)
        self._kernels: dict[tuple[int, float, int], Array] = {}

    def factors(self, part: FieldPart, width: float) -> list[Array]:
        """One matrix an axis, indexed (point, anchor): a column of ones where the field is flat."""
        return [
            self._kernel(axis, width, part.orders[axis])
            if varies
            else np.ones((len(self._axes[axis]), 1))
            for axis, varies in enumerate(self._varies[part.index])
        ]

    def values(self, part: FieldPart, width: float, coefficients: Array) -> Array:
        """A field or its derivative on the whole grid, in coordinates that run from 0 to 1."""
        factors = [factor.T for factor in self.factors(part, width)]
        return contract(coefficients[self.columns[part.index]], factors)

    def field(self, field: Field, width: float, coefficients: Array) -> Array:
        """A field, indexed by its own arguments in the order written."""
        values = self.values(FieldPart(field.index, (0,) * len(self._axes)), width, coefficients)
        own = [self._positions.index(name) for name in field.arguments]
        own_first = np.moveaxis(values, own, range(len(own)))
        return np.array(own_first.reshape(*own_first.shape[: len(own)], -1)[..., 0])

    def _kernel(self, axis: int, width: float, order: int) -> Array:
        key = axis, width, order
        if key not in self._kernels:
            self._kernels[key] = self.anchors[axis].kernel(self._axes[axis], width, order)
        return self._kernels[key]
