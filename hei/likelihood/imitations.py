"""Laws that reach the noise by imitating something else: any law, a blur, or a hidden state."""

from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

from hei.errors import CodedError
from hei.language import parse
from hei.language.expand import ZERO, jets, partial
from hei.language.tree import Field, Law, Node, Number
from hei.likelihood.estimate import Role, roles
from hei.likelihood.evaluator import WeakEvaluator

FAINT = 0.02
"""Of the motion. A term of high order that explains less may be undoing a blur."""
MOSTLY = 0.8
"""If a law of first order explains this share, a diffusing rate is memory and no wave."""


class Imitation(NamedTuple):
    sentence: str
    is_testable: bool = True


def too_free(law: Law, trials: int, is_one_measurement: bool) -> Imitation | None:
    varying = [field for field in law.fields if field.arguments]
    everywhere = [field for field in varying if len(field.arguments) > len(law.columns.positions)]
    if len(everywhere) >= max(trials, 2) * len(law.equations) or (
        is_one_measurement and varying[1:]
    ):
        return Imitation(
            "The law has so many free fields that they could imitate almost any other on these "
            "trials. Record another that is driven differently, or try fewer fields.",
            is_testable=False,
        )
    return None


def of_the_instrument(law: Law, weak: WeakEvaluator) -> Imitation | None:
    """For a law of one state that leaves only noise."""
    if law.columns.others:
        return None
    own, motion = roles(law), weak.stillness.misfit - 1
    with suppress(CodedError):
        sharpening = {index for index, role in enumerate(own) if _sharpens(role)}
        is_one_of_several = 0 < len(sharpening) < len(own) and law.order == 1
        if is_one_of_several and not any(_is_strong(law, own[k], weak) for k in sharpening):
            lost = weak.score(_without(law, sharpening)).misfit.value - weak.score(law).misfit.value
            if lost < FAINT * motion:
                return Imitation(
                    f"The term of C{min(sharpening)} is faint, and is just what an instrument's "
                    "blur adds to a law. These data cannot tell the two apart."
                )
        used = [jet for role in own for _, term in role for jet in jets(term)]
        if any(jet.time and sum(jet.orders) for jet in used) and (
            weak.score(_first_order(law)).misfit.value - 1 < (1 - MOSTLY) * motion
        ):
            return Imitation(
                "A law of first order explains most of the motion, and the second order only "
                "adds a memory. The state seems to depend on something that was not measured."
            )
    return None


def _is_strong(law: Law, role: Role, weak: WeakEvaluator) -> bool:
    """By Wald's statistic, which spares a fit of the law without the term."""
    found = weak.score(law)
    mean, std = found.means[role]
    return mean**2 > 5 * FAINT * found.tested_share * weak.stillness.weighed.chi2 * std**2


def _sharpens(role: Role) -> bool:
    """A third or fourth derivative, or a squared slope that stands alone."""
    for _, term in role:
        slopes = [jet for jet in jets(term) if any(jet.orders)]
        highest = max((sum(jet.orders) for jet in slopes), default=0)
        is_squared = any(partial(partial(term, jet), jet) != ZERO for jet in slopes)
        if highest > 2 or (highest == 1 and is_squared):
            return True
    return False


def _without(law: Law, indices: Collection[int]) -> Law:
    kept = [field.index for field in law.fields if field.index not in indices]

    def renumbered(node: Node) -> Node:
        if not isinstance(node, Field):
            return node
        return Field(kept.index(node.index), node.arguments) if node.index in kept else Number(0)

    return law.rewritten(renumbered)


def _first_order(law: Law) -> Law:
    u, positions = law.columns.state, law.columns.positions
    terms = [
        u,
        "N1",
        *(f"D({u},{x})" for x in positions),
        *(f"D(D({u},{x}),{x})" for x in positions),
    ]
    side = "+".join(f"C{index}()*{term}" for index, term in enumerate(terms))
    return parse(f"D({u},{law.columns.time}) = {side}", law.columns, wide=True)
