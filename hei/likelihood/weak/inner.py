"""Where to start the constants that a law is not linear in.

Each is scanned over the sizes at which it would matter on these data, so no unit is assumed. At
every value the other unknowns are solved for, since the law is linear in them.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, islice, zip_longest

import numpy as np
from scipy.optimize import least_squares

from hei.data.trial import Array
from hei.errors import NumericalError
from hei.language.algebra import Expr, Operation, in_order
from hei.language.expand import FieldPart, parts
from hei.likelihood.weak.constraint import at_nodes
from hei.likelihood.weak.system import System, WhitenedResidual

SIZES = np.ravel(2.0 ** np.arange(-5, 5)[:, None] * [1, -1])
"""Multiples of a constant's natural size."""
WAVE_STEP, MOST_TURN, MOST_WAVES = 0.9, 25, 100
"""Inside a sine the fit has a narrow peak. Its argument's size steps by so many radians, until
its standard deviation is so many, or so many values have been tried."""
SHIFTS = np.array([-4, -2.5, -1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2.5, 4])
"""Standard deviations from the mean of what a constant is added to."""
REFINEMENTS = 12
DRAWS, RESTARTS = 24, 4
"""Where a scan leaves more than noise: the joint draws for each constant, and the best of those
that are refined."""
ABOVE_THE_NOISE = 1.5
UNDEFINED = 1e50
"""The residual of a law that has no value on these data."""


def started(
    system: System,
    coefficients: Sequence[Array],
    still: WhitenedResidual | None,
    given: Mapping[int, float],
) -> tuple[list[Array], dict[int, float]]:
    """All the coefficients, from zeros, and each inner constant's natural size.

    Values that are `given` take the place of the scan.
    """
    values = [np.ones(1) if k in system.inner else c for k, c in enumerate(coefficients)]
    for index in system.inner:
        values[index] = _on_offer(system, values, index)[:1]
    sizes = {index: abs(float(values[index][0])) for index in system.inner}
    natural, values = values, _with(values, {k: given[k] for k in sizes if k in given})
    first = _Profile(system, values, still or system.weigh(values))
    values = first.solved(values)[1] if given else first.refined(first.scanned(values), sizes)
    weighed = system.weigh(values)
    if not given and weighed.chi2 > ABOVE_THE_NOISE * system.rows:
        others = (first.refined(each, sizes) for each in first.drawn(natural))
        best = min(others, key=first.cost, default=values)
        if first.cost(best) < 0.99 * first.cost(values):
            values, weighed = best, system.weigh(best)
    own = _Profile(system, values, weighed)
    return own.refined(own.scanned(values) if len(sizes) > 1 else values, sizes), sizes


class _Profile:
    """The white residual at some inner constants, under one covariance, with the rest solved."""

    def __init__(self, system: System, values: Sequence[Array], weighed: WhitenedResidual) -> None:
        self._system, self._weighed = system, weighed
        self._states = [constraint.smooth for constraint in system.constraints]
        tied = {
            part.index
            for each in system.equations
            for part, multiplier in each.multipliers.items()
            if parts(multiplier)
        }
        linear = [k for k in range(len(values)) if k not in system.inner]
        self._tied, self._apart = sorted(tied), [k for k in linear if k not in tied]
        self._columns = self._white(self._apart, values)

    def residual(self, values: Sequence[Array]) -> Array:
        with suppress(NumericalError, FloatingPointError):
            return self.solved(values)[0]
        return np.full(self._system.rows, UNDEFINED)

    def cost(self, values: Sequence[Array]) -> float:
        return float(np.sum(self.residual(values) ** 2))

    def scanned(self, values: list[Array]) -> list[Array]:
        """With the best value on offer for each constant in turn."""
        for index in self._system.inner:
            offered = [*values[index], *_on_offer(self._system, values, index)]
            tried = [_with(values, {index: value}) for value in offered]
            costs = np.array([*map(self.cost, tried)])
            # Of two values that a symmetry ties, the first is positive.
            values = tried[int(np.argmax(costs <= costs.min() * (1 + 1e-9)))]
        return values

    def drawn(self, values: list[Array]) -> list[list[Array]]:
        """The best of many joint draws. A change of sign parts two valleys, so each has a turn."""
        inner, random = self._system.inner, np.random.default_rng(0)
        offers = [random.permutation(_on_offer(self._system, values, k)) for k in inner]
        draws = np.array([random.permutation(np.resize(o, DRAWS * len(inner))) for o in offers]).T
        tried = {tuple(each): _with(values, dict(zip(inner, each, strict=True))) for each in draws}
        costs = {draw: self.cost(each) for draw, each in tried.items()}
        valleys: dict[bytes, list[list[Array]]] = {}
        for draw in sorted(
            (draw for draw in costs if costs[draw] < UNDEFINED), key=costs.__getitem__
        ):
            valleys.setdefault(np.sign(draw).tobytes(), []).append(tried[draw])
        return [*islice(filter(None, chain(*zip_longest(*valleys.values()))), RESTARTS)]

    def refined(self, values: Sequence[Array], sizes: dict[int, float]) -> list[Array]:
        """The nearest optimum."""
        units = np.array([max(abs(values[k][0]), sizes[k] / 10) for k in sizes])

        def at(point: Array) -> list[Array]:
            return _with(values, dict(zip(sizes, point * units, strict=True)))

        start = np.array([values[k][0] for k in sizes]) / units
        with np.errstate(all="ignore"):
            found = least_squares(
                lambda point: self.residual(at(point)), start, ftol=1e-5, max_nfev=REFINEMENTS
            )
        return self.solved(at(found.x))[1]

    def solved(self, values: Sequence[Array]) -> tuple[Array, list[Array]]:
        values = [0 * c if k in self._tied else c for k, c in enumerate(values)]
        residual = np.concatenate(self._system.weigh(values, self._weighed).residuals)
        columns = np.hstack([self._columns, self._white(self._tied, values)])
        units = np.linalg.norm(columns, axis=0) + 1e-300
        columns = columns / units
        step = np.linalg.solve(columns.T @ columns + 1e-9 * np.eye(len(units)), residual @ columns)
        changes = iter(step / units)
        for k in (*self._apart, *self._tied):
            values[k] = values[k] + np.fromiter(changes, float, len(values[k]))
        return residual - columns @ step, values

    def _white(self, indices: Sequence[int], values: Sequence[Array]) -> Array:
        if not indices:
            return np.zeros((self._system.rows, 0))
        counts = [len(c) * (k in indices) for k, c in enumerate(values)]
        return self._weighed.whitened(self._system.designs(counts, self._states, values))


def _with(values: Sequence[Array], constants: dict[int, float]) -> list[Array]:
    return [np.array([constants[k]]) if k in constants else c for k, c in enumerate(values)]


def _on_offer(system: System, values: Sequence[Array], index: int) -> Array:
    """A constant's natural size, and then the values to try.

    At that size, the product that it stands in matches what it is added to, or moves a function's
    argument by about 1.
    """
    product, around = next(_places([each.rhs for each in system.equations], index), (None, None))
    if product is None or around is None or around.name == "^":
        return np.array([1.0, *SIZES, 1.5, 3.0])
    once, twice = (_everywhere(system, _with(values, {index: c}), product) for c in (1.0, 2.0))
    if not _rms(once) or np.isclose(_rms(once), _rms(twice)):
        return np.array([1.0, *SIZES])
    power = np.log2(_rms(twice) / _rms(once))
    if around.name not in "+-":
        spread = once.std() if once.std() > 1e-9 * _rms(once) else _rms(once)
        multiples = SIZES
        if around.name in ("SIN", "COS"):
            step = WAVE_STEP * spread / _rms(once)
            multiples = np.arange(step / 2, min(MOST_TURN, MOST_WAVES * step), step) ** (1 / power)
        return np.asarray(spread ** (-1 / power) * np.r_[1.0, multiples])
    other = _everywhere(system, values, around.operands[around.operands[0] == product])
    size = ((_rms(other) or 1.0) / _rms(once)) ** (1 / power)
    if np.ptp(once) or not np.isclose(power, 1):
        return np.asarray(size * np.r_[1.0, SIZES])
    cancelling = (other.mean() + SHIFTS * other.std()) / once[0] * (1 if around.name == "-" else -1)
    return np.array([size, *size * SIZES, *cancelling])


def _places(exprs: Sequence[Expr], index: int) -> Iterator[tuple[Expr, Operation]]:
    """Each largest product that has the constant as a factor, with the operation around it."""
    products: set[Expr] = set()
    for node in in_order(exprs):
        if isinstance(node, FieldPart) and node.index == index:
            products.add(node)
        elif isinstance(node, Operation) and (own := [x for x in node.operands if x in products]):
            is_base = node.name == "^" and node.operands[1] not in products
            if node.name in ("*", "/", "NEGATE") or is_base:
                products.add(node)
            else:
                yield own[0], node


def _everywhere(system: System, values: Sequence[Array], expr: Expr) -> Array:
    """On the nodes of every window. An unknown that is still zero counts as 1."""
    fields = system.fields([c if c.any() else np.ones(1) for c in values])
    pieces = (
        np.broadcast_to(at_nodes([expr], each.smooth, fields)[0], each.window.frame.shape).ravel()
        for each in system.constraints
    )
    return np.concatenate(list(pieces))


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
