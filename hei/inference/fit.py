"""Gauss-Newton with the damping of Levenberg and Marquardt, on any model."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from hei.data.trial import Array
from hei.errors import NumericalError
from hei.inference.parameters import Constant, Model, Random, Values
from hei.inference.posterior import FEWEST_VALUES, RIDGE, Posterior, Quadratic, Tuning
from hei.numerics.arithmetic import BREAKDOWNS

MOST_ITERATIONS = 20
TOLERANCE = 0.25
"""In χ²: a step that gains less moves no value by half of its standard deviation."""
RADII = (1.5, 0.5, 0.15, 0.03)
"""Of the trust region, in each parameter's own size."""
NEAR = 10
"""Within so many tolerances of the mode, a step that fails has met only the model's rounding."""
STALLED = 0.03
"""Of the squared residual. With few independent values, a small χ² may still be much of it."""
CIRCLING = 0.3
"""Of a step. A fit that comes back so near to where it was is caught between two priors."""

M = TypeVar("M", bound=Model)


@dataclass(frozen=True, eq=False)
class Point(Generic[M]):
    """A model, linearised at some parameters."""

    model: M
    vector: Array
    residual: Array
    kept_jacobian: Array | None
    variances: Values = field(default_factory=dict)
    """The priors that were last learned."""
    tuning: Tuning = "plain"
    known_count: float | None = None
    """That of the fit which it was taken from, if it has not been fitted itself."""
    is_final: bool = False
    """Then it counts for what it leaves, and not for what a further step promises."""

    @classmethod
    def at(cls, model: M, vector: Array) -> "Point[M]":
        return cls(model, vector, *model.linearised(vector))

    @property
    def jacobian(self) -> Array:
        if (found := self.kept_jacobian) is None:
            found = vars(self)["kept_jacobian"] = self.model.linearised(self.vector)[1]
        return found

    def shed(self) -> None:
        """Gives up the Jacobian, which is most of its memory, until that is needed again."""
        vars(self).update(quadratic=self.quadratic, kept_jacobian=None)

    def marked(self, *, is_final: bool) -> "Point[M]":
        """A copy that keeps all that has been computed, none of which depends on the mark."""
        point = copy(self)
        object.__setattr__(point, "is_final", is_final)
        return point

    def reweighed(self, **changes: Any) -> "Point[M]":
        """With other priors or another count. It keeps its quadratic, which depends on neither."""
        point = replace(self, **changes)
        if "quadratic" in vars(self):
            vars(point)["quadratic"] = self.quadratic
        return point

    @property
    def values(self) -> Values:
        return self.model.layout.values(self.vector)

    @cached_property
    def quadratic(self) -> Quadratic:
        return Quadratic.of(self.model.layout, self.vector, self.residual, self.jacobian)

    @property
    def count(self) -> float:
        return self.known_count or self.own_count

    @cached_property
    def own_count(self) -> float:
        """The independent values in what is left once every block has taken all that it can."""
        layout = self.model.layout
        eager = Posterior(self.quadratic, len(self.residual), self.variances, self.tuning)
        directions = self.jacobian[:, [layout.index(constant) for constant in layout.constants]]
        directions = directions / (np.linalg.norm(directions, axis=0) + 1e-300)
        left = self.residual - self.jacobian @ eager.step
        return max(eager.freedom / self.model.inflation(left, directions), FEWEST_VALUES)

    @cached_property
    def posterior(self) -> Posterior:
        return Posterior(self.quadratic, self.count, self.variances, self.tuning)

    def tempered(self, count: float) -> Posterior:
        """The posterior at any count of independent values."""
        if count == self.count:
            return self.posterior
        if count not in self._tempered:
            self._tempered.clear()
            self._tempered[count] = Posterior(self.quadratic, count, self.learned, self.retuning)
        return self._tempered[count]

    @cached_property
    def _tempered(self) -> dict[float, Posterior]:
        return {}

    @property
    def retuning(self) -> Tuning:
        """That with which another fit starts from this one."""
        return "plain" if self.tuning == "plain" else "all"

    def shortfall(self, count: float) -> float:
        """The logarithm of its squared residual over what a further step promises."""
        return max(float(np.log(self.quadratic.squares / self.tempered(count).squares)), 0.0)

    @property
    def squares(self) -> float:
        return self.quadratic.squares if self.is_final else self.posterior.squares

    @property
    def learned(self) -> Values:
        return self.model.layout.values(self.posterior.variances)

    @cached_property
    def rank(self) -> int:
        """How many combinations of the constants have any effect."""
        layout = self.model.layout
        own = [layout.index(constant) for constant in layout.constants]
        hessian = self.quadratic.hessian[np.ix_(own, own)]
        sizes = np.sqrt(np.diag(hessian)) + 1e-150
        return int(np.sum(np.linalg.eigvalsh(hessian / sizes / sizes[:, None]) > RIDGE))


def fitted(
    point: Point[M],
    tolerance: float = TOLERANCE,
    is_hopeless: Callable[[Point[M]], bool] | None = None,
    until: Callable[[Point[M]], bool] = lambda _: False,
) -> Point[M]:
    """The mode of the posterior, from a point near enough to it. `until` interrupts the fit."""
    level, point, before = 0, point.marked(is_final=False), np.full(len(point.residual), np.inf)
    for iteration in range(MOST_ITERATIONS):
        if point.posterior.promise < tolerance:
            break
        first, *others, last = (
            max(level - 1, 0),
            *range(max(level, 1), len(RADII) - 1),
            len(RADII) - 1,
        )
        # A radius that the step does not reach would only give the same step again.
        reach = np.max(np.abs(point.posterior.step) / sizes_of(point), initial=0)
        levels = [first, *(n for n in others if RADII[n] < reach), last]
        little = min(tolerance, STALLED * point.count)
        if point.posterior.promise < NEAR * little:
            levels = levels[:1]
        found = ((n, _stepped(point, RADII[n])) for n in levels)
        level, (new, gain) = next((each for each in found if each[1][1] > 0), (0, (point, 0.0)))
        if not gain:
            break
        back, forth = (np.linalg.norm(new.residual - each) for each in (before, point.residual))
        # At such a pace it would never reach what it promises.
        promised = point.count * point.shortfall(point.count)
        is_creeping = level > 1 and MOST_ITERATIONS * gain < promised
        before, point = point.residual, new.reweighed(variances=point.learned, tuning=point.tuning)
        if until(point):
            return point
        if (
            gain < little * (1 + level) / 2
            or is_creeping
            or back < CIRCLING * forth
            or (iteration and is_hopeless and is_hopeless(point))
        ):
            break
    final = point.marked(is_final=True)
    if is_hopeless and is_hopeless(final):
        raise NumericalError("no_convergence", "The law's fit was given up.")
    return final


def surroundings_fitted(point: Point[M]) -> Point[M]:
    """One step in what the model is nearly linear in. A state at rest says nothing of a law."""
    reach = np.where(np.isfinite(sizes_of(point)), 0.0, np.inf)
    step = point.posterior.bounded(point.quadratic, reach)
    return Point.at(point.model, point.vector + step)


def reachable(point: Point[M], count: float) -> float:
    """The squared residual that one step promises, within the widest trust region."""
    posterior = Posterior(point.quadratic, count, point.variances, point.tuning)
    return point.quadratic.at(posterior.bounded(point.quadratic, RADII[0] * sizes_of(point)))


def sizes_of(point: Point[M]) -> Array:
    layout, sizes = point.model.layout, np.full(len(point.vector), np.inf)
    for block in layout.blocks:
        place = layout.slices[block.name]
        if isinstance(block, Constant):
            sizes[place] = np.maximum(
                np.abs(point.vector[place]), block.unit * (not block.is_one_signed)
            )
        elif isinstance(block, Random):
            sizes[place] = block.unit
    return sizes


def _inside(point: Point[M], step: Array) -> float:
    """The share of a step that brings no constant past a bound. The others move with it."""
    layout, share = point.model.layout, 1.0
    for constant in (each for each in layout.constants if not each.is_one_signed):
        index, given = layout.index(constant), constant.given
        room = (given.upper if step[index] > 0 else given.lower) - point.vector[index]
        if 0 < abs(room) < abs(step[index]):
            share = min(share, (1 + 1e-9) * room / step[index])
    return share


def _stepped(point: Point[M], radius: float) -> tuple[Point[M], float]:
    """The next point and its gain. In a curved valley one step leaves the floor, and two return."""
    posterior, layout, new = point.posterior, point.model.layout, point
    signed = [layout.index(constant) for constant in layout.constants if constant.is_one_signed]
    # Blocks that the evidence has just dropped count as gone.
    drop = posterior.drop(point.vector)
    here = posterior.cost(point.vector + drop, point.quadratic.at(drop))
    for share in (1.0, 1 / 3):
        step = posterior.bounded(new.quadratic, share * radius * sizes_of(new))
        step = drop + (step - drop) * _inside(new, step)
        if posterior.cost(new.vector + step, new.quadratic.at(step)) > here:
            return new, 0.0
        vector = new.vector + (step if radius > RADII[-1] else drop + (step - drop) / 5)
        vector[signed] = new.vector[signed] * np.exp(vector[signed] / new.vector[signed] - 1)
        for constant in layout.constants:
            index = layout.index(constant)
            vector[index] = np.clip(vector[index], constant.given.lower, constant.given.upper)
        try:
            new = Point.at(point.model, vector)
            squares = new.quadratic.squares
        except BREAKDOWNS:
            return point, 0.0
        if (gain := here - posterior.cost(new.vector, squares)) > 0:
            break
        drop = 0 * drop
    return new, gain
