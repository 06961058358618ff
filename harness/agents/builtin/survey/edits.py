"""Single structural changes to a law. Each yields laws in their shortest form."""

from collections.abc import Callable, Iterable, Iterator
from itertools import combinations

from .algebra import field_moved_in, field_moved_out, law
from .grammar import Vocabulary, shapes
from .terms import Law, Piece, Term, operator, piece, rounded, scaled


def without(parent: Law, *terms: Term) -> Law:
    return tuple(term for term in parent if term not in terms)


def replaced(parent: Law, old: Term, *new: Term) -> Law:
    return law([*without(parent, old), *new])


def dropped(parent: Law) -> Iterator[Law]:
    """Without one term, or without one piece of a term."""
    for term in parent:
        if len(parent) > 1:
            yield replaced(parent, term)
        for _, rest in _peeled(term):
            yield replaced(parent, term, rest)


def moved(parent: Law) -> Iterator[Law]:
    """With a field moved into or out of a derivative: in one term, or in all the like terms."""
    for move in (field_moved_in, field_moved_out):
        yield from _each(parent, lambda term: [move(term)])  # noqa: B023
        for pair in combinations(parent, 2):
            yield law([*without(parent, *pair), *map(move, pair)])


def resupported(parent: Law, words: Vocabulary) -> Iterator[Law]:
    """With one field made to depend on other positions, more or fewer."""
    return _each(parent, lambda term: [Term(term.operator, axes) for axes in words.supports])


def split(parent: Law) -> Iterator[Law]:
    """With a shared field given up: by one piece, or by all."""
    for term in parent:
        for alone, rest in _peeled(term):
            yield replaced(parent, term, alone, rest)
        if len(term.operator) > 2:
            parts = [Term(operator([part]), term.support) for part in term.operator]
            yield replaced(parent, term, *parts)


def tied(parent: Law, a: Term, b: Term, ratio: float) -> Law:
    """With one term for two, where b's field is `ratio` times a's."""
    support = tuple(sorted({*a.support, *b.support}))
    both = Term(operator([*a.operator, *scaled(b.operator, ratio)]), support)
    return law([*without(parent, a, b), both])


def rounded_off(parent: Law) -> Iterator[Law]:
    """With fewer digits in one term's numbers, since a law should state no more than is known."""

    def shorter(part: Piece, digits: int) -> Piece:
        factors = tuple(f._replace(origin=rounded(f.origin, digits)) for f in part.factors)
        return Piece(part.outer, factors, rounded(part.weight, digits))

    def variants(term: Term) -> Iterator[Term]:
        for digits in range(1, 6):
            yield Term(operator(shorter(part, digits) for part in term.operator), term.support)

    return _each(parent, variants)


def may_share(a: Term, b: Term) -> bool:
    """Constants of unlike terms have unlike units, so that their being equal is a coincidence."""
    if a.support or b.support:
        return True
    return _kind(a.operator[0]) == _kind(b.operator[0])


def _kind(part: Piece) -> object:
    """What is left of a piece when axes, and the powers in a reaction, are not told apart."""
    return part.order and (len(part.outer), [(len(f.axes), len(set(f.axes))) for f in part.factors])


def shared(parent: Law) -> Iterator[Law]:
    """With one field for two terms, in either sign."""
    for a, b in combinations(parent, 2):
        if may_share(a, b):
            yield from (tied(parent, a, b, sign) for sign in (1.0, -1.0))


def reshaped(parent: Law, term: Term, words: Vocabulary) -> Iterator[Law]:
    """With another nonlinear factor in `term`, or with none."""
    bare = [
        (part.outer, tuple(factor for factor in part.factors if factor.axes))
        for part in term.operator
    ]
    for shape in shapes(words):
        pieces = (piece(*shape, *slopes, outer=outer) for outer, slopes in set(bare))
        yield replaced(parent, term, Term(operator(pieces), term.support))


def along_every_axis(term: Term, words: Vocabulary) -> Term:
    """A term whose derivatives are along one axis, summed over all of them."""

    def turned(part: Piece, axis: int) -> Piece:
        factors = (f._replace(axes=(axis,) * len(f.axes)) for f in part.factors)
        return piece(*factors, outer=(axis,) * len(part.outer), weight=part.weight)

    pieces = (turned(part, axis) for part in term.operator for axis in words.everywhere)
    return Term(operator(pieces), words.everywhere)


def _each(parent: Law, variants: Callable[[Term], Iterable[Term]]) -> Iterator[Law]:
    for term in parent:
        yield from (replaced(parent, term, new) for new in variants(term) if new != term)


def _peeled(term: Term) -> Iterator[tuple[Term, Term]]:
    def part_of(pieces: Iterable[Piece]) -> Term:
        return Term(operator(pieces), term.support)

    if len(term.operator) > 1:
        for part in term.operator:
            yield part_of([part]), part_of(other for other in term.operator if other != part)
