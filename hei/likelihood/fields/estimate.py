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

CHUNK = 64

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
        # Modes too fine to be fitted keep their prior variance.
        variance = self.prior.variances[len(self.mean) :].sum() + sum(
            np.sum(self.values(self.root[start : start + CHUNK], axes) ** 2, axis=0)
            for start in range(0, len(self.root), CHUNK)
        )
        std = np.asarray(np.sqrt(variance))
        return FieldEstimate(
            self.field.name, self.field.arguments, self.values(self.mean, axes), std
        )

    def at(self, axes: Mapping[str, Array]) -> Array:
        return self.values(self.mean, axes)

    def values(self, coefficients: Array, axes: Mapping[str, Array]) -> Array:
        """On the field's own among `axes`, which are in the data's order, in the order written.

        Along the time or a state that `axes` lacks, it is given over its whole range.
        """
        ranges = {name: axes.get(name, axis) for name, axis in self.prior.space.ranges.items()}
        axes = {name: axes[name] for name in self.positions or axes} | ranges
        own = [name for name in axes if name in self.field.arguments]
        points = [axis if name in own else axis[:1] for name, axis in axes.items()]
        grid = self.prior.space.values(coefficients, points, (0,) * len(points))
        stack = coefficients.shape[:-1]
        written = [len(stack) + own.index(name) for name in self.field.arguments]
        grid = grid.reshape((*stack, *(len(axes[name]) for name in own)))
        return grid.transpose((*range(len(stack)), *written))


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


def highest_jets(role: Role) -> set[Jet]:
    return {jet for _, term in role for jet in jets(term) if sum(jet.orders) == order_of(role)}


def means(law: Law, fields: Sequence[FittedField]) -> Means:
    found = ((float(f.mean[0]), float(np.sqrt(f.variances[0]))) for f in fields)
    return dict(zip(roles(law), found, strict=True))
