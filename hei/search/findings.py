"""What `pde survey` answers: a short list of laws, for any Agent."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from hei.assimilation.sparsity import SHORT
from hei.errors import CodedError, NumericalError
from hei.evaluation import Json
from hei.full import FullEvaluator, Outcome
from hei.language import Law, canonical, parse
from hei.likelihood.weak.evaluator import UNSEEN, WeakEvaluator
from hei.numerics.arithmetic import strict_arithmetic
from hei.search.climb import Climb
from hei.search.exploration import Exploration
from hei.search.spelling import spelled
from hei.search.stepwise import stepwise
from hei.search.terms import Terms
from hei.search.vocabulary import Vocabulary

MOST_LAWS = 5
MOST_REVISIONS = 3
LITTLE = 0.1
"""Of the motion. If the best of the commonest laws leaves more, it may be of another kind."""
_NOTHING = "The survey could fit no law to these data."


def survey(evaluator: FullEvaluator, *, wide: bool) -> Json:
    """Unless `wide`, the laws keep to the paper's language.

    The regression looks for an exact law. Forward selection takes over where it finds none, and
    goes first on a sparse record, and on one measured trial, which is seldom exact.
    """
    if not wide or evaluator.columns.others:
        return _explored(evaluator.weak, wide)
    words, explored = Vocabulary(evaluator.columns, wide), {}
    is_first = evaluator.is_sparse or evaluator.is_one_measurement
    if not is_first:
        with suppress(CodedError):
            explored = _explored(evaluator.weak, wide)
            if evaluator.is_exact(next(_listed(explored, evaluator))):
                return explored
            # The first may have won by running backwards, or by imitating the instrument.
            if any(map(evaluator.is_exact, _leaders(explored, evaluator))):
                sound = {law: evaluator.outcome(law) for law in _leaders(explored, evaluator)}
                return explored | {"laws": _selected(sound)["laws"]}
    weighed = stepwise(evaluator, words)
    with suppress(CodedError):
        if _is_of_another_kind(evaluator, weighed):
            explored = _explored(evaluator.weak, wide) if is_first else explored
            weighed |= {law: evaluator.outcome(law) for law in _leaders(explored, evaluator)}
    return _selected(weighed)


def _listed(record: Json, evaluator: FullEvaluator) -> Iterator[Law]:
    return (parse(each["law"], evaluator.columns, wide=True) for each in record.get("laws", []))


def _leaders(record: Json, evaluator: FullEvaluator) -> Iterator[Law]:
    """The first two that imitate nothing."""
    return islice((law for law in _listed(record, evaluator) if not evaluator.imitation(law)), 2)


def _is_of_another_kind(evaluator: FullEvaluator, weighed: dict[Law, Outcome]) -> bool:
    """Whether the commonest laws all fail. Else a rarer one, among so many, would win by chance."""
    if any(outcome.is_exact or outcome.left < LITTLE for outcome in weighed.values()):
        return False
    is_long = all(len(trial.times) >= SHORT for trial in evaluator.trials)
    return not evaluator.is_sparse or (is_long and evaluator.weak.unseen() < UNSEEN)


def _selected(weighed: dict[Law, Outcome]) -> Json:
    if not weighed:
        raise NumericalError("no_convergence", _NOTHING)
    ranked = sorted(weighed.items(), key=lambda pair: -pair[1].log_evidence)[:MOST_LAWS]
    first = ranked[0][1]
    return {
        "summary": "The first law leaves only noise."
        if first.is_exact
        else "No law that was tried leaves only noise. These forecast best for their length.",
        "laws": [
            {
                "law": canonical(law),
                "behind": round(first.log_evidence - outcome.log_evidence, 1),
                "misfit": float(f"{outcome.misfit:.3g}"),
            }
            for law, outcome in ranked
        ],
        "revisions": [],
        "alternatives": [],
    }


def _explored(evaluator: WeakEvaluator, wide: bool) -> Json:
    exploration = Exploration(evaluator, Vocabulary.of(evaluator.trials, wide))
    with strict_arithmetic():
        exploration.run()
    leader, climb = exploration.leader, exploration.climb
    if not (leader and climb):
        raise NumericalError("no_convergence", _NOTHING)

    fitted = sorted(exploration.figures, key=exploration.evidence, reverse=True)
    # A law can lead by being hardly tested, and then the one that leaves only noise is wanted.
    fitted[1:] = sorted(fitted[1:], key=lambda law: law not in exploration.adequate)
    listed = {canonical(law): law for law in fitted[:MOST_LAWS]}

    def text(terms: Terms) -> str:
        return canonical(spelled(terms, leader.words))

    revisions = [terms for terms in climb.ranked() if text(terms) not in listed][:MOST_REVISIONS]
    is_adequate = exploration.is_adequate(leader)
    alternatives = [] if wide and is_adequate else list(_unlike(climb, leader.terms))
    if len(evaluator.trials) == 1 and any(term.support for term in leader.terms):
        alternatives += _of_constants(climb)
    ending = "only noise" if is_adequate else "more than noise"
    return {
        "summary": f"The first law leaves {ending}.",
        "laws": [
            {
                "law": name,
                "behind": round(leader.evidence - exploration.evidence(law), 1),
                "misfit": float(f"{exploration.figures[law].misfit:.3g}"),
            }
            for name, law in listed.items()
        ],
        "revisions": [
            {"law": text(terms), "edit": climb.edits[terms]}
            for terms in revisions
            if terms not in alternatives
        ],
        "alternatives": [{"law": text(t)} for t in alternatives if text(t) not in listed],
    }


def _unlike(climb: Climb, leader: Terms) -> Iterator[Terms]:
    """The best short laws that share no operator with the leader, nor with one another."""
    climb.singles()
    taken = {term.operator for term in leader}
    others = (terms for terms in climb.ranked() if len(terms) <= 2)
    for terms in islice((t for t in others if taken.isdisjoint(term.operator for term in t)), 2):
        taken.update(term.operator for term in terms)
        yield terms


def _of_constants(climb: Climb) -> list[Terms]:
    """The audit asks whether these, changing in time, would do instead of one trial's fields."""
    plain = [terms for terms in climb.ranked() if not any(term.support for term in terms)]
    return [terms for size, terms in {len(t): t for t in reversed(plain)}.items() if size <= 3]
