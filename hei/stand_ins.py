"""A blur or a hidden store in place of some terms: neighbours that the weak form fits in full."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

from hei.forward.form import order_of
from hei.forward.neighbours import Part, changed, parts_of
from hei.language import parse
from hei.language.tree import Column, Law, walk
from hei.likelihood.fields.estimate import Means
from hei.likelihood.parsimony import PER_FREEDOM
from hei.likelihood.weak.evaluator import WeakEvaluator, Weighing

BLUR, STORE = "a blur", "a hidden store"
FAINT = 0.1
"""Of the signal's χ². A blur does not change a law by more."""
NEEDED = 4.0
"""Standard deviations from zero, at which a constant has won back its price."""


class StandIn(NamedTuple):
    cause: str
    law: Law
    lacks: frozenset[Part]
    nats: float
    """Its log evidence, less that of the law which it stands in for."""
    means: Means


def blurs(
    law: Law, weak: WeakEvaluator, blurred: Callable[[Law], Weighing | None]
) -> Iterator[StandIn]:
    """Without each faint term that the law needs, and without all of them."""
    own = weak.score(law)
    most = FAINT * own.tested_share * weak.stillness.weighed.chi2
    faint = (f for f, chi2 in zip(law.fields, own.stakes, strict=True) if NEEDED**2 < chi2 < most)
    each = [frozenset(p for p in parts_of(law) if field in walk(p.node)) for field in faint]
    if len(law.columns.positions) > 1:  # There a blur takes seconds to fit.
        each = [parts for parts in each if any(order_of(p.node, law) > 2 for p in parts)]
    for lacks in filter(None, dict.fromkeys([*each, frozenset[Part]().union(*each)])):
        if found := blurred(plainer := changed(law, lacks, ()).law):
            yield StandIn(BLUR, plainer, lacks, found.log_evidence - own.log_evidence, found.means)


def stores(law: Law, weak: WeakEvaluator) -> Iterator[StandIn]:
    """One can look like a change in time, and leaves the state a linear law of second order."""
    time = law.columns.time
    timed = {Column(time), *(field for field in law.fields if time in field.arguments)}
    lacks = frozenset(part for part in parts_of(law) if not timed.isdisjoint(walk(part.node)))
    if lacks and law.order == 1 and not law.columns.others:
        found = weak.score(memory := _of_second_order(law))
        # It pays nothing for its unknown start, nor for the terms that it does not need.
        spare = sum(chi2 < NEEDED**2 for chi2 in found.stakes)
        nats = found.log_evidence + weak.weigher.initial_rates(memory) + PER_FREEDOM * spare
        yield StandIn(STORE, memory, lacks, nats - weak.score(law).log_evidence, {})


def _of_second_order(law: Law) -> Law:
    """With every constant term, up to two derivatives along a position."""
    u, time = law.columns.state, law.columns.time
    terms = ["N1", u, rate := f"D({u},{time})"]
    for each, x in product((u, rate), law.columns.positions):
        terms += f"D({each},{x})", f"D(D({each},{x}),{x})"
    side = "+".join(f"C{index}()*{term}" for index, term in enumerate(terms))
    return parse(f"D({rate},{time}) = {side}", law.columns, wide=True)
