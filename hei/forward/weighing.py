"""Laws fitted to one record, and their evidence at one count of independent values."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np

from hei.forward.fitting import Fit
from hei.forward.form import is_radial
from hei.inference.posterior import NOISE_ONLY, PER_CHOICE, price
from hei.language.expand import ZERO, any_expansions, jets, partial
from hei.language.polynomial import Term
from hei.language.structure import structure
from hei.language.tree import Binary, Column, Equation, Field, Law, Node, Number
from hei.likelihood.parsimony import description

STANDS_OUT = 3.0
"""Standard deviations."""
FAR_BETTER = 3.0
"""A ratio of squared residuals."""
LITTLE_LEFT = 0.02
"""A negligible share."""
HOPE, SLACK = 3.0, 0.03
"""Nats. A neighbour is fitted while its score test leaves it no further behind than so many,
and this share of the gain that it promises."""


@dataclass(frozen=True)
class Standard:
    """What all the laws of a record are weighed by."""

    count: float
    """Of independent values."""
    price: float
    """Nats for one constant: its choice, and Occam's factor if it might carry the whole signal."""

    @classmethod
    def of(cls, points: Iterable[Fit], count: float | None = None) -> "Standard":
        """From the least residual."""
        best = min(points, key=lambda point: point.squares)
        count = count or best.own_count
        sharpness = max(best.model.record.signal / best.squares, 1.0)
        return cls(count, price(count * sharpness))


def is_exact(point: Fit, leniency: float = 1.0) -> bool:
    """Or nearly so."""
    return point.squares < leniency * NOISE_ONLY * len(point.residual)


def log_likelihood(point: Fit, count: float) -> float:
    """Over "nothing changes", with every learned prior's Occam factor and price."""
    if is_exact(point) and point.count > max(2 * count, len(point.residual) / 2):
        # At a count that is not its own, the priors would pull an exact law away from its fit.
        # A residual that is small but far from white does not make a law exact.
        return log_likelihood(point, point.count) * count / point.count
    posterior = point.tempered(count)
    unattained = point.shortfall(count) if point.is_final else 0.0
    return float(
        posterior.log_evidence
        + posterior.count / 2 * (np.log(point.model.record.signal) - unattained)
    )


def log_evidence(point: Fit, standard: Standard) -> float:
    """Each combination of constants that has an effect pays alike, however the law is spelled.

    So does each number that the law states, other than a power. In a linear law, the level towards
    which a loss draws the state is nearly free, and wholly so if the law is inexact, since the zero
    of the scale is arbitrary. About a state at rest, a reaction is a series, and pays for any
    lower power that it skips.
    """
    law = point.model.law
    powers = {n.right for n in law.nodes if isinstance(n, Binary) and n.operator == "^"}
    numbers = {n for n in law.nodes if isinstance(n, Number) and n.value not in (0, 1)} - powers
    nats = standard.price * (point.rank + len(numbers)) + description(law)["variation"]
    reactions = _reactions(law)
    if {0, 1} <= reactions and not curvature(law):
        nats -= standard.price - PER_CHOICE * is_exact(point)
    if point.model.record.experiment.start == 0:
        nats += standard.price * (max(reactions, default=0) - len(reactions - {0}))
    nats += PER_CHOICE * curvature(law)
    return log_likelihood(point, standard.count) - nats - rarity(point)


def rarity(point: Fit) -> float:
    """Nats. Few media have a store, and few positions are a radius unless that is stated."""
    law, is_stated = point.model.law, point.model.record.experiment.geometry != "cartesian"
    return 2 * PER_CHOICE * (len(law.hidden) + (is_radial(law) and not is_stated))


def is_promising(point: Fit, leader: Fit, standard: Standard, margin: float = 0.0) -> bool:
    """A score test from far away may understate what a fit would gain, so it has some slack.

    It sees least of a store or of another geometry, so their rarity does not count yet.
    """
    promised = point.tempered(standard.count).squares
    hoped = max(
        promised - SLACK * (not point.is_final) * (point.quadratic.squares - promised),
        promised / 10,
    )
    hope = HOPE + standard.count / 2 * (np.log(promised / min(hoped, promised)) + margin)
    hope += max(rarity(point) - rarity(leader), 0.0)
    is_near = log_evidence(point, standard) + hope > log_evidence(leader, standard)
    # A far smaller residual may hold more independent values, and so change the standard.
    return bool(is_near or promised < leader.squares / 2)


def freedom_used(point: Fit) -> float:
    """Of the shapes in the signal that stand out of its residual, the share that it fits freely.

    The start, the boundary and the instrument take up as many as half of them.
    """
    posterior, model = point.posterior, point.model
    own = (block for unknown in model.unknowns.values() for block in unknown.blocks)
    is_nuisance = model.layout.vector({block.name: np.ones(block.size) for block in own}) == 0
    level = np.sqrt(posterior.squares / posterior.freedom)
    shapes = np.sum(point.model.record.components > STANDS_OUT * level)
    left = max(shapes - posterior.leverages[is_nuisance].sum() / 2, shapes / 2)
    return float(posterior.leverages[~is_nuisance].sum() / max(left, 1.0))


@cache
def _reactions(law: Law) -> frozenset[int]:
    """The powers of the state that it has, multiplied out, up to 3. A full store is no loss."""

    def generic(node: Node) -> Node:
        if isinstance(node, Column) and node.name in law.hidden:
            return Column(law.columns.state)
        return Number(0.3 + node.index**0.5 / 7) if isinstance(node, Field) else node

    def terms(rhs: Node) -> set[Term]:
        idle = (Equation(name, Number(0)) for name in others)
        return {*structure(Law.of([Equation(first, rhs), *idle], law.columns)).terms}

    (first, *others), own = law.columns.states, {*structure(law.rewritten(generic)).terms}
    return frozenset(n for n in range(4) if terms(Binary("^", Column(first), Number(n))) <= own)


@cache
def curvature(law: Law) -> int:
    """0 if it is linear in the states, 1 if it is quadratic, and 2 otherwise."""
    exprs, states = {each.rhs for each in any_expansions(law)}, {*law.columns.states, *law.hidden}
    for degree in range(3):
        exprs = {partial(e, jet) for e in exprs for jet in jets(e) if jet.column in states} - {ZERO}
        if not any(jet.column in states for expr in exprs for jet in jets(expr)):
            return degree
    return 2
