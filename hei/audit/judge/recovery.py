"""The paper's rule of structural recovery, extended to constants."""

from collections.abc import Iterator, Mapping
from itertools import islice, permutations, product

import numpy as np

from hei.data.trial import Array
from hei.language import Law
from hei.language.expand import inner_constants
from hei.language.structure import coefficients, structure
from hei.language.tree import Field, Node, Number
from hei.truth import Truth

TOLERANCE = 0.02
"""How far a number that the law states, or a ratio that it fixes, may be from the true one."""
MOST_GUESSES = 400
NEAREST = 4


def recovers(law: Law, truth: Truth | Law) -> bool:
    """Whether each field plays the part of a true one, and the other terms are the true ones."""
    return any(
        structure(linear).varying == structure(true_law).varying
        for linear, true_law, _ in matches(law, truth, {})
    )


def matches(
    law: Law, truth: Truth | Law, fitted: Mapping[str, float]
) -> Iterator[tuple[Law, Law, dict[str, float]]]:
    """Values of the law's constants at which its constant-coefficient terms are the true ones.

    Each comes with both laws, their inner constants written in. Those of the law are sought among
    the numbers that a true one becomes when it is spelled another way, nearest to `fitted` first.
    """
    true_law, values = _valued(truth)
    true_inner = [f"C{index}" for index in inner_constants(true_law)]
    true_linear = with_values(true_law, {name: values[name] for name in true_inner})
    stated = [node.value for node in true_law.nodes if isinstance(node, Number)]
    ratios = [a / b for a, b in permutations(values.values(), 2) if b]
    plain = [*(values[name] for name in true_inner), 1.0, *stated, *ratios, *values.values()]
    pool = list(dict.fromkeys(s * v**n for v in plain if v for n in (1, -1) for s in (1, -1)))
    inner = [f"C{index}" for index in sorted(inner_constants(law))]
    options = [_nearest(pool, fitted.get(name), len(inner)) for name in inner]
    for guess in islice(product(*options), MOST_GUESSES):
        guessed = dict(zip(inner, guess, strict=True))
        linear = with_values(law, guessed)
        if (constants := _linear_constants(linear, true_linear, values)) is not None:
            yield linear, true_linear, guessed | constants


def with_values(law: Law, values: Mapping[str, float | Array]) -> Law:
    def change(node: Node) -> Node:
        if isinstance(node, Field) and node.name in values:
            return Number(float(values[node.name]))
        return node

    return law.rewritten(change)


def _nearest(pool: list[float], fitted: float | None, count: int) -> list[float]:
    if fitted is None:
        return pool[: int(MOST_GUESSES ** (1 / count))]
    return sorted(pool, key=lambda v: abs(v - fitted) / (abs(v) + abs(fitted)))[:NEAREST]


def _linear_constants(
    law: Law, true_law: Law, values: Mapping[str, float]
) -> dict[str, float] | None:
    """The law may free a number that the truth fixes or ties. It may not add or lack a term."""
    form, true_form = structure(law), structure(true_law)
    terms = form.terms
    if (terms, form.orders) != (true_form.terms, true_form.orders):
        return None
    true_parts = coefficients([true_form.fixed, *true_form.constants.values()], terms)
    weights = np.array([1.0, *(values[name] for name in true_form.constants)])
    wanted, size = weights @ true_parts, np.abs(weights) @ np.abs(true_parts)
    size[size == 0] = 1
    design = (coefficients(form.constants.values(), terms) / size).T
    target = (wanted - coefficients([form.fixed], terms)[0]) / size
    units = np.linalg.norm(design, axis=0)
    solution, _, rank, _ = np.linalg.lstsq(design / units, target)
    constants = solution / units
    if rank < len(form.constants) or (np.abs(design @ constants - target) > TOLERANCE).any():
        return None
    return dict(zip(form.constants, map(float, constants), strict=True))


def _valued(truth: Truth | Law) -> tuple[Law, dict[str, float]]:
    """A bare law's constants stand for any numbers, so they get ones that nothing would state."""
    law = truth.law if isinstance(truth, Truth) else truth
    names = [field.name for field in law.fields if not field.arguments]
    if isinstance(truth, Truth):
        return law, {name: float(truth.fields[name]) for name in names}
    return law, {name: -(np.pi ** (i + 1)) * 1e-7 for i, name in enumerate(names)}
