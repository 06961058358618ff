"""The best distinct laws of a run, and the reason that each lost."""

import re
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

from harness.record import Evaluation, Run
from hei.audit.judge import equivalence_key
from hei.display.numbers import odds
from hei.display.verdict import is_known
from hei.evaluation import Score
from hei.language import Law, same_law, size
from hei.language.notation import Notation
from hei.language.tree import Binary, Negate, Node

SHOWN = 5


@dataclass(frozen=True)
class Reason:
    words: str
    added: Sequence[Node] = ()
    lacking: Sequence[Node] = ()
    against: Law | None = None
    """The law that has the `lacking` terms."""


@dataclass(frozen=True)
class Standing:
    place: int
    evaluation: Evaluation
    score: Score
    submitted: bool
    generating: bool
    reason: Reason


def standings(run: Run) -> list[Standing]:
    """The top five, and the submission wherever it stands. Equivalent laws count once."""
    submitted = run.history.submitted
    chosen = next((e for e in run.evaluations if submitted and e.id == submitted.id), None)
    distinct: dict[Hashable, Evaluation] = {}
    for evaluation in sorted((e for e in run.evaluations if e.score), key=lambda e: e.rank or 0):
        key = evaluation.rank if run.setup.wide else equivalence_key(evaluation.law)
        if key not in distinct or evaluation is chosen:
            distinct[key] = evaluation
    reference = chosen or next(iter(distinct.values()), None)
    return [
        Standing(
            place,
            evaluation,
            evaluation.score,
            evaluation is chosen,
            run.truth is not None and same_law(evaluation.law, run.truth.law),
            _reason(evaluation, reference, submitted=chosen is not None),
        )
        for place, evaluation in enumerate(distinct.values(), start=1)
        if reference and evaluation.score and (place <= SHOWN or evaluation is chosen)
    ]


def _margin(score: Score, other: Score) -> tuple[bool, str]:
    """Whether `score` is at least as good as `other`, and the gap between them in words."""
    if score.log_evidence is not None and other.log_evidence is not None:
        gap = score.log_evidence - other.log_evidence
        return gap >= 0, f"{abs(gap):,.{0 if abs(gap) >= 100 else 1}f}"
    gap = (other.search_error or 0.0) - (score.search_error or 0.0)
    return gap >= 0, f"{abs(gap):.2g}"


def _reason(loser: Evaluation, winner: Evaluation, *, submitted: bool) -> Reason:
    assert loser.score and winner.score
    if loser is winner:
        return Reason("" if submitted else "It has the best score, but was not submitted.")
    added, lacking = _only_in(loser.law, winner.law), _only_in(winner.law, loser.law)
    outcome = _outcome(loser, loser.score, winner, winner.score)
    if _orders(loser.law) != _orders(winner.law):
        return Reason(f"Is of another order in time. {outcome}")
    if added or lacking:
        return Reason(outcome, added, lacking, winner.law)
    return Reason(f"{_regrouped(loser.law, winner.law)} {outcome}")


def _outcome(loser: Evaluation, lost: Score, winner: Evaluation, won: Score) -> str:
    behind, gap = _margin(won, lost)
    longer = size(loser.law) > size(winner.law)
    measure = f"{gap} in {'search error' if lost.log_evidence is None else 'log evidence'}"
    chance = odds((won.log_evidence or 0.0) - (lost.log_evidence or 0.0))
    if not behind:
        choice = "the shorter law" if longer else "the other"
        return f"It scores better, by {measure}, but the Agent chose {choice}."
    if (lost.log_evidence, lost.search_error) == (won.log_evidence, won.search_error):
        return "It has the same score" + (", with a longer expression." if longer else ".")
    if lost.log_evidence is not None and not (is_known(lost.misfit) and is_known(won.misfit)):
        return f"It is {chance}."
    if lost.misfit is None or won.misfit is None:
        return f"It transfers worse between the trials, by {measure}."
    if lost.misfit > 1.02 * won.misfit:
        return f"It leaves more unexplained, and is {chance}."
    if _freedom(loser.law) > _freedom(winner.law):
        return f"The fit does not pay for the extra freedom: it is {chance}."
    return f"It fits about as well{', is longer,' if longer else ','} and is {chance}."


def _orders(law: Law) -> dict[str, int]:
    return {equation.state: equation.order for equation in law.equations}


def _freedom(law: Law) -> int:
    return sum(1 + len(field.arguments) for field in law.fields)


def _regrouped(law: Law, reference: Law) -> str:
    """How two laws with the same terms differ."""
    more = len(law.fields) - len(reference.fields)
    if more:
        return "Splits a shared field." if more > 0 else "Makes terms share a field."
    return "Has the same terms, with other signs or other shared fields."


def _only_in(law: Law, other: Law) -> list[Node]:
    """The terms that the other law lacks, whatever the numbers of their fields."""

    def shaped(law: Law) -> Iterator[tuple[Node, Hashable]]:
        notation = Notation(replace(law, names={}, geometry=None))
        for equation in law.equations:
            for term in _terms(equation.rhs):
                shape = re.sub(r"\bC\d+", "C", notation.piece(term).text)
                yield term, (equation.state, shape)

    theirs = Counter(shape for _, shape in shaped(other))
    own = []
    for term, shape in shaped(law):
        theirs[shape] -= 1
        if theirs[shape] < 0:
            own.append(term)
    return own


def _terms(node: Node) -> Iterator[Node]:
    match node:
        case Binary("+" | "-", left, right):
            yield from _terms(left)
            yield from _terms(right)
        case Negate(operand):
            yield from _terms(operand)
        case _:
            yield node
