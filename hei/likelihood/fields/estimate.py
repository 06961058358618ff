"""A fitted field with its uncertainty."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from hei.data.trial import Array
from hei.evaluation import FieldEstimate
from hei.language.expand import Expr, Jet, expansions, jets, partial, parts
from hei.language.tree import Field, Law
from hei.likelihood.fields.prior import Prior

Role: TypeAlias = tuple[tuple[Jet, Expr], ...]
Means: TypeAlias = Mapping[Role, tuple[float, float]]
"""By its role, each field's mean over its arguments, and the standard deviation of that."""


@dataclass(frozen=True, eq=False)
class FittedField:
    """A Gaussian over a field's first modes, with covariance rootᵀ root."""

    field: Field
    prior: Prior
    mean: Array
    root: Array
    positions: tuple[str, ...] = ()
    """Their names, if the axes that it is asked for may hold more."""

    @property
    def variances(self) -> Array:
        return np.asarray(np.sum(self.root**2, axis=0))

    def on(self, axes: Mapping[str, Array]) -> FieldEstimate:
        names, points = self._grid(axes)
        fitted = self._as_written(self.prior.space.variances(self.root, points), names)
        # Modes too fine to be fitted keep their prior variance.
        std = np.asarray(np.sqrt(fitted + self.prior.variances[len(self.mean) :].sum()))
        return FieldEstimate(
            self.field.name, self.field.arguments, self.values(self.mean, axes), std
        )

    def at(self, axes: Mapping[str, Array]) -> Array:
        return self.values(self.mean, axes)

    def values(self, coefficients: Array, axes: Mapping[str, Array]) -> Array:
        """On the field's own among `axes`, which are in the data's order, in the order written.

        Along the time or a state that `axes` lacks, it is given over its whole range.
        """
        names, points = self._grid(axes)
        grid = self.prior.space.values(coefficients, points, (0,) * len(points))
        return self._as_written(grid, names)

    def _grid(self, axes: Mapping[str, Array]) -> tuple[list[str], list[Array]]:
        """Every position and range, with one point along those that the field ignores."""
        ranges = {name: axes.get(name, axis) for name, axis in self.prior.space.ranges.items()}
        axes = {name: axes[name] for name in self.positions or axes} | ranges
        own = self.field.arguments
        return list(axes), [axis if name in own else axis[:1] for name, axis in axes.items()]

    def _as_written(self, grid: Array, names: Sequence[str]) -> Array:
        """From last axes that are `names` to last axes that are the field's arguments."""
        own = [names.index(name) - len(names) for name in self.field.arguments]
        moved = np.moveaxis(grid, own, range(-len(own), 0))
        return moved.squeeze(tuple(range(-len(names), -len(own))))


def roles(law: Law) -> list[Role]:
    """What each field multiplies, by which the same term is known in another law."""
    terms: list[list[tuple[Jet, Expr]]] = [[] for _ in law.fields]
    for equation in expansions(law):
        for part in sorted(parts(equation.rhs)):
            if not any((*part.orders, *(order for _, order in part.beyond))):
                terms[part.index].append((equation.left, partial(equation.rhs, part)))
    return list(map(tuple, terms))


def order_of(role: Role) -> int:
    """That of its highest derivative in space."""
    return max((sum(jet.orders) for _, term in role for jet in jets(term)), default=0)


def means(law: Law, fields: Sequence[FittedField]) -> Means:
    found = ((float(f.mean[0]), float(np.sqrt(f.variances[0]))) for f in fields)
    return dict(zip(roles(law), found, strict=True))
