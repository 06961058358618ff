"""What a forecast or a design needs of a fit: its unknowns in fine detail, and their doubt."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from hei.audit import hypotheses
from hei.audit.solved_terms import SolvedNeighbours
from hei.data.trial import Array
from hei.evaluation import BAND, Doubt, Ensemble, Hypothesis, Neighbourhood, Term, Variant
from hei.forward.fitting import Fit
from hei.forward.surroundings import dense
from hei.numerics.arithmetic import independent_directions

MOST_DIRECTIONS = 24
"""With more parameters, so many random draws stand for them all."""
POINTS = (257, 41, 17)
"""Along each argument of a field that has one, two, or more."""
TAIL = 0.025


def ensemble(whole: Fit, neighbours: SolvedNeighbours) -> Ensemble:
    doubts = (*_of_values(whole), *_of_terms(neighbours))
    return Ensemble(_variant(whole, whole.vector), doubts)


def neighbourhood(whole: Fit, neighbours: SolvedNeighbours, terms: Sequence[Term]) -> Neighbourhood:
    def solvable(number: int) -> Hypothesis:
        if not number:
            return _hypothesis(whole, whole.posterior.covariance, ())
        neighbour, point = neighbours.solvable(number)
        return _hypothesis(point, point.tempered(neighbours.count).covariance, neighbour.new)

    found = hypotheses.hypotheses(neighbours.average, terms, neighbours.size, solvable)
    sizes = np.hstack([each.noise for each in whole.model.record.segments])
    noise = np.sqrt(np.mean(sizes**2, axis=1) / whole.posterior.weight)
    return Neighbourhood(found, tuple(noise.tolist()), whole.posterior.count)


def _hypothesis(point: Fit, covariance: Array, new: tuple[str, ...]) -> Hypothesis:
    """The places of any jumps are taken as known."""
    variant, layout = _variant(point, point.vector, hypotheses.POINTS), point.model.layout
    unknowns, positions = point.model.unknowns, point.model.law.columns.positions
    blocks = (b for each in unknowns.values() for b in each.blocks if " place " not in b.name)
    own = layout.vector({b.name: np.ones(b.size) for b in blocks}) * np.diag(covariance) > 0
    directions, steps = independent_directions(covariance[np.ix_(own, own)]), {}
    for name, unknown in unknowns.items():
        table, found = variant.values[name], unknown.on(point.values, variant.axes, positions)
        slopes = dense(found, layout.slices, table.size, layout.size)[:, own]
        steps[name] = (directions @ slopes.T).reshape(len(directions), *table.shape)
    return Hypothesis(variant, steps, new)


def _of_values(point: Fit) -> Iterator[Doubt]:
    layout, covariance = point.model.layout, point.posterior.covariance
    blocks = [b for each in point.model.unknowns.values() for b in each.blocks]
    (own,) = np.nonzero(
        layout.vector({b.name: np.ones(b.size) for b in blocks}) * np.diag(covariance)
    )
    steps, reach, weight = independent_directions(covariance[np.ix_(own, own)]), BAND, 1.0
    if len(steps) > MOST_DIRECTIONS:
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (MOST_DIRECTIONS, len(steps)))
        steps, reach, weight = signs @ steps, 1.0, BAND**2 / MOST_DIRECTIONS
    for step in steps:
        whole = np.zeros(layout.size)
        whole[own] = reach * step
        yield Doubt(tuple(_variant(point, _moved(point, s * whole)) for s in (-1, 1)), weight)


def _of_terms(neighbours: SolvedNeighbours) -> Iterator[Doubt]:
    """Each other law that is too probable to lie outside the band, with its new term's doubt."""
    law, about = neighbours.law, _variant(neighbours.point, neighbours.point.vector)
    others = enumerate(neighbours.average.probabilities[1 : neighbours.size], start=1)
    for number, probability in (pair for pair in others if pair[1] > TAIL):
        neighbour, point = neighbours.solvable(number)
        posterior, layout = point.tempered(neighbours.count), point.model.layout
        centre = posterior.step if point.known_count else np.zeros(layout.size)
        steps = [centre]
        if neighbour.new and probability > 2 * TAIL and neighbour.new[0] in layout.slices:
            index = layout.slices[neighbour.new[0]].start
            along = posterior.covariance[index] / (np.sqrt(posterior.covariance[index, index]) or 1)
            steps = [centre + sign * ndtri(TAIL / probability) * along for sign in (-1, 1)]
        names = {field.name: f"other{field.index}" for field in point.model.law.fields}
        names |= {new: law.called(old) for old, new in neighbour.names.items()}
        ends = (_variant(point, _moved(point, step)) for step in steps)
        yield Doubt(tuple(replace(e, law=replace(e.law, names=names)) for e in ends), about=about)


def _moved(point: Fit, step: Array) -> Array:
    """A constant that keeps its sign moves by a factor, and none leaves its bounds."""
    layout, vector = point.model.layout, point.vector + step
    for constant in layout.constants:
        index, given = layout.index(constant), constant.given
        if constant.is_one_signed and (value := point.vector[index]):
            vector[index] = value * np.exp(np.clip(step[index] / value, -25, 25))
        vector[index] = np.clip(vector[index], given.lower, given.upper)
    return vector


def _variant(point: Fit, vector: Array, points: Sequence[int] = POINTS) -> Variant:
    model, values = point.model, point.model.layout.values(vector)
    axes, tables = _axes(point, values, points), {}
    for name, unknown in model.unknowns.items():
        shape = [len(axes[x]) for x in unknown.arguments]
        found = unknown.on(values, axes, model.law.columns.positions).value[0]
        tables[name] = np.broadcast_to(found, int(np.prod(shape))).reshape(shape)
    return Variant(model.law, axes, tables)


def _axes(point: Fit, values: Mapping[str, Array], points: Sequence[int]) -> dict[str, Array]:
    """With a point on either side of each jump."""
    law, ranges = point.model.law, point.model.record.ranges
    most = max((len(field.arguments) for field in law.fields), default=0)
    axes = {
        name: np.linspace(*ranges.get(name, ranges[law.columns.state]), points[min(most, 3) - 1])
        for field in law.fields
        for name in field.arguments
    }
    for unknown in point.model.unknowns.values():
        for number, (axis, stated) in enumerate(unknown.jumps):
            place = values.get(f"{unknown.name} place {number}", stated)
            name = law.columns.positions[axis]
            axes[name] = np.union1d(
                axes[name], place + np.ptp(axes[name]) * np.array([-1e-6, 1e-6])
            )
    return axes
