"""Which laws to score next, and why."""

from collections.abc import Iterable, Iterator
from itertools import chain, combinations, islice, permutations
from typing import NamedTuple

from harness.agents.builtin.notebook import Notebook
from harness.agents.builtin.survey import edits
from harness.agents.builtin.survey.algebra import field_moved_in, law
from harness.agents.builtin.survey.grammar import HIGHEST_ORDER, Vocabulary, derivatives, operators
from harness.agents.builtin.survey.price import price
from harness.agents.builtin.survey.terms import Law, Term, are_alike, rounded
from hei.evaluation import Json

CLOSE = 25.0
"""Nats of the survey's evidence within which HEI must decide between two laws."""
PLAUSIBLE = 150.0
AT_THE_NOISE = 1.15
"""The misfit below which no term is thought to be missing."""
FAR_FROM_THE_NOISE = 1.6
"""The misfit above which the survey has failed, and HEI alone must guide the search."""


class Idea(NamedTuple):
    law: Law
    reason: str


def pressing(notes: Notebook) -> Iterator[Idea]:
    """What must be settled before a law can be submitted."""
    yield from _because(notes.survey.contenders, "where a search of the survey ended")
    yield from _surveyed(notes, CLOSE, count=4)
    parent = notes.leader
    if parent is None:
        yield from independent(notes)
    elif notes.words.wide:
        for close in notes.front:
            yield from _hinted(notes, close)
        yield from _constants_revised(notes, parent)
        yield from _united(notes, parent)
        yield from _plainer(notes, parent)
        yield from _lowered(notes, parent)
        if parent not in notes.survey.behind:
            reason = f"{notes.identifier(parent)} may state too many digits"
            yield from _because(edits.rounded_off(parent), reason)
        yield from _isotropic(notes, parent)
        reason = f"a drift of {notes.identifier(parent)} may be partly another field's gradient"
        yield from _because(unmixed(parent, notes.words), reason)
        if (parent,) != notes.survey.contenders:
            yield from _rearranged(notes, parent)
        yield from _widened(notes, parent)
        yield from _extended(notes, parent, count=1)
        if notes.misfit > AT_THE_NOISE:
            yield from _surveyed(notes, PLAUSIBLE, count=8)
            yield from _extended(notes, parent, count=4)
        if notes.misfit > FAR_FROM_THE_NOISE:
            yield from _rearranged(notes, parent)
            yield from _far_afield(notes, parent)
    if parent is not None and not notes.survey.behind:
        yield from revisions(notes)


def revisions(notes: Notebook) -> Iterator[Idea]:
    """Single changes to the leader, the likeliest first."""
    parent = notes.leader
    if parent is not None:
        changes = [*_extended(notes, parent, count=6), *_rearranged(notes, parent)]
        changes += _widened(notes, parent)
        yield from sorted(changes, key=lambda idea: notes.survey.behind.get(idea.law, CLOSE))


def independent(notes: Notebook) -> Iterator[Idea]:
    """Laws built with no scored law as a template."""
    for other in notes.survey.alternatives:
        yield Idea(other, "the best that the survey builds from other operators")
    singles = ((term,) for term in _library(notes))
    yield from (Idea(law(single), "one operator of the grammar, alone") for single in singles)


def _surveyed(notes: Notebook, within: float, count: int) -> Iterator[Idea]:
    """The survey's laws, but for those that only add a term to its first."""
    first = next(iter(notes.survey.behind), ())
    rivals = (
        Idea(rival, f"{nats:g} nats behind in the survey" if nats else "first in the survey")
        for rival, nats in notes.survey.behind.items()
        if nats <= within and not set(first) < set(rival)
    )
    return islice(rivals, count)


def _hinted(notes: Notebook, parent: Law) -> Iterator[Idea]:
    hints, source = notes.hints.get(parent, {}), notes.identifier(parent)
    terms = {f"C{index}": term for index, term in enumerate(parent)}
    for name in sorted(terms.keys() & hints.keys()):
        term, hint = terms[name], hints[name]
        if hint["zero"] and len(parent) > 1:
            yield Idea(edits.replaced(parent, term), f"{name} of {source} looks zero")
        elif term.support:
            # The neutral names of the positions end in their number, counted from 1.
            axes = () if hint["constant"] else (int(axis[-1]) - 1 for axis in hint["depends_on"])
            narrower = edits.replaced(parent, term, Term(term.operator, tuple(sorted(axes))))
            yield Idea(narrower, f"{name} of {source} seems to vary along fewer axes")
    for pair in hints.get("proportional", []):
        b, a = (terms[name] for name in pair["fields"])
        ratio, reason = pair["ratio"], f"{' and '.join(pair['fields'])} of {source} look alike"
        if ratio and 0.7 < abs(ratio) < 1.4 and edits.may_share(a, b):
            yield Idea(edits.tied(parent, a, b, ratio / abs(ratio)), reason)
        if ratio and a.support and b.support:
            yield Idea(edits.tied(parent, a, b, rounded(ratio, 4)), reason)


def _united(notes: Notebook, parent: Law) -> Iterator[Idea]:
    """One field for terms that differ in a nonlinear factor, though noise may hide the likeness."""
    hints, source = notes.hints.get(parent, {}), notes.identifier(parent)
    terms = {f"C{index}": term for index, term in enumerate(parent)}
    for a, b in combinations(sorted(terms.keys() & hints.keys()), 2):
        first, second = terms[a].operator[0], terms[b].operator[0]
        is_family = are_alike(first, second) and sorted(first.axes) == sorted(second.axes)
        if is_family and all(terms[name].support and _has_a_sign(hints[name]) for name in (a, b)):
            ratio = rounded(hints[b]["mean"] / hints[a]["mean"], 3)
            reason = f"{a} and {b} of {source} may be one field"
            ratios = [ratio / abs(ratio), ratio] if 0.7 < abs(ratio) < 1.4 else [ratio]
            yield from _because((edits.tied(parent, terms[a], terms[b], r) for r in ratios), reason)


def _has_a_sign(hint: Json) -> bool:
    return bool(abs(hint["mean"]) > 3 * hint["mean_std"])


def _rearranged(notes: Notebook, parent: Law) -> Iterator[Idea]:
    source = notes.identifier(parent)
    shorter = (child for child in edits.dropped(parent) if len(child) < len(parent))
    yield from _because(shorter, f"{source} may not need one of its terms")
    yield from _because(edits.rounded_off(parent), f"{source} may state too many digits")
    yield from _because(edits.moved(parent), f"a field of {source} may sit in another place")
    alike = (child for child in edits.shared(parent) if child in notes.survey.behind)
    yield from _because(alike, f"two terms of {source} may share a field")
    yield from _because(islice(edits.split(parent), 2), f"a shared field of {source} may be two")


def _lowered(notes: Notebook, parent: Law) -> Iterator[Idea]:
    """A third or fourth derivative can stand in for detail that the survey's fields lack."""

    def highest(candidate: Law) -> int:
        return max(term.operator[0].order for term in candidate)

    rest = law(term for term in parent if term.operator[0].order < highest(parent))
    children = filter(None, [rest, *edits.dropped(parent)])
    lower = (child for child in children if 2 <= highest(child) < highest(parent))
    return _because(lower, f"{notes.identifier(parent)} may not need its highest derivative")


def _plainer(notes: Notebook, parent: Law) -> Iterator[Idea]:
    """Over the state's range, a sum with a function in it can pass for a low power."""
    reason = f"a function in {notes.identifier(parent)} may be a plain power"
    for term in parent:
        if any(factor.function for part in term.operator for factor in part.factors):
            yield from _because(islice(edits.reshaped(parent, term, notes.words), 1, 3), reason)


def _isotropic(notes: Notebook, parent: Law) -> Iterator[Idea]:
    """Where the state varies mostly along one axis, other terms can hide diffusion across it."""
    reason = f"{notes.identifier(parent)} may diffuse along every axis alike"
    diffusive = [term for term in parent if term.operator[0].order == 2]
    if len({axis for term in diffusive for part in term.operator for axis in part.axes}) == 1:
        for term in diffusive:
            whole = edits.along_every_axis(term, notes.words)
            if whole.operator != term.operator:
                yield from _because([law([whole]), edits.replaced(parent, term, whole)], reason)


def unmixed(parent: Law, words: Vocabulary) -> Iterator[Law]:
    """With a field inside its derivative, and the wider drift that hid its gradient narrowed.

    Neither edit gains anything alone, so no search by single edits would find the pair.
    """
    for term, drift in permutations(parent, 2):
        inside = field_moved_in(term)
        hidden = inside != term and edits.replaced(parent, term, inside) == parent
        if hidden and set(term.support) < set(drift.support):
            rest = edits.without(parent, term, drift)
            narrower = (axes for axes in words.supports if set(axes) < set(drift.support))
            children = (law([*rest, inside, Term(drift.operator, axes)]) for axes in narrower)
            yield from (child for child in children if term not in child)


def _constants_revised(notes: Notebook, leader: Law) -> Iterator[Idea]:
    """Where fields beat constants in few data, the constants may lack a term or have one spare.

    The survey undervalues a derivative that is higher than any it was calibrated with.
    """
    plain = [other for other in notes.valid if not any(term.support for term in other)]
    plain.sort(key=notes.merit, reverse=True)
    parent = next(iter(plain), None)
    is_doubtful = notes.words.dimensions > 1 and len(notes.survey.contenders) > 1
    if parent and is_doubtful and parent != leader:
        highest = max(term.operator[0].order for term in parent)
        orders = range(highest + 1, HIGHEST_ORDER + 1)
        longer = (law([*parent, Term(derivatives(notes.words, n), ())]) for n in orders)
        reason = f"{notes.identifier(parent)} has only constants, and may be one term from the law"
        yield from _because(chain(longer, edits.dropped(parent)), reason)
        # Terms that balance each other gain only together, so the runner-up is bent as well.
        for close in plain[:2]:
            reason = f"a constant term of {notes.identifier(close)} may be nonlinear"
            for term in close:
                yield from _because(islice(edits.reshaped(close, term, notes.words), 2), reason)


def _widened(notes: Notebook, parent: Law) -> Iterator[Idea]:
    everywhere = notes.words.everywhere
    children = (edits.replaced(parent, term, Term(term.operator, everywhere)) for term in parent)
    return _because(children, f"a coefficient of {notes.identifier(parent)} may vary more freely")


def _extended(notes: Notebook, parent: Law, count: int) -> Iterator[Idea]:
    children = (law([*parent, term]) for term in notes.survey.additions or _library(notes))
    longer = islice((child for child in children if len(child) > len(parent)), count)
    return _because(longer, f"{notes.identifier(parent)} may lack a term")


def _far_afield(notes: Notebook, parent: Law) -> Iterator[Idea]:
    words, reason = notes.words, f"{notes.identifier(parent)} leaves far more than noise"
    plain = [Term(derivatives(words, order + 1), ()) for order in range(HIGHEST_ORDER)]
    # Derivatives can cancel one another, so that neither helps without the other.
    additions = [*combinations(plain, 1), *combinations(plain, 2)]
    yield from _because((law([*parent, *terms]) for terms in additions), reason)
    for term in parent:
        if not term.operator[0].is_linear:
            yield from _because(edits.reshaped(parent, term, words), reason)
    yield from _because((law([*parent, term]) for term in _library(notes)), reason)


def _library(notes: Notebook) -> list[Term]:
    terms = (Term(pieces, notes.words.everywhere) for pieces in operators(notes.words))
    return sorted(terms, key=lambda term: price((term,)) - len(term.operator))


def _because(laws: Iterable[Law], reason: str) -> Iterator[Idea]:
    return (Idea(child, reason) for child in laws)
