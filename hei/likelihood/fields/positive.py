"""A diffusivity as the exponential of a field, which keeps it positive at any contrast."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hei.data.trial import Array
from hei.evaluation import FieldEstimate
from hei.language.expand import ZERO, Constant, FieldPart, expand, is_plain, partial
from hei.language.tree import Law
from hei.likelihood.fields.estimate import FittedField
from hei.likelihood.fields.posterior import Posterior, Quadratic, most_evident
from hei.likelihood.fields.prior import FieldSpace, Prior
from hei.numerics.tensor import along, galerkin

BOLDEST = 1.0
"""The most that one step may change a logarithm by."""
CONTRAST = 0.4
"""A field is refitted as an exponential if its band comes below this share of its mean."""
ROUNDS = 8


def diffusivities(law: Law) -> dict[int, float]:
    """The fields that alone decide a second derivative, each with the sign it must have."""
    if not is_plain(law):
        return {}
    expansion = expand(law)
    own = [jet for jet in expansion.jets if jet.column == law.columns.state]
    if max((sum(jet.orders) for jet in own), default=0) != 2:
        return {}
    underived, signs = (0,) * len(law.columns.positions), {}
    for jet in (jet for jet in own if max(jet.orders) == 2):
        slopes = {part: partial(expr, jet) for part, expr in expansion.multipliers.items()}
        present = [(part, slope) for part, slope in slopes.items() if slope != ZERO]
        match present:
            case [(FieldPart(index, orders), Constant(value))] if orders == underived:
                if partial(expansion.free, jet) == ZERO:
                    signs[index] = float(np.sign(value))
    return signs


@dataclass(frozen=True, eq=False)
class Exponential:
    """C = scale · exp(g), where g and C are each held in the first `count` modes of a space."""

    space: FieldSpace
    axes: Sequence[Array]
    count: int
    scale: float

    def field(self, logs: Array) -> Array:
        return self._projected(self._values(logs))

    def jacobian(self, logs: Array) -> Array:
        places = self._box[1]
        whole = galerkin(self._inverses, [(self._values(logs)[None], self._factors)])
        return np.asarray(whole[0][np.ix_(places, places)])

    def logs(self, field: Array, least: float) -> Array:
        """Of a field that may not be positive, taken as no less than that share of the scale."""
        return self._projected(np.log(np.maximum(self._on_grid(field) / self.scale, least)))

    def boldness(self, step: Array) -> float:
        return float(np.abs(self._on_grid(step)).max() / BOLDEST)

    def _values(self, logs: Array) -> Array:
        return np.asarray(self.scale * np.exp(self._on_grid(logs)))

    def _on_grid(self, coefficients: Array) -> Array:
        return self.space.values(coefficients, self._points, (0,) * len(self.axes))

    def _projected(self, values: Array) -> Array:
        return np.asarray(along(values, self._inverses).ravel()[self._box[1]])

    @cached_property
    def _box(self) -> tuple[list[int], NDArray[np.intp]]:
        return self.space.box(self.count, len(self.axes))

    @cached_property
    def _points(self) -> list[Array]:
        pairs = zip(self.axes, self._box[0], strict=True)
        return [np.linspace(axis[0], axis[-1], 3 * n if n > 1 else 1) for axis, n in pairs]

    @cached_property
    def _factors(self) -> list[Array]:
        return self.space.factors(self._points, (0,) * len(self.axes), self._box[0])

    @cached_property
    def _inverses(self) -> list[Array]:
        return [np.asarray(np.linalg.pinv(factor)) for factor in self._factors]


@dataclass(frozen=True, eq=False)
class PositiveField(FittedField):
    """`scale` times the exponential of a Gaussian field."""

    scale: float = 1.0

    def on(self, axes: Mapping[str, Array]) -> FieldEstimate:
        logs = super().on(axes)
        assert logs.std is not None
        values = np.asarray(self.scale * np.exp(logs.values))
        return replace(
            logs, values=values, std=np.asarray(np.abs(values) * logs.std), positive=True
        )

    def at(self, axes: Mapping[str, Array]) -> Array:
        return np.asarray(self.scale * np.exp(super().at(axes)))


def kept_positive(
    law: Law, fields: Sequence[FittedField], linear: Posterior | None, axes: Sequence[Array]
) -> list[FittedField]:
    """The fields of a linear fit, with each diffusivity of high contrast fitted again in its log.

    The data enters through that fit's quadratic χ² alone, so no window is weighed again.
    """
    links, unknowns, priors = {}, [f.mean for f in fields], [f.prior for f in fields]
    grid = dict(zip(law.columns.positions, axes, strict=True))
    for k, sign in diffusivities(law).items():
        field, space = fields[k], fields[k].prior.space
        if space.dimensions and sign * field.mean[0] > 0:
            estimate = field.on({n: x[:: 1 + len(x) // 24] for n, x in grid.items()})
            if np.min(sign * estimate.values - np.asarray(estimate.std)) < CONTRAST * abs(
                field.mean[0]
            ):
                links[k] = Exponential(space, axes, len(field.mean), float(field.mean[0]))
                unknowns[k] = links[k].logs(field.mean, CONTRAST / 4)
                # A logarithm has no unit, and its level is known to a factor of ten or so.
                priors[k] = Prior(space, unit=1.0, level=2.0, scale=0.6, shape=field.prior.shape)
    if not (links and linear):
        return list(fields)
    model = linear.model
    for _ in range(ROUNDS):
        moved = _about(model, links, unknowns)
        posterior = most_evident(moved, priors, linear.excess)
        priors, step = list(posterior.priors), posterior.mean - moved.centre
        boldness = max(link.boldness(model.split(step)[k]) for k, link in links.items())
        unknowns = model.split(moved.centre + step / max(boldness, 1.0))
        if step @ moved.hessian @ step < 0.02 * len(step):
            break
    roots = (each.T for each in model.split(posterior.root.T))
    pieces = zip(law.fields, priors, unknowns, roots, strict=True)
    return [
        PositiveField(*each, law.columns.positions, links[k].scale)
        if k in links
        else FittedField(*each, law.columns.positions)
        for k, each in enumerate(pieces)
    ]


def _about(
    model: Quadratic, links: Mapping[int, Exponential], unknowns: Sequence[Array]
) -> Quadratic:
    """The same χ² in the unknowns, by the chain rule on the linked fields' blocks alone."""
    fields = [links[k].field(each) if k in links else each for k, each in enumerate(unknowns)]
    shift = np.concatenate(fields) - model.centre
    gradient, hessian = model.gradient - model.hessian @ shift, model.hessian.copy()
    chi2, starts = (
        float(model.chi2 - shift @ (model.gradient + gradient)),
        np.cumsum([0, *model.counts]),
    )
    for k, link in links.items():
        own, slopes = slice(*starts[k : k + 2]), link.jacobian(unknowns[k])
        gradient[own], rows = gradient[own] @ slopes, slopes.T @ hessian[own]
        rows[:, own] = rows[:, own] @ slopes
        hessian[own], hessian[:, own] = rows, rows.T
    return Quadratic(np.concatenate(unknowns), chi2, gradient, hessian, model.rows, model.counts)
