"""A sum of terms as a law of the candidate language."""

from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import groupby

from hei.language.tree import (
    Binary,
    Derivative,
    Equation,
    Field,
    Law,
    Negate,
    Node,
    Number,
    rewritten,
    slopes_of,
)
from hei.search.functions import Guess
from hei.search.library import Library
from hei.search.terms import Axes, Piece, Term, Terms, derivative, peeled


def spelled(terms: Terms, library: Library) -> Law:
    """Terms must come by equation, as `summed` leaves them."""
    indices: dict[Node, int] = {}

    def numbered(node: Node) -> Node:
        if not isinstance(node, Field | Guess):
            return node
        arguments = node.arguments if isinstance(node, Field) else ()
        return Field(indices.setdefault(node, len(indices)), arguments)

    return linear(terms, library).rewritten(numbered)


def guesses(terms: Terms, library: Library) -> list[float]:
    """The inner constants, in the order of the text."""
    nodes = linear(terms, library).nodes
    return list(dict.fromkeys(node.value for node in nodes if isinstance(node, Guess)))


def revalued(terms: Terms, library: Library, values: Sequence[float]) -> Terms:
    """With other values for those."""
    new: dict[Node, Node] = {
        Guess(old): Guess(value) for old, value in zip(guesses(terms, library), values, strict=True)
    }

    def changed(part: Piece) -> Piece:
        factors = (rewritten(factor, lambda node: new.get(node, node)) for factor in part.factors)
        return part._replace(factors=tuple(factors))

    return tuple(term._replace(operator=tuple(map(changed, term.operator))) for term in terms)


def linear(terms: Terms, library: Library) -> Law:
    """With the inner constants as numbers, so that the field of the kth term is Ck."""
    columns = library.columns
    sides: dict[str, list[Node]] = {}
    for index, term in enumerate(terms):
        arguments = tuple(
            name for name in (*columns.names, *slopes_of(columns)) if name in term.support
        )
        term = _time_first(term, columns.time) if library.order > 1 else term
        sides.setdefault(term.state, []).extend(_summands(term, Field(index, arguments)))
    sides |= {state: [Number(0)] for state in columns.states if state not in sides}
    equations = [Equation(state, _sum(side), library.order) for state, side in sides.items()]
    return Law.of(equations, columns)


def _time_first(term: Term, time: str) -> Term:
    """A piece sorts its derivatives by name, but the language takes the one in time first."""

    def ordered(factor: Node) -> Node:
        base, axes = peeled(factor)
        return reduce(Derivative, sorted(axes, key=lambda axis: axis != time), base)

    pieces = (part._replace(factors=tuple(map(ordered, part.factors))) for part in term.operator)
    return term._replace(operator=tuple(pieces))


def _summands(term: Term, field: Field) -> list[Node]:
    """Pieces under the same outer derivative are bracketed, to name the field once."""
    groups: dict[Axes, list[Piece]] = {}
    for part in term.operator:
        groups.setdefault(part.outer, []).append(part)
    return [derivative(_times(field, pieces), outer) for outer, pieces in groups.items()]


def _times(field: Field, pieces: list[Piece]) -> Node:
    first, *others = pieces
    if not others:
        return _product([field if first.weight > 0 else Negate(field), *_factors(first)])
    head, *tail = _factors(first) or [Number(1)]
    total = _product([head if first.weight > 0 else Negate(head), *tail])
    for part in others:
        total = Binary("+" if part.weight > 0 else "-", total, _product(_factors(part)))
    return Binary("*", field, total)


def _factors(part: Piece) -> list[Node]:
    factors: list[Node] = [] if abs(part.weight) == 1 else [Number(abs(part.weight))]
    for factor, repeats in groupby(part.factors):
        power = len(list(repeats))
        factors.append(factor if power == 1 else Binary("^", factor, Number(power)))
    return factors


def _product(factors: list[Node]) -> Node:
    above, below = list[Node](), list[Node]()
    for factor in factors:
        match factor:
            case Binary("/", Number(1), divisor):
                below.append(divisor)
            case _:
                above.append(factor)
    whole = reduce(lambda a, b: Binary("*", a, b), above) if above else Number(1)
    return reduce(lambda a, b: Binary("/", a, b), below, whole)


def _sum(summands: Iterable[Node]) -> Node:
    return reduce(lambda a, b: Binary("+", a, b), summands)
