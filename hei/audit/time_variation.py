"""On one trial, fields in space can imitate a coefficient that changes in time."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from hei.audit.rivals import DECISIVE
from hei.errors import CodedError
from hei.evaluation import Score
from hei.language.expand import ZERO, expansions, inner_constants
from hei.language.tree import (
    Binary,
    Column,
    Field,
    Law,
    Node,
    Number,
)
from hei.likelihood.weak.evaluator import WeakEvaluator
from hei.numerics.arithmetic import strict_arithmetic

CHALLENGERS = 4


def imitated_change(
    law: Law, others: Sequence[tuple[Law, Score]], judge: WeakEvaluator
) -> str | None:
    """An objection, if a simpler scored law leads once its coefficients may change in time."""
    times = judge.trials[0].times
    middle, length = float(times[0] + times[-1]) / 2, float(times[-1] - times[0])
    clock = Binary("/", Binary("-", Column(law.columns.time), Number(middle)), Number(length))
    for simpler in _simpler(law, others):
        for changing in _changing(simpler, clock):
            with suppress(CodedError), strict_arithmetic():
                evidence = judge.weigher.log_evidence(changing, judge.fit(changing))
                lead = evidence - judge.score(law).log_evidence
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
        if other.fields and _freedom(other)[0] < _freedom(law)[0] and _is_scalable(other)
    }
    return [best[size] for size in sorted(best)][:CHALLENGERS]


def _is_scalable(law: Law) -> bool:
    """Whether it is a sum of terms, each with a coefficient of its own that is fixed in time."""
    fixed = not law.moving_fields and not inner_constants(law)
    return fixed and all(each.free == ZERO for each in expansions(law))


def _changing(law: Law, clock: Node) -> Iterator[Law]:
    """The law with coefficients that are linear in time, and then quadratic."""
    equations = law.equations
    for degree in (1, 2):
        power = Binary("^", clock, Number(degree))
        equations = tuple(
            replace(each, rhs=Binary("+", each.rhs, Binary("*", power, more.rhs)))
            for each, more in zip(equations, _renumbered(law, degree).equations, strict=True)
        )
        yield Law.of(equations, law.columns)


def _renumbered(law: Law, copies: int) -> Law:
    shift = copies * len(law.fields)
    return law.rewritten(lambda n: replace(n, index=n.index + shift) if isinstance(n, Field) else n)
