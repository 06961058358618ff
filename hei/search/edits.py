"""Single changes to a law that need no data. Each yields laws in their shortest form."""

from collections.abc import Callable, Iterable, Iterator
from itertools import combinations
from typing import TypeAlias

from hei.search.library import Library, Shape
from hei.search.terms import (
    Piece,
    Term,
    Terms,
    derivative,
    moved_in,
    moved_out,
    peeled,
    piece,
    scaled,
    summed,
)

Edit: TypeAlias = Callable[[Terms, Library], Iterator[Terms]]


def without(parent: Terms, *terms: Term) -> Terms:
    return tuple(term for term in parent if term not in terms)


def replaced(parent: Terms, old: Term, *new: Term) -> Terms:
    return summed([*without(parent, old), *new])


def dropped(parent: Terms, library: Library) -> Iterator[Terms]:
    """Without one term, one piece of a term, or all its pieces of one shape."""
    for term in parent:
        whole = term.operator
        fewer = [[], *([p for p in whole if p != part] for part in whole)]
        fewer += ([p for p in whole if p.shape != part.shape] for part in whole)
        yield from (replaced(parent, term, each) for each in dict.fromkeys(map(term.of, fewer)))


def moved(parent: Terms, library: Library) -> Iterator[Terms]:
    """With a field moved into or out of a derivative: in one term, or in two of one order."""
    movable = [term for term in parent if set(term.support) <= set(library.everywhere)]
    pairs = [(a, b) for a, b in combinations(movable, 2) if a.order == b.order]
    for chosen in (*combinations(movable, 1), *pairs):
        rest = without(parent, *chosen)
        yield summed([*rest, *map(moved_out, chosen)])
        inside = (*rest, *(moved_in(term, library.everywhere) for term in chosen))
        yield summed(inside)
        if summed(inside) == parent and set(inside) != set(parent):
            # A free drift hides the field's gradient, so the move shows only as the drift shrinks.
            for drift in rest:
                narrower = (axes for axes in library.supports if set(axes) < set(drift.support))
                yield from (replaced(inside, drift, drift.on(axes)) for axes in narrower)
                yield replaced(inside, drift)


def resupported(parent: Terms, library: Library) -> Iterator[Terms]:
    """With one field made to depend on other columns, more or fewer."""
    for term in parent:
        yield from (replaced(parent, term, term.on(axes)) for axes in library.supports)
        inside = term
        # A constant stands on either side of its derivatives at once, and a field must choose.
        for _ in range(0 if term.support else min(term.order, 2)):
            inside = moved_in(inside, library.everywhere)
            yield from (replaced(parent, term, inside.on(axes)) for axes in library.supports)


def set_moving(parent: Terms, library: Library) -> Iterator[Terms]:
    """With one coefficient made a field of the time or of the state."""
    for term in parent:
        if len(term.support) < 2:
            flux = moved_in(moved_out(term), library.everywhere) if term.order > 1 else term
            for placed in dict.fromkeys([moved_out(term), flux]):
                yield from (replaced(parent, term, new) for new in library.moving(placed))


def shared(parent: Terms, library: Library) -> Iterator[Terms]:
    """With one field for two like terms, in either sign."""
    for a, b in like_pairs(parent):
        for sign in (1.0, -1.0):
            both = a.of([*a.operator, *scaled(b.operator, sign)]).on(a.support + b.support)
            yield summed([*without(parent, a, b), both])


def like_pairs(parent: Terms) -> Iterator[tuple[Term, Term]]:
    """Those whose coefficients can have the same units, so that a tie is no coincidence."""

    def kind(term: Term) -> object:
        part = term.operator[0]
        is_loose = term.support or not term.order
        return term.state, term.order, is_loose or (part.shape, len(set(part.axes)))

    for a, b in combinations(parent, 2):
        wider = max(a.support, b.support, key=len)
        # No medium has one field both inside a derivative and outside it, but a blur can seem to.
        is_astride = len({len(t.operator[0].outer) for t in (a, b) if t.support}) > 1
        is_alike = kind(a.on(wider)) == kind(b.on(wider))
        # The zero of a scale is arbitrary, so no source is a multiple of another term.
        is_alike &= bool(wider or (a.operator[0].factors and b.operator[0].factors))
        if {*a.support, *b.support} == set(wider) and is_alike and not is_astride:
            yield a, b


def completed(parent: Terms, library: Library) -> Iterator[Terms]:
    """With a diffusion along one axis made one along all."""

    def turned(part: Piece, axis: str) -> Piece:
        factors = (derivative(base, [axis] * len(a)) for base, a in map(peeled, part.factors))
        return piece(*factors, outer=[axis] * len(part.outer), weight=part.weight)

    for term in parent:
        axes = {axis for part in term.operator for axis in part.axes}
        if term.order == 2 and len(axes) == 1 and axes < set(library.everywhere):
            whole = term.of(turned(part, a) for part in term.operator for a in library.everywhere)
            yield from (replaced(parent, term, whole), summed([whole]))


def exchanged(parent: Terms, library: Library) -> Iterator[Terms]:
    """With other powers for a reaction, in every equation that it enters."""
    reactions = [term for term in parent if not term.order]
    # If no equation has two, they may all be one reaction, though each has taken its own shape.
    is_one = len({term.state for term in reactions}) == len(reactions)
    groups = (tuple(t for t in reactions if is_one or t.operator == r.operator) for r in reactions)
    for sides in dict.fromkeys(groups):
        for shape in library.powers:
            yield summed([*without(parent, *sides), *(shaped(term, shape) for term in sides)])


def reshapings(term: Term, library: Library) -> list[Term]:
    """The term with each other dependence on plain values, or with none."""
    return [shaped(term, shape) for shape in library.shapes if shape or _has_slopes(term)]


def shaped(term: Term, shape: Shape) -> Term:
    bare = {(part.outer, part.slopes) for part in term.operator}
    return term.of(piece(*shape, *slopes, outer=outer) for outer, slopes in bare)


def families(terms: Iterable[Term]) -> dict[Term, list[Term]]:
    """The terms that differ only in their shapes, by what they have in common."""
    found: dict[Term, list[Term]] = {}
    for term in filter(_has_slopes, terms):
        found.setdefault(shaped(term, ()).on(()), []).append(term)
    return found


def _has_slopes(term: Term) -> bool:
    return all(part.slopes or not part.outer for part in term.operator)


def extended(parent: Terms, library: Library) -> Iterator[Terms]:
    """With one more term of the library, the simplest first: as a constant, and as a field."""
    supports = [(), library.everywhere] if library.wide else [library.everywhere]
    for term in sorted(library.terms, key=_intricacy):
        yield from (summed([*parent, term.on(axes)]) for axes in supports)


def _intricacy(term: Term) -> tuple[int, ...]:
    part = term.operator[0]
    return not part.is_linear, term.order > 2, len(part.factors) > 2, -term.order


def neighbours(parent: Terms, library: Library) -> Iterator[Terms]:
    """Every law one edit away, each once, for a search that has only scores to go by."""
    edits: list[Edit] = [dropped, resupported, moved, shared, completed, extended]
    children = dict.fromkeys(child for edit in edits for child in edit(parent, library))
    return (child for child in children if child and child != parent)
