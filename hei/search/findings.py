"""What `pde survey` answers: a short list of laws, for any Agent."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from hei.data.columns import Columns
from hei.errors import CodedError, NumericalError
from hei.evaluation import Json
from hei.full import FullEvaluator, Outcome
from hei.language import Law, canonical, parse
from hei.likelihood.weak.evaluator import WeakEvaluator
from hei.numerics.arithmetic import strict_arithmetic
from hei.search.climb import Climb
from hei.search.exploration import Exploration
from hei.search.library import Library
from hei.search.spelling import spelled
from hei.search.terms import Terms
from hei.stand_ins import BLUR

MOST_LAWS = 5
MOST_REVISIONS = 3
LITTLE = 0.1
"""If the best of the commonest laws leaves a larger share of the signal, the search goes on."""
_NOTHING = "The survey could fit no law to these data."


def survey(evaluator: FullEvaluator, *, wide: bool) -> Json:
    """Unless `wide`, the laws keep to the paper's language.

    On a dense record the regression looks for an exact law. The search by the forward model takes
    over on a line where it finds none, and goes first on one measured trial, which is seldom exact.
    """
    if wide and evaluator.is_sparse:
        return _selected(_solved(evaluator))
    if not wide or evaluator.columns.others:
        return _explored(evaluator.weak, wide)
    weighed = _solved(evaluator) if evaluator.is_one_measurement and evaluator.is_smooth else {}
    if any(outcome.is_exact or outcome.left < LITTLE for outcome in weighed.values()):
        return _selected(weighed)
    with suppress(CodedError):
        explored = _explored(evaluator.weak, wide)
        if evaluator.is_exact(next(_listed(explored, evaluator))):
            return explored
        # The first may have won by running backwards, or by imitating the instrument.
        leaders = {law: evaluator.outcome(law) for law in _leaders(explored, evaluator)}
        if any(outcome.is_exact for outcome in leaders.values()):
            return explored | {"laws": _selected(leaders)["laws"]}
        weighed |= leaders
    return _selected(weighed | _solved(evaluator))


def _solved(evaluator: FullEvaluator) -> dict[Law, Outcome]:
    """The best laws that the forward model's search met. Where it is too slow, its first few."""
    laws, weighed = [], {}
    with suppress(CodedError):
        if evaluator.is_sparse or evaluator.is_smooth:
            fits = evaluator.forward.reference
            laws = [point.model.law for point in fits.ranked(fits.found.values())]
            laws += [point.model.law for point in fits.ranked(fits.passed.values())][:1]
        else:
            laws = first_laws(evaluator.columns)
    for law in laws[:MOST_LAWS]:
        with suppress(CodedError):
            weighed[law] = evaluator.outcome(law)
    return weighed


def first_laws(columns: Columns) -> list[Law]:
    """Diffusion: alone, with a loss, with a drift, and varying."""
    u, positions = columns.state, columns.positions
    drift = "+".join(f"v{n}*D({u},{x})" for n, x in enumerate(positions))
    sides = (f"K*lap({u})", f"K*lap({u})+a*{u}+b", f"K*lap({u})+{drift}")
    sides += (f"div(K({','.join(positions)})*grad({u}))",)  # type: ignore[assignment]
    texts = (
        canonical(parse(f"D({u},{columns.time}) = {side}", columns, wide=True)) for side in sides
    )
    return [parse(text, columns, wide=True) for text in texts]


def _listed(record: Json, evaluator: FullEvaluator) -> Iterator[Law]:
    return (parse(each["law"], evaluator.columns, wide=True) for each in record.get("laws", []))


def _leaders(record: Json, evaluator: FullEvaluator) -> Iterator[Law]:
    """The first two that imitate nothing, after any that a blur makes better than the first."""
    laws = [*_listed(record, evaluator)]
    yield from (each.law for each in evaluator.stand_ins(laws[0]) if each.cause == BLUR)
    yield from islice((law for law in laws if not evaluator.imitation(law)), 2)


def _selected(weighed: dict[Law, Outcome]) -> Json:
    if not weighed:
        raise NumericalError("no_convergence", _NOTHING)
    ranked = sorted(weighed.items(), key=lambda pair: -pair[1].log_evidence)[:MOST_LAWS]
    first = ranked[0][1]
    return {
        "summary": "The first law leaves only noise."
        if first.is_exact
        else "No law that was tried leaves only noise. These fit best for their length.",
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
    exploration = Exploration(evaluator, Library.of(evaluator.trials, wide))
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
        return canonical(spelled(terms, leader.library))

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
