"""What a law must gain, in nats of evidence, to be worth its length."""

from functools import cache

from .terms import Law, Piece, Term

PER_TERM = 5.0
PER_AXIS = 1.0
PER_PIECE = 0.5
PER_UNLIKE_ORDER = 4.0
"""Derivatives of different orders share a field only by a coincidence of units."""
PER_FLUX = 0.25
PER_NONLINEAR_FACTOR = 2.5
PER_HIGH_ORDER = 2.0
PER_FUNCTION = 3.0
PER_DIGIT = 1.5
"""A number in a law was fitted to the data, and no evidence has been charged for it."""


def price(law: Law) -> float:
    return sum(map(_term_price, law))


@cache
def _term_price(term: Term) -> float:
    numbers = {abs(part.weight) for part in term.operator}
    numbers |= {abs(factor.origin) for part in term.operator for factor in part.factors}
    return (
        PER_TERM
        + PER_AXIS * len(term.support)
        + PER_PIECE * len(term.operator)
        + PER_UNLIKE_ORDER * (len({part.order for part in term.operator}) - 1)
        + PER_DIGIT * sum(map(_digits, numbers - {0.0, 1.0}))
        + max(map(_piece_price, term.operator))
    )


def _piece_price(part: Piece) -> float:
    return (
        PER_FLUX * len(part.outer)
        + PER_HIGH_ORDER * max(part.order - 2, 0)
        + PER_NONLINEAR_FACTOR * max(len(part.factors) - 1, 0)
        + PER_FUNCTION * any(factor.function for factor in part.factors)
    )


def _digits(number: float) -> int:
    return len(f"{number:.5e}"[:7].replace(".", "").rstrip("0"))
