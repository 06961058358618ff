"""On one trial, fields in space can imitate a coefficient that changes in time."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from hei.audit.verdict import DECISIVE
from hei.data.trial import Array
from hei.errors import CodedError
from hei.evaluation import Score
from hei.language.expand import ZERO, expand
from hei.language.tree import Binary, Call, Column, Derivative, Field, Law, Negate, Node, Number
from hei.likelihood.evaluator import FullEvaluator
from hei.numerics.arithmetic import strict_arithmetic

CHALLENGERS = 4


def mimicry(
    law: Law, score: Score, others: Sequence[tuple[Law, Score]], judge: FullEvaluator, times: Array
) -> str | None:
    """An objection, if a simpler scored law leads once its coefficients may change in time."""
    middle, length = float(times[0] + times[-1]) / 2, float(times[-1] - times[0])
    clock = Binary("/", Binary("-", Column(law.columns.time), Number(middle)), Number(length))
    for simpler in _simpler(law, others):
        for changing in _changing(simpler, clock):
            with suppress(CodedError), strict_arithmetic():
                evidence = judge.weigher.log_evidence(changing, judge.fit(changing))
                lead = evidence - (score.log_evidence or 0)
                if lead > DECISIVE:
                    return (
                        "A simpler law whose coefficients change in time explains the data better, "
                        f"by {lead:.0f} nats, so these fields seem only to imitate that change."
                    )
    return None


def _freedom(law: Law) -> tuple[int, int]:
    return sum(len(field.arguments) for field in law.fields), len(law.fields)


def _simpler(law: Law, others: Sequence[tuple[Law, Score]]) -> list[Law]:
    """The best law of each size among those with fewer varying fields, smallest first."""
    ranked = sorted(others, key=lambda other: other[1].log_evidence or 0)
    best = {
        _freedom(other): other
        for other, _ in ranked
        if other.fields and _freedom(other)[0] < _freedom(law)[0] and expand(other).free == ZERO
    }
    return [best[size] for size in sorted(best)][:CHALLENGERS]


def _changing(law: Law, clock: Node) -> Iterator[Law]:
    """The law with coefficients that are linear in time, and then quadratic."""
    rhs = law.rhs
    for degree in (1, 2):
        power = Binary("^", clock, Number(degree))
        rhs = Binary("+", rhs, Binary("*", power, _renumbered(law.rhs, degree * len(law.fields))))
        yield replace(law, rhs=rhs)


def _renumbered(node: Node, shift: int) -> Node:
    match node:
        case Field():
            return replace(node, index=node.index + shift)
        case Binary(operator, left, right):
            return Binary(operator, _renumbered(left, shift), _renumbered(right, shift))
        case Negate() | Call() | Derivative():
            return replace(node, operand=_renumbered(node.operand, shift))
    return node
