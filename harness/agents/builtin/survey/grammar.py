"""Operators made by composing the language's primitives: products, derivatives and sums."""

from collections.abc import Iterator
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

from .algebra import field_moved_in
from .terms import Axes, Factor, Operator, Piece, Term, operator, piece

HIGHEST_ORDER = 4


class Vocabulary(NamedTuple):
    """What the data and the protocol allow a law to be made of."""

    dimensions: int
    inputs: int
    wide: bool
    """Whether the language has fitted constants and decimal numbers."""
    origin: float = 0.0
    """A level about which the state varies, when that is far from zero."""
    functions: tuple[str, ...] = ()
    """The pointwise functions that are defined, and not flat or wild, over the state's range."""

    @property
    def everywhere(self) -> Axes:
        return tuple(range(self.dimensions))

    @property
    def supports(self) -> list[Axes]:
        sizes = range(0 if self.wide else 1, self.dimensions + 1)
        return [axes for size in sizes for axes in combinations(self.everywhere, size)]


def operators(words: Vocabulary) -> list[Operator]:
    """Everything that may join a law as one term. Edits reach the rest from these."""
    return list(dict.fromkeys([*_pointwise(words), *_differential(words)]))


def derivatives(words: Vocabulary, order: int) -> Operator:
    """The sum over the axes of the state's derivative of one order."""
    return operator(piece(Factor(axes=(axis,) * order)) for axis in words.everywhere)


def multipliers(words: Vocabulary) -> list[tuple[Factor, ...]]:
    """Products of up to two plain factors, the empty one first."""
    u = Factor(origin=words.origin)
    return list(dict.fromkeys([(), (u,), (Factor(),), (u, u), *((w,) for w in _inputs(words))]))


def shapes(words: Vocabulary) -> list[tuple[Factor, ...]]:
    """The ways in which a piece may depend on the state's value and on the known inputs."""
    u = Factor(origin=words.origin)
    powers = [(base,) * power for base in (u, Factor()) for power in (1, 2, 3)]
    called = [(Factor(function=function),) for function in words.functions]
    mixed = [(w, u) for w in _inputs(words)]
    return list(dict.fromkeys([*multipliers(words), *powers, *mixed, *called]))


def _inputs(words: Vocabulary) -> list[Factor]:
    return [Factor(column + 1) for column in range(words.inputs)]


def _pointwise(words: Vocabulary) -> Iterator[Operator]:
    u = Factor(origin=words.origin)
    yield from ((piece(*factors),) for factors in shapes(words))
    for power in (2, 3):
        yield operator([piece(u), piece(*[u] * power, weight=-1.0)])


def _differential(words: Vocabulary) -> Iterator[Operator]:
    for pieces in _derivatives(words):
        term = Term(operator(pieces), words.everywhere)
        yield term.operator
        yield field_moved_in(term).operator
    yield operator(piece(Factor(axes=(a,)), Factor(axes=(a,))) for a in words.everywhere)
    for factor in (Factor(function=function) for function in words.functions):
        yield operator(piece(factor, Factor(axes=(a,)), outer=(a,)) for a in words.everywhere)
    for a, b in combinations(words.everywhere, 2):
        yield (piece(Factor(axes=(a, b))),)
        yield operator([piece(Factor(axes=(a,)), outer=(b,)), piece(Factor(axes=(b,)), outer=(a,))])


def _derivatives(words: Vocabulary) -> Iterator[list[Piece]]:
    """Each order along each axis, and summed over the axes."""
    axes = words.everywhere
    for order in range(1, HIGHEST_ORDER + 1):
        for factors in multipliers(words) if order <= 2 else [()]:
            along = [piece(*factors, Factor(axes=(axis,) * order)) for axis in axes]
            yield from ([part] for part in along)
            yield along
    yield [
        piece(Factor(axes=(a, a, b, b)), weight=1.0 if a == b else 2.0)
        for a, b in combinations_with_replacement(axes, 2)
    ]
