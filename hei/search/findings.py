"""What `pde survey` answers: a short list of laws, for any Agent."""

from collections.abc import Iterator
from itertools import islice

from hei.errors import NumericalError
from hei.evaluation import Json
from hei.language import canonical
from hei.likelihood.evaluator import FullEvaluator
from hei.numerics.arithmetic import strict_arithmetic
from hei.search.climb import Climb
from hei.search.exploration import Exploration
from hei.search.spelling import spelled
from hei.search.terms import Terms
from hei.search.vocabulary import Vocabulary

MOST_LAWS = 5
MOST_REVISIONS = 3


def survey(evaluator: FullEvaluator, *, wide: bool) -> Json:
    """Unless `wide`, the laws keep to the paper's language."""
    exploration = Exploration(evaluator, Vocabulary.of(evaluator.trials, wide))
    with strict_arithmetic():
        exploration.run()
    leader, climb = exploration.leader, exploration.climb
    if not (leader and climb):
        raise NumericalError("no_convergence", "The survey could fit no law to these data.")

    fitted = sorted(exploration.figures, key=exploration.evidence, reverse=True)
    listed = {canonical(law): law for law in fitted[:MOST_LAWS]}

    def text(terms: Terms) -> str:
        return canonical(spelled(terms, leader.words))

    revisions = [terms for terms in climb.ranked() if text(terms) not in listed][:MOST_REVISIONS]
    alternatives = list(_alternatives(climb, leader.terms, len(evaluator.trials) == 1))
    ending = "only noise" if exploration.is_adequate(leader) else "more than noise"
    return {
        "summary": f"The first law leaves {ending}. No revision is expected to beat it.",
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


def _alternatives(climb: Climb, leader: Terms, one_trial: bool) -> Iterator[Terms]:
    """The best short laws that share no operator with the leader, nor with one another."""
    climb.singles()
    taken = {term.operator for term in leader}
    others = (terms for terms in climb.ranked() if len(terms) <= 2)
    for terms in islice((t for t in others if taken.isdisjoint(term.operator for term in t)), 2):
        taken.update(term.operator for term in terms)
        yield terms
    if one_trial and any(term.support for term in leader):
        # The audit asks whether these, changing in time, would do instead of the fields.
        plain = [terms for terms in climb.ranked() if not any(term.support for term in terms)]
        yield from (t for size, t in {len(t): t for t in reversed(plain)}.items() if size <= 3)
