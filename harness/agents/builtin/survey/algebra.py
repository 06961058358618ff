"""One spelling for each family of operators, so that no two candidates mean the same."""

from collections.abc import Iterable, Iterator

from .terms import Axes, Factor, Law, Operator, Piece, Term, operator, piece, rounded, term_order


def law(terms: Iterable[Term]) -> Law:
    """The shortest form of a sum of terms."""
    widest: dict[Operator, list[Axes]] = {}
    for term in map(_without_idle_flux, map(_with_one_level, terms)):
        if term.operator:
            widest.setdefault(term.operator, []).append(term.support)
    kept = [
        Term(pieces, support)
        for pieces, supports in widest.items()
        for support in set(supports)
        if not any(set(support) < set(other) for other in supports)
    ]
    kept.sort(key=term_order)
    for term in kept:
        others = [other for other in kept if other != term]
        if _gradient_is_absorbed(term, others):
            return law([*others, field_moved_out(term)])
        for other in others:
            rest = _less(term.operator, other.operator)
            if rest and set(other.support) >= set(term.support):
                return law([*others, Term(rest, term.support)])
    return tuple(kept)


def field_moved_out(term: Term) -> Term:
    """∂(C f) becomes C ∂f."""
    pieces = (moved for part in term.operator for moved in _product_rule(part))
    return Term(operator(pieces), term.support)


def field_moved_in(term: Term) -> Term:
    """C g ∂f becomes ∂(C g f), in each piece that has a derivative to give."""
    return Term(operator(map(_lift_derivative, term.operator)), term.support)


def _product_rule(part: Piece) -> Iterator[Piece]:
    if not part.outer or any(factor.function for factor in part.factors):
        yield part
        return
    *outer, axis = part.outer
    for i, factor in enumerate(part.factors):
        derived = factor._replace(axes=tuple(sorted((*factor.axes, axis))), origin=0.0)
        rest = part.factors[:i] + part.factors[i + 1 :]
        yield piece(*rest, derived, outer=tuple(outer), weight=part.weight)


def _lift_derivative(part: Piece) -> Piece:
    if not part.factors or not part.factors[-1].axes:
        return part
    *rest, last = part.factors
    lowered = last._replace(axes=last.axes[1:])
    return piece(*rest, lowered, outer=(*part.outer, last.axes[0]), weight=part.weight)


def _less(whole: Operator, part: Operator) -> Operator:
    """C (f + g) + C' f is C g + C' f. This gives g, or nothing if `part` is no such f."""
    units = {unit._replace(weight=1.0) for unit in part}
    common = [unit for unit in whole if unit._replace(weight=1.0) in units]
    return (
        operator(unit for unit in whole if unit not in common) if operator(common) == part else ()
    )


def _with_one_level(term: Term) -> Term:
    """A sum of a (u − b) and of numbers is a multiple of one u − c."""
    slope = level = 0.0
    for part in term.operator:
        match part:
            case Piece((), (Factor(0, (), "", origin),), weight):
                slope, level = slope + weight, level + weight * origin
            case Piece((), (), weight):
                level -= weight
            case _:
                return term
    return Term((piece(Factor(origin=rounded(level / slope))),), term.support) if slope else term


def _without_idle_flux(term: Term) -> Term:
    """A field that is constant along every outer derivative may as well stand outside them."""
    outer = {axis for part in term.operator for axis in part.outer}
    if not outer or outer & set(term.support):
        return term
    moved = field_moved_out(term)
    is_longer = len(moved.operator) > len(term.operator)
    return term if is_longer or moved == term else _without_idle_flux(moved)


def _gradient_is_absorbed(term: Term, others: list[Term]) -> bool:
    """In ∂(C f) + C' f the free field C' takes up ∂C, so C ∂f + C' f is the same family."""
    fluxes = [part for part in term.operator if part.outer and part.outer[-1] in term.support]
    free = {other.operator for other in others if set(other.support) >= set(term.support)}
    return (
        bool(fluxes)
        and all((Piece(part.outer[:-1], part.factors),) in free for part in fluxes)
        and field_moved_out(term) != term
    )
