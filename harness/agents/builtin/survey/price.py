"""What a law must gain, in nats of evidence, to be worth its length."""

from .terms import Factor, Law, Piece, Term

PER_TERM = 5.0
PER_AXIS = 1.0
PER_PIECE = 0.5
PER_FLUX = 0.25
PER_NONLINEAR_FACTOR = 2.5
PER_HIGH_ORDER = 2.0
PER_FUNCTION = 3.0
PER_DECIMAL = 4.0
"""A decimal was fitted to the data, and no evidence has been charged for it."""


def price(law: Law) -> float:
    return sum(map(_term_price, law))


def _term_price(term: Term) -> float:
    decimals = {abs(part.weight) for part in term.operator} - {1.0, 2.0}
    return (
        PER_TERM
        + PER_AXIS * len(term.support)
        + PER_PIECE * len(term.operator)
        + PER_DECIMAL * len(decimals)
        + max(map(_piece_price, term.operator))
    )


def _piece_price(part: Piece) -> float:
    return (
        PER_FLUX * len(part.outer)
        + PER_HIGH_ORDER * max(part.order - 2, 0)
        + PER_NONLINEAR_FACTOR * max(len(part.factors) - 1, 0)
        + max(map(_factor_price, part.factors), default=0.0)
    )


def _factor_price(factor: Factor) -> float:
    return PER_FUNCTION * bool(factor.function) + PER_DECIMAL * (abs(factor.origin) not in (0, 1))
