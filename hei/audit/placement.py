"""Where a law's own drift fields hide on which side of a derivative another field stands."""

from collections.abc import Iterator

import numpy as np

from hei.language.expand import (
    ZERO,
    Expr,
    FieldPart,
    Jet,
    Lookup,
    evaluate,
    expand,
    is_plain,
    partial,
)
from hei.language.tree import Field, Law


def ambiguities(law: Law, state: Lookup) -> Iterator[str]:
    """∂(c g uₓ) and c ∂(g uₓ) differ by cₓ g uₓ, which a free field on g uₓ takes up exactly."""
    if not is_plain(law):
        return
    multipliers, positions = expand(law).multipliers, law.columns.positions
    underived = (0,) * len(positions)
    derived = {part.index for part in multipliers if any(part.orders)}

    def multiplier(field: Field) -> Expr:
        return multipliers.get(FieldPart(field.index, underived), ZERO)

    def jet(position: str, order: int) -> Jet:
        return Jet(law.columns.state, tuple(order * (name == position) for name in positions))

    for field in law.fields:
        slopes = {a: partial(multiplier(field), jet(a, 2)) for a in field.arguments}
        fluxes = [slope * jet(a, 1) for a, slope in slopes.items() if slope != ZERO]
        free = [
            other
            for other in law.fields
            if other.index not in derived | {field.index}
            and set(field.arguments) <= set(other.arguments)
        ]
        absorbing = [
            next((other.name for other in free if _parallel(flux, multiplier(other), state)), "")
            for flux in fluxes
        ]
        if absorbing and all(absorbing):
            yield (
                f"No data can say whether {field.name} stands inside or outside the derivative: "
                f"its gradient would only shift {' and '.join(absorbing)}."
            )


def _parallel(first: Expr, second: Expr, state: Lookup) -> bool:
    a, b = map(np.ravel, np.broadcast_arrays(evaluate(first, state), evaluate(second, state)))
    return bool(abs(a @ b) > (1 - 1e-9) * np.linalg.norm(a) * np.linalg.norm(b))
