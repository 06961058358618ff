"""When a fit may rest on faults of the sensors, which could also hide a missing term."""

from contextlib import suppress

import numpy as np

from hei.forward.fitting import ROUGHLY, Fit, settled
from hei.forward.instrument import can_blame, name_of
from hei.forward.weighing import FAR_BETTER, LITTLE_LEFT, is_exact
from hei.inference.fit import fitted
from hei.inference.parameters import Random
from hei.numerics.arithmetic import BREAKDOWNS


def has_faults(point: Fit) -> bool:
    faults = (b for b in point.model.layout.blocks if isinstance(b, Random) and b.is_fault)
    return any(point.learned[block.name].any() for block in faults)


def faulty_probes(point: Fit) -> list[int]:
    """For each kind of error that was not stated and is not usual, how many need it, if any do."""
    kinds = {"drift", "lag", "position"} - {*point.model.record.experiment.sensors}
    probes = (np.count_nonzero(point.learned.get(name_of(kind, 0), 0)) for kind in kinds)
    return [int(count) for count in probes if count]


def blames_every_probe(point: Fit) -> bool:
    """Whether it needs errors of several kinds in all probes. Those imitate most terms."""
    return sum(count > 1 for count in faulty_probes(point)) > 1


def _explains(faulty: Fit, plain: Fit) -> bool:
    """Whether faults leave next to nothing. Short of that, they only rename the law's own error."""
    leniency = FAR_BETTER if faulty.squares < LITTLE_LEFT * plain.squares else 1.0
    return has_faults(faulty) and is_exact(faulty, leniency)


def hoped(plain: Fit, *, as_a_rival: bool = False) -> Fit:
    """With the faults allowed, if they promise to explain what it leaves."""
    if plain.tuning != "plain" or not (as_a_rival or can_blame(plain.model.record)):
        return plain
    point, law = plain.reweighed(tuning="all", is_final=False), plain.model.law
    is_uneven = any(field.arguments == law.columns.positions for field in law.fields)
    if is_uneven and not as_a_rival and faulty_probes(point) and is_exact(plain, FAR_BETTER):
        return plain  # The field has taken them up, and with both there is no end to the fit.
    return point if _explains(point, plain) else plain


def with_faults(plain: Fit, *, as_a_rival: bool = False) -> Fit:
    """The fit with any fault of the sensors that is worth its price."""
    if (point := hoped(plain, as_a_rival=as_a_rival)) is plain:
        return plain
    with suppress(*BREAKDOWNS):
        point = settled(fitted(point, ROUGHLY))
        return point if _explains(point, plain) else plain
    return plain
