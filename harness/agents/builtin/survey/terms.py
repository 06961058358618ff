"""Laws in the shape that the search edits: a sum of terms, each with one unknown field."""

from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

Axes: TypeAlias = tuple[int, ...]
"""Positions by number. In a derivative, a position repeats once for each order."""


class Factor(NamedTuple):
    """function(∂^axes (column − origin)). Column 0 is the state, and the known inputs follow."""

    column: int = 0
    axes: Axes = ()
    function: str = ""
    origin: float = 0.0


class Piece(NamedTuple):
    """weight · ∂^outer (field · the product of the factors)."""

    outer: Axes
    factors: tuple[Factor, ...]
    weight: float = 1.0

    @property
    def axes(self) -> Axes:
        """Of all the derivatives that the piece holds."""
        return (*self.outer, *(axis for factor in self.factors for axis in factor.axes))

    @property
    def order(self) -> int:
        return len(self.axes)

    @property
    def is_linear(self) -> bool:
        return len(self.factors) <= 1 and not any(factor.function for factor in self.factors)


Operator: TypeAlias = tuple[Piece, ...]
"""A sum of pieces that share a field."""


class Term(NamedTuple):
    """An operator, and the positions on which its field depends."""

    operator: Operator
    support: Axes


Law: TypeAlias = tuple[Term, ...]


def piece(*factors: Factor, outer: Axes = (), weight: float = 1.0) -> Piece:
    return Piece(tuple(sorted(outer)), tuple(sorted(factors, key=_factor_order)), weight)


def operator(pieces: Iterable[Piece]) -> Operator:
    """Like pieces are collected, and the first has weight 1, since the field takes any scale."""
    weights: dict[Piece, float] = {}
    for part in pieces:
        unit = part._replace(weight=1.0)
        weights[unit] = weights.get(unit, 0.0) + part.weight
    kept = sorted((unit for unit in weights if weights[unit]), key=_piece_order)
    return tuple(unit._replace(weight=rounded(weights[unit] / weights[kept[0]])) for unit in kept)


def are_alike(*pieces: Piece) -> bool:
    """Whether they differ only in their axes and in their factors that hold no derivative."""
    slopes = ([len(f.axes) for f in part.factors if f.axes] for part in pieces)
    pairs = zip(pieces, slopes, strict=True)
    return len({(len(part.outer), len(set(part.axes)), *orders) for part, orders in pairs}) == 1


def scaled(pieces: Iterable[Piece], ratio: float) -> list[Piece]:
    return [part._replace(weight=part.weight * ratio) for part in pieces]


def rounded(value: float, digits: int = 6) -> float:
    return float(f"{value:.{digits}g}")


def term_order(term: Term) -> tuple[Any, ...]:
    """Highest derivatives first, as laws are usually written."""
    return [_piece_order(part) for part in term.operator], term.support


def _factor_order(factor: Factor) -> tuple[Any, ...]:
    return len(factor.axes), -factor.column, factor


def _piece_order(part: Piece) -> tuple[Any, ...]:
    axes = sorted(part.axes)
    return -part.order, not part.factors, len(part.factors), len(set(axes)), axes, part


def law_from_json(terms: list[Any]) -> Law:
    """The inverse of `json.dumps`, which writes every tuple here as a list."""

    def factors(rows: list[Any]) -> tuple[Factor, ...]:
        return tuple(Factor(column, tuple(axes), *rest) for column, axes, *rest in rows)

    return tuple(
        Term(tuple(Piece(tuple(o), factors(f), w) for o, f, w in pieces), tuple(support))
        for pieces, support in terms
    )
