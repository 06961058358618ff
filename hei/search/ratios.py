"""One field for several terms, with their ratios fitted and stated as numbers."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from hei.language.tree import Column
from hei.search.edits import families, like_pairs, shaped, without
from hei.search.library import HIGHEST_POWER
from hei.search.regression import AT_THE_NOISE, Regression
from hei.search.terms import Term, Terms, rounded, scaled, summed

STEPS = 4
MOST_DIGITS = 5


def tied(regression: Regression, parent: Terms) -> Iterator[Terms]:
    """With one field for two like ones, or with the numbers of one term fitted afresh."""
    for a, b in like_pairs(parent):
        if a.support and b.support:
            both = a.support + b.support
            yield from _fused(regression, without(parent, a, b), [a.on(both), b.on(both)])
    for term in parent:
        shapes = dict.fromkeys(part.shape for part in term.operator)
        if term.support and len(shapes) > 1:
            parts = [term.of(p for p in term.operator if p.shape == shape) for shape in shapes]
            yield from _fused(regression, without(parent, term), parts)


def polynomials(regression: Regression, parent: Terms) -> Iterator[Terms]:
    """A function of the state, or a patchwork of terms, may be one field times a polynomial."""
    is_rough = regression.estimate(parent).misfit > AT_THE_NOISE
    for bare, terms in families(parent).items():
        support = [a for term in terms for a in term.support if a in regression.library.everywhere]
        factors = [factor for term in terms for part in term.operator for factor in part.shape]
        is_plain = len(terms) == 1 and all(isinstance(factor, Column) for factor in factors)
        if is_rough and not bare.order:
            support, is_plain = support or list(regression.library.everywhere), False
        if support and not is_plain:
            powers = [
                shaped(bare, (Column(bare.state),) * n).on(support)
                for n in range(HIGHEST_POWER + 1)
            ]
            for parts in (*combinations(powers, 2), powers[1:]):
                yield from _fused(regression, without(parent, *terms), parts)


def _fused(regression: Regression, rest: Terms, parts: Sequence[Term]) -> Iterator[Terms]:
    """The first part has weight 1. The others take Gauss-Newton steps, with the fields free."""

    def whole(ratios: Sequence[float]) -> Term:
        pairs = zip(parts, [1.0, *ratios], strict=True)
        return parts[0].of(piece for part, r in pairs for piece in scaled(part.operator, r))

    separate = regression.estimate((*rest, *parts)).posterior
    first, *others = separate.model.split(separate.mean)[len(rest) :]
    ratios = np.array([other @ first for other in others]) / (first @ first or 1.0)
    for _ in range(STEPS):
        terms = (*rest, whole(ratios.tolist()))
        posterior = regression.estimate(terms).posterior
        field = posterior.model.split(posterior.mean)[-1] * _scale(terms[-1], parts[0])
        columns = np.column_stack([regression.design(part) @ field for part in parts[1:]])
        overlap = posterior.root @ np.vstack([regression.design(t).T @ columns for t in terms])
        normal = columns.T @ columns - overlap.T @ overlap / posterior.excess
        sizes = np.linalg.norm(columns, axis=0) + 1e-300
        covariance = np.linalg.pinv(normal / sizes / sizes[:, None]) / sizes / sizes[:, None]
        step = covariance @ (regression.residual(terms) @ columns)
        ratios = ratios + step
        errors = np.sqrt(np.abs(np.diag(covariance)) * posterior.excess)
        if (np.abs(step) < errors).all():
            break
    exact = whole(ratios.tolist())
    precision = np.max(np.abs(ratios) / (errors + 1e-300), initial=1.0)
    most = int(np.clip(np.log10(precision) + 1.5, 1, MOST_DIGITS))
    for digits in range(1, most + 1):
        pieces = (part._replace(weight=rounded(part.weight, digits)) for part in exact.operator)
        yield summed([*rest, exact.of(pieces)])


def _scale(whole: Term, part: Term) -> float:
    """The weight that `part` has in `whole`, whose own first piece has weight 1."""
    return next((p.weight for p in whole.operator if p[:2] == part.operator[0][:2]), 0.0)
