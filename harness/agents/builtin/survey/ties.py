"""Terms whose fields are proportional become one, with the ratios as numbers."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from .algebra import law
from .calculus import Array
from .edits import may_share, tied, without
from .grammar import Vocabulary
from .regression import Regression
from .terms import Factor, Law, Term, operator, piece, rounded, scaled

LEAST_OVERLAP = 0.7
LEAST_CORRELATION = 0.8
RATIO_STEPS = 3


def proportional(regression: Regression, parent: Law, decimals: bool) -> Iterator[Law]:
    """Ties of the pairs whose fitted fields look alike."""
    fields = _fields(regression, parent)
    for a, b in combinations(parent, 2):
        if abs(_cosine(fields[a], fields[b])) < LEAST_OVERLAP or not may_share(a, b):
            continue
        ratio = _ratio(fields[b], fields[a])
        if 1 / 3 < abs(ratio) < 3:
            yield tied(parent, a, b, float(np.sign(ratio)))
        # Any two fields that are mostly constant overlap, so look at how they vary.
        correlation = _cosine(fields[a] - fields[a].mean(), fields[b] - fields[b].mean())
        if decimals and a.support and b.support and abs(correlation) > LEAST_CORRELATION:
            yield _fused(regression, without(parent, a, b), (a, b))


def polynomials(regression: Regression, parent: Law, words: Vocabulary) -> Iterator[Law]:
    """A patchwork of pointwise terms may be one field times a polynomial in the state."""
    pointwise = [term for term in parent if term.support and term.operator[0].order == 0]
    pieces = [part for term in pointwise for part in term.operator]
    is_plain = len(pointwise) < 2 and not any(f.function for p in pieces for f in p.factors)
    if words.wide and not is_plain:
        u = Factor(origin=words.origin)
        support = max((term.support for term in pointwise), key=len)
        for powers in [*combinations(range(4), 2), (1, 2, 3)]:
            terms = tuple(Term((piece(*[u] * power),), support) for power in powers)
            yield _fused(regression, without(parent, *pointwise), terms)


def _fused(regression: Regression, rest: Law, terms: Law) -> Law:
    """One field for `terms`. The ratios start from separate fits and take Gauss-Newton steps."""
    support = tuple(sorted({axis for term in terms for axis in term.support}))
    fields = _fields(regression, (*rest, *terms))
    ratios = np.array([_ratio(fields[term], fields[terms[0]]) for term in terms])
    blocks = [regression.of(Term(term.operator, support)) for term in terms[1:]]

    def whole() -> Term:
        parts = zip(terms, ratios.tolist(), strict=True)
        return Term(tuple(p for term, r in parts for p in scaled(term.operator, r)), support)

    for _ in range(RATIO_STEPS):
        current = (*rest, whole())
        field = regression.rough_fit(current).fields[-1]
        columns = np.array([field / block.scales @ block.design for block in blocks])
        cross = np.vstack([regression.of(term).design @ columns.T for term in current])
        overlap, known = regression.whitened(current, cross)
        normal = columns @ columns.T - overlap.T @ overlap
        sizes = np.linalg.norm(columns, axis=1)
        pull = (columns @ regression.target - overlap.T @ known) / sizes
        ratios[1:] += np.linalg.lstsq(normal / np.outer(sizes, sizes), pull, rcond=None)[0] / sizes
    if not np.isfinite(ratios).all():
        return law([*rest, *terms])
    pieces = (p._replace(weight=rounded(p.weight, 4)) for p in operator(whole().operator))
    return law([*rest, Term(tuple(pieces), support)])


def _fields(regression: Regression, terms: Law) -> dict[Term, Array]:
    trial = regression.rows[0].trial
    spectra = zip(terms, regression.rough_fit(terms).fields, strict=True)
    return {term: trial.field(term.support, spectrum).ravel() for term, spectrum in spectra}


def _cosine(a: Array, b: Array) -> float:
    sizes = np.linalg.norm(a) * np.linalg.norm(b)
    return float(a @ b / sizes) if sizes else 0.0


def _ratio(a: Array, b: Array) -> float:
    return float(np.sign(a @ b) * np.linalg.norm(a) / np.linalg.norm(b))
