"""The paper's rule of structural recovery, extended to constants."""

import numpy as np

from hei.audit.judge.structure import Structure, coefficients, structure
from hei.language import Law
from hei.truth import Truth

TOLERANCE = 0.02
"""How far a number that the law states, or a ratio that it fixes, may be from the true one."""


def recovers(law: Law, truth: Truth | Law) -> bool:
    """Whether each field plays the part of a true one, and the other terms are the true ones."""
    true_law = truth.law if isinstance(truth, Truth) else truth
    same_fields = structure(law).varying == structure(true_law).varying
    return same_fields and true_constants(law, truth) is not None


def true_constants(law: Law, truth: Truth | Law) -> dict[str, float] | None:
    """The values at which the law's constant-coefficient terms are the true ones, if there are any.

    The law may free a number that the truth fixes or ties. It may not add or lack a term.
    """
    form, terms = structure(law), structure(law).terms
    true_form, values = _valued(truth)
    if terms != true_form.terms:
        return None
    true_parts = coefficients([true_form.fixed, *true_form.constants.values()], terms)
    weights = np.array([1.0, *values])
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


def _valued(truth: Truth | Law) -> tuple[Structure, list[float]]:
    """A bare law's constants stand for any numbers, so they get ones that nothing would state."""
    if isinstance(truth, Truth):
        form = structure(truth.law)
        return form, [float(truth.fields[name]) for name in form.constants]
    form = structure(truth)
    return form, [-(np.pi ** (i + 1)) * 1e-7 for i in range(len(form.constants))]
