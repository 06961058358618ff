"""Forward selection among the commonest laws, for records that the regression cannot read.

Those are sparse records, and those that no law fits exactly. Each law costs a whole fit, so the
vocabulary is small.
"""

from collections.abc import Iterator
from contextlib import suppress

from hei.errors import CodedError
from hei.full import FullEvaluator, Outcome
from hei.language.tree import Column, Law
from hei.search.edits import dropped, replaced
from hei.search.spelling import spelled
from hei.search.terms import (
    Piece,
    Term,
    Terms,
    derivative,
    moved_in,
    moved_out,
    operator,
    piece,
    summed,
)
from hei.search.vocabulary import Vocabulary

MOST_UNKNOWNS = 4
"""Of a law that is not exact. One more may make it so."""
ROUNDS = 5
FAR = 0.5
"""Of the motion."""


def stepwise(evaluator: FullEvaluator, words: Vocabulary) -> dict[Law, Outcome]:
    """Every law that was weighed, the best first."""
    found: dict[Terms, Outcome] = {}
    tried: set[Terms] = set()

    def weigh(laws: Iterator[Terms]) -> list[Terms]:
        for terms in laws:
            if terms and terms not in tried:
                tried.add(terms)
                with suppress(CodedError):
                    found[terms] = evaluator.outcome(spelled(terms, words))
        return sorted(found, key=lambda t: (_is_modest(t, found[t]), found[t].log_evidence))[::-1]

    ranked, edited = weigh(first_laws(words)), set[Terms]()
    while ranked and ranked[0] not in edited and len(edited) < ROUNDS:
        # The regression can read a dense record, and is quicker where these laws are far off.
        if not evaluator.is_sparse and found[ranked[0]].left > FAR:
            break
        edited.add(parent := ranked[0])
        ranked = weigh(_replacements(parent, words))
        if ranked[0] == parent:
            ranked = weigh(_extended(parent, words, found[parent].is_exact, len(evaluator.trials)))
    return {spelled(t, words): found[t] for t in ranked if _is_modest(t, found[t])}


def first_laws(words: Vocabulary) -> Iterator[Terms]:
    """Diffusion: alone, with a relaxation, with a drift, and varying. The last three are alike."""
    (diffusion,), u = words.derivatives(2), Column(words.columns.state)
    yield (diffusion,)
    for more in (_terms(words, [piece(u)], [piece()]), _drift(words)):
        yield summed([diffusion, *more])
    yield summed([moved_in(diffusion, words.everywhere).on(words.everywhere)])


def _is_modest(terms: Terms, outcome: Outcome) -> bool:
    return outcome.is_exact or len(terms) <= MOST_UNKNOWNS


def _replacements(parent: Terms, words: Vocabulary) -> Iterator[Terms]:
    """Without a term, or with others for all but the diffusion, as they may only stand in."""
    yield from dropped(parent, words)
    diffusion = [term for term in parent if term.order == 2][:1]
    yield from (summed([*diffusion, *more]) for more in _additions(words))


def _extended(parent: Terms, words: Vocabulary, is_exact: bool, trials: int) -> Iterator[Terms]:
    u, axes = Column(words.columns.state), words.everywhere

    def reacts(term: Term) -> bool:
        return not term.order and set(term.operator[0].factors) <= {u}

    # An exact law can only lack a faint term, which the linear ones would show.
    for more in _additions(words)[: 4 if is_exact else None]:
        # One reaction at a time: a free polynomial in the state follows any shape that fades.
        kept = [term for term in parent if not (reacts(term) and reacts(more[0]))]
        if len(longer := summed([*kept, *more])) <= MOST_UNKNOWNS + 1:
            yield longer
    for term in parent:
        if term.order == 2 and sum(other.order == 2 for other in parent) == 1:
            yield replaced(parent, term, moved_in(moved_out(term), axes).on(axes))
            if term.support:
                yield replaced(parent, term, moved_out(term))
                yield replaced(parent, term, *words.derivatives(2))
            if not is_exact:
                yield replaced(parent, term, *_additions(words)[-1])
        # On one trial a field of loss or source is only another name for gains or offsets.
        elif not (term.support or is_exact) and (
            term in _drift(words) or (trials > 1 and not term.order)
        ):
            yield replaced(parent, term, term.on(axes))


def _additions(words: Vocabulary) -> list[list[Term]]:
    """Terms that balance each other gain only together, and so come in pairs."""
    u, axes = Column(words.columns.state), words.everywhere
    level, rate, square, cube = [piece()], [piece(u)], [piece(u, u)], [piece(u, u, u)]
    reactions = [level], [rate], [rate, level], [rate, square], [rate, cube]
    additions = [_drift(words), *(_terms(words, *each) for each in reactions)]
    for w in map(Column, words.columns.inputs):
        carried = [piece(w, derivative(u, [a])) for a in axes]
        additions += [_terms(words, each) for each in ([piece(w)], [piece(w, u)], carried)]
    steepening = [piece(u, derivative(u, [a])) for a in axes]
    crowding = [piece(u, derivative(u, [a]), outer=[a]) for a in axes]
    return [*additions, _terms(words, steepening), _terms(words, crowding)]


def _drift(words: Vocabulary) -> list[Term]:
    u = Column(words.columns.state)
    return _terms(words, *([piece(derivative(u, [axis]))] for axis in words.everywhere))


def _terms(words: Vocabulary, *operators: list[Piece]) -> list[Term]:
    return [Term(words.columns.state, operator(pieces)) for pieces in operators]
