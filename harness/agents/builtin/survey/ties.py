"""Two terms whose fields are proportional become one, with the ratio as a number."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from .algebra import law
from .calculus import Array
from .edits import may_share, tie, tied, without
from .regression import Regression
from .terms import Law, Term, rounded

LEAST_LIKENESS = 0.7
LEAST_CORRELATION = 0.8


def proportional(regression: Regression, parent: Law, decimals: bool) -> Iterator[Law]:
    trial = regression.rows[0].trial
    fields = {
        term: np.broadcast_to(trial.field(term.support, spectrum), trial.state.shape[1:]).ravel()
        for term, spectrum in zip(parent, regression.fit(parent).fields, strict=True)
    }
    for a, b in combinations(parent, 2):
        overlap = fields[a] @ fields[b]
        sizes = np.linalg.norm(fields[a]), np.linalg.norm(fields[b])
        if abs(overlap) <= LEAST_LIKENESS * sizes[0] * sizes[1] or not may_share(a, b):
            continue
        ratio = float(np.sign(overlap) * sizes[1] / sizes[0])
        if 1 / 3 < abs(ratio) < 3:
            yield tied(parent, a, b, float(np.sign(ratio)))
        if decimals and a.support and b.support and _are_alike(fields[a], fields[b]):
            yield tied(parent, a, b, _best_ratio(regression, without(parent, a, b), a, b, ratio))


def _are_alike(a: Array, b: Array) -> bool:
    """Any two fields that are mostly constant overlap, so look at how they vary."""
    a, b = a - a.mean(), b - b.mean()
    return bool(abs(a @ b) > LEAST_CORRELATION * np.linalg.norm(a) * np.linalg.norm(b))


def _best_ratio(regression: Regression, rest: Law, a: Term, b: Term, ratio: float) -> float:
    """Newton steps on the evidence, from central differences."""

    def evidence(value: float) -> float:
        return regression.rough_fit(law([*rest, tie(a, b, value)])).evidence

    for share in (0.1, 0.02):
        step = share * abs(ratio)
        below, here, above = (evidence(ratio + i * step) for i in (-1, 0, 1))
        bend = 2 * here - below - above
        shift = (above - below) / (2 * bend) if bend > 0 else 3 * np.sign(above - below)
        ratio += step * float(np.clip(shift, -3, 3))
    return rounded(ratio, 4)
