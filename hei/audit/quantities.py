"""Sentences on the combinations of a law's constants that a reader would want to quote."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from hei.audit.examination import Examination
from hei.audit.law_terms import law_terms
from hei.evaluation import BAND
from hei.forward.form import order_of
from hei.forward.neighbours import ONE, bare
from hei.language.tree import Binary, Column, Law


def familiar_quantities(tests: Examination, law: Law) -> Iterator[str]:
    """The search writes a loss to a room as a u + b, and divides a source by the capacity."""
    terms, state = law_terms(law), law.columns.state
    plain = {
        bare(term.node): field.name
        for term in terms
        for field in term.unknowns
        if term.state == state and term.node in (field, Binary("*", field, bare(term.node)))
        if tests.covariance and field.name in tests.covariance.names
    }
    values = {each.name: float(np.mean(each.values)) for each in tests.fields}
    reactions = [term for term in terms if not order_of(term.node, law)]
    rate, source = plain.get(Column(state)), plain.get(ONE)
    if rate and source and len(reactions) == 2 and values[rate] < 0:
        yield f"The loss draws {state} towards {_ratio(tests, source, rate, -1)}."
    spreading = [name for node, name in plain.items() if order_of(node, law) == 2]
    for name in law.columns.sources:
        inverse = plain.get(Column(name))
        if inverse and len(spreading) == 1 == law.order and values[inverse] > 0:
            yield (
                f"From {name} as it was stated, the capacity (or storativity) is "
                f"{_ratio(tests, None, inverse)}, and the conductivity (or transmissivity) is "
                f"{_ratio(tests, spreading[0], inverse)}, in the data's units."
            )


def _ratio(tests: Examination, above: str | None, below: str, sign: float = 1.0) -> str:
    """Of two constants, or of 1 and a constant, with its interval to first order."""
    assert tests.covariance
    names, values = tests.covariance.names, {each.name: each.values for each in tests.fields}
    ratio = float((values[above] if above else 1.0) / values[below])
    slopes = np.array([(name == above) - ratio * (name == below) for name in names]) / values[below]
    band = BAND * float(np.sqrt(np.abs(slopes @ tests.covariance.matrix @ slopes)))
    places = 1 - int(np.floor(np.log10(np.clip(band, 1e-15, 1e15))))
    return " ± ".join(f"{round(x, places):.{max(places, 0)}f}" for x in (sign * ratio, band))


def known_combination(tests: Examination) -> Iterator[str]:
    """Two constants that could each be zero, though a sum of them could not."""
    if not tests.covariance:
        return
    names, matrix = tests.covariance.names, tests.covariance.matrix
    values = {each.name: each.values for each in (*tests.fields, *tests.conditions)}
    loose = [k for k, name in enumerate(names) if values[name] ** 2 < BAND**2 * matrix[k, k]]
    found = []
    for i, j in combinations(loose, 2):
        slope = -matrix[i, j] / matrix[i, i]
        total = float(values[names[j]] + slope * values[names[i]])
        band = BAND * np.sqrt(max(matrix[j, j] + slope * matrix[i, j], 0.0))
        text = f"{names[j]} {'+-'[int(slope < 0)]} {abs(slope):.4g} {names[i]}"
        if abs(total) > 2 * band:
            found.append((band / abs(total), f"{text} = {total:.4g} ± {band:.2g}"))
    if found:
        yield f"Only a combination is known: {min(found)[1]}."
