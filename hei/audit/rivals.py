"""The other laws that the search scored, and that do as well as the chosen one."""

from collections.abc import Sequence

from hei.evaluation import Rival, Score
from hei.forward.weighing import curvature
from hei.language.polynomial import Term
from hei.language.sameness import same_law
from hei.language.structure import structure
from hei.language.tree import Call, Law
from hei.likelihood.fields.estimate import roles

DECISIVE = 5.0
"""Nats. A lead of less does not separate two laws."""
TIE = 3.0
"""Nats. A longer law that trails by less has won back most of its price."""


def rivals(law: Law, log_evidence: float, others: Sequence[tuple[Law, Score]]) -> tuple[Rival, ...]:
    """The distinct laws that lead this one, or trail it by too little to be ruled out."""
    close = [
        Rival(other, log_evidence - score.log_evidence)
        for other, score in others
        if score.log_evidence is not None and log_evidence - score.log_evidence < DECISIVE
    ]
    distinct: list[Rival] = []
    for rival in sorted(close, key=lambda rival: rival.behind):
        # A longer law that ties has won back its whole charge, so its addition is no spare.
        is_spare = rival.behind >= TIE and _contains(rival.law, law)
        known = (law, *(each.law for each in distinct))
        if not (is_spare or any(same_law(each, rival.law) for each in known)):
            distinct.append(rival)
    return tuple(distinct)


def has_other_terms(rival: Law, law: Law) -> bool:
    """With unknowns of the same kinds, so that neither is a closed form of the other, and with no
    more functions or powers: over the range that a state visits, those can pass for any term."""

    def functions(each: Law) -> int:
        return len({node for node in each.nodes if isinstance(node, Call)})

    def kinds(each: Law) -> list[tuple[str, ...]]:
        return sorted(field.arguments for field in each.fields if field.arguments)

    def terms(each: Law) -> set[Term]:
        form = structure(each)
        return {*form.terms, *(term for _, parts in form.varying for _, term, _ in parts)}

    is_as_plain = kinds(rival) == kinds(law) and functions(rival) <= functions(law)
    is_as_plain &= curvature(rival) <= curvature(law)
    return is_as_plain and (rival.order != law.order or not terms(law) <= terms(rival))


def _contains(longer: Law, law: Law) -> bool:
    """Whether it is only the law with a spare term, or with a constant that is free to vary."""
    free = dict(zip(roles(longer), longer.fields, strict=True))
    pairs = [(field, free.get(role)) for field, role in zip(law.fields, roles(law), strict=True)]
    if not all(other and set(field.arguments) <= set(other.arguments) for field, other in pairs):
        return False
    return len(longer.fields) > len(law.fields) or any(
        other and other.arguments and not field.arguments for field, other in pairs
    )
