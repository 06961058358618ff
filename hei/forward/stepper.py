"""Implicit steps of M y' = F(t, y; θ) by BDF2, with the exact derivatives of the result by θ.

Newton's method works on many steps at once, so that the law is evaluated on whole arrays and only
the banded solves are left in a loop. A linear law needs one iteration.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from hei.data.trial import Array, Mask
from hei.errors import NumericalError
from hei.forward.dual import Dual, Indices, Leaf, Slope, taken
from hei.numerics.banded import WHOLE, Factors

BATCH, CACHED = 3_000_000, 100_000
"""Numbers in the largest array of a batch of steps, and in the sensitivities held at a time."""
NEWTON_STEPS, NEWTON_TOLERANCE = 8, 1e-4
"""The last update, over the state's size. The error that it leaves is about its square."""
TRACE = 1e-150
"""Of forcing. Without it, fading responses would become subnormal numbers, which are slow."""
RUNAWAY = 1e6
"""A state has blown up at this many times its usual size."""


@dataclass(frozen=True, eq=False)
class Clock:
    times: Array
    restarts: Mask
    """Where an input has just jumped, so that the step after it must not look back."""
    early: int = 0
    """How many steps come before the start."""

    def weights(self) -> Array:
        """Of y at each step and at the two before it, in y' at that step."""
        step = np.diff(self.times)
        ratio = np.where(self.restarts[:-1], 0.0, step / np.r_[step[0], step[:-1]])
        own = np.array([(1 + 2 * ratio) / (1 + ratio), -1 - ratio, ratio**2 / (1 + ratio)]) / step
        return np.vstack([np.zeros(3), own.T])


@dataclass(frozen=True, eq=False)
class System:
    rates: Callable[[slice, Array], Sequence[Dual]]
    """F for each state, given some steps and y at them, indexed (step, state, point)."""
    mass: Array
    """Indexed (state, point). It is 0 where the equation is a boundary condition."""
    sizes: Array
    """Of each state, against which errors are measured."""
    columns: Mapping[str, slice]
    """Where each leaf's parameters stand among the derivatives."""
    spend: Callable[[float], None] = lambda _: None
    """Told of the work that is done, in rough microseconds that are the same on any machine."""


class Forcing(NamedTuple):
    """A part of ∂F/∂θ, indexed (step, row, parameter). One step stands for all."""

    rows: Indices
    columns: slice
    change: Array


class Stepper:
    """Inside it, y is a vector in the order that makes the Jacobian banded."""

    def __init__(self, system: System, clock: Clock, start: Array) -> None:
        self.system, self.weights, self.shape = system, clock.weights(), start.shape
        entries = list(self._entries(system.rates(slice(1, 2), start[None])))
        diagonal = np.arange(start.size)
        rows = np.concatenate([diagonal, *(entry[0] for entry in entries)])
        columns = np.concatenate([diagonal, *(entry[1] for entry in entries)])
        pattern = sparse.csr_array((np.ones(len(rows)), (rows, columns)))
        self.order: Indices = reverse_cuthill_mckee(pattern + pattern.T, symmetric_mode=True)
        self.rank = np.argsort(self.order)
        self.band = int(np.abs(self.rank[rows] - self.rank[columns]).max())
        self.mass = system.mass.ravel()[self.order]
        (self.conditions,) = np.nonzero(self.mass == 0)
        self.sizes = np.repeat(system.sizes, start.shape[1])[self.order]

    def observed(
        self, start: Array, slopes: Array, probes: sparse.csr_array, count: int | None = None
    ) -> tuple[Array, Array]:
        """`probes` on y, and the first `count` of them on ∂y/∂θ: (step, probe[, parameter])."""
        probes, steps, first = probes[:, self.order], len(self.weights), 1
        few = probes[:count]
        values = np.empty((steps, probes.shape[0]))
        changes = np.empty((steps, few.shape[0], slopes.shape[-1]))
        values[0] = probes @ start.ravel()[self.order]
        changes[0] = few @ slopes.reshape(start.size, -1)[self.order]
        table = few.toarray() if start.size <= WHOLE else None
        for y, found in self._batches(start, slopes):
            own, first = slice(first, first + len(y)), first + len(y)
            values[own] = (probes @ y.T).T
            seen = np.array([few @ each for each in found]) if table is None else table @ found
            # Adding and taking away a small number rounds to zero what would turn subnormal.
            np.subtract(seen + TRACE**0.5, TRACE**0.5, out=changes[own])
        return values, changes

    def _batches(self, start: Array, slopes: Array) -> Iterator[tuple[Array, Array]]:
        size, count = start.size, slopes.shape[-1]
        past = np.tile(start.ravel()[self.order], (2, 1))
        x = np.empty((3 + CACHED // (size * count or 1), size, count))
        x[:2] = slopes.reshape(size, count)[self.order]
        most = max(1, BATCH // (size * max(count, 3 * self.band + 1, 16)))
        first, length = 1, most
        while first < len(self.weights):
            steps = slice(first, min(first + length, len(self.weights)))
            if not (solved := self._newton(steps, past)):
                if length == 1:
                    raise NumericalError("blow_up", "The law's solution blows up.")
                length = max(1, (steps.stop - first) // 4)
                continue
            states, rates, factors = solved
            if count:
                self.system.spend(len(states) * (10 + size * count * (12 + self.band) / 800))
                rates = rates or self.system.rates(steps, self._unpacked(states))
                yield from self._responses(steps, states, [*self._forcing(rates)], factors, x)
            else:
                yield states, np.zeros((*states.shape, 0))
            past = np.vstack([past, states])[-2:]
            first, length = steps.stop, min(2 * length, most)

    def _responses(
        self,
        steps: slice,
        states: Array,
        forcing: Sequence[Forcing],
        factors: Sequence[Factors],
        x: Array,
    ) -> Iterator[tuple[Array, Array]]:
        """A few steps at a time, so that they stay in the cache. `x` keeps the last two."""
        for first in range(0, len(states), len(x) - 2):
            own = slice(first, first + len(x) - 2)
            now = x[: 2 + len(states[own])]
            now[2:] = TRACE
            for rows, columns, change in forcing:
                now[2:, rows, columns] += change[own] if len(change) > 1 else change
            self._sweep(self.weights[steps][own], factors[own], now)
            yield states[own], now[2:]
            x[:2] = now[-2:]

    def _newton(
        self, steps: slice, past: Array
    ) -> tuple[Array, Sequence[Dual] | None, list[Factors]] | None:
        """The solution, the rates there if they are at hand, and the factors of each step."""
        weights = self.weights[steps]
        y = np.vstack([past, np.tile(past[-1], (len(weights), 1))])
        factors: list[Factors] = []
        matrix = None
        for _ in range(NEWTON_STEPS):
            self.system.spend(2500 + len(weights) * (8 + len(self.mass) * (3 + self.band) / 25))
            # The first guess is the same at every step, and so is most of what the law makes of it.
            rates = self.system.rates(steps, self._unpacked(y[2 : 3 if matrix is None else None]))
            values = np.empty((len(weights), *self.shape))
            for state, rate in enumerate(rates):
                values[:, state] = rate.value
            earlier, matrix = matrix, self._matrix(rates)
            if not (np.isfinite(values).all() and np.isfinite(matrix).all()):
                return None
            if earlier is not None and np.array_equal(earlier, matrix):
                return y[2:], rates, factors  # The law is linear, and so is solved.
            change = weights[:, :1] * y[2:] + weights[:, 1:2] * y[1:-1] + weights[:, 2:] * y[:-2]
            error = values.reshape(len(weights), -1)[:, self.order] - self.mass * change
            factors, update = self._factorised(matrix, weights[:, 0]), np.vstack([0 * past, error])
            self._sweep(weights, factors, update[..., None])
            y += update
            if not np.all(np.abs(y - past[-1]) < RUNAWAY * self.sizes):
                return None
            if earlier is not None and np.all(np.abs(update) < NEWTON_TOLERANCE * self.sizes):
                return y[2:], None, factors
        return None

    def _unpacked(self, y: Array) -> Array:
        return y[:, self.rank].reshape(len(y), *self.shape)

    def _entries(self, rates: Sequence[Dual]) -> Iterator[tuple[Indices, Indices, Array]]:
        """Rows, columns and values of ∂F/∂y."""
        own = np.arange(self.shape[1])
        for state, rate in enumerate(rates):
            for source, places, factor in rate.slopes.values():
                if not isinstance(source, Leaf):
                    columns = source * len(own) + (own if places is None else places)
                    yield state * len(own) + own, columns, factor

    def _matrix(self, rates: Sequence[Dual]) -> Array:
        """−∂F/∂y in LAPACK's band storage, transposed: for each step, or once for all."""
        entries, height = list(self._entries(rates)), 3 * self.band + 1
        if all((values == values[0]).all() for *_, values in entries):
            entries = [(rows, columns, values[:1]) for rows, columns, values in entries]
        steps = max((len(values) for *_, values in entries), default=1)
        matrix = np.zeros((len(self.mass) * height, steps))
        for rows, columns, values in entries:
            i, j = self.rank[rows], self.rank[columns]
            matrix[j * height + 2 * self.band + i - j] -= values.T
        return matrix.T.reshape(steps, -1, height)

    def _factorised(self, matrix: Array, weights: Array) -> list[Factors]:
        """Steps of one length share their factors, if the law does not change."""
        which = np.arange(len(weights))
        if len(matrix) == 1:
            _, first, which = np.unique(np.log(weights).round(9), True, True)
            weights = weights[first]
        stacked = np.array(np.broadcast_to(matrix, (len(weights), *matrix.shape[1:])), order="C")
        stacked[:, :, 2 * self.band] += weights[:, None] * self.mass
        pairs = zip(stacked, np.bincount(which).tolist(), strict=True)
        distinct = [Factors(each, self.band, uses) for each, uses in pairs]
        return [distinct[number] for number in which.tolist()]

    def _sweep(self, weights: Array, factors: Sequence[Factors], x: Array) -> None:
        """Turns sources into responses, in place. `x` is (2 steps before + step, y, source)."""
        flat, (_, size, count), fixed = x.reshape(len(x), -1), x.shape, self.conditions
        shares = np.column_stack([-weights[:, 2], -weights[:, 1], np.ones(len(weights))])
        # A condition on the boundary has no memory.
        sources, given = np.empty((size, count)), x[2:, fixed]
        total, last, solve = sources.reshape(-1), factors[0], factors[0].solver(count)
        for step, each in enumerate(factors):
            if each is not last:
                last, solve = each, each.solver(count)
            np.dot(shares[step], flat[step : step + 3], total)
            sources[fixed] = given[step]
            x[step + 2] = solve(sources)

    def _forcing(self, rates: Sequence[Dual]) -> Iterator[Forcing]:
        for rate, rows in zip(rates, self.rank.reshape(self.shape), strict=True):
            by_leaf: dict[Leaf, list[Slope]] = {}
            for slope in rate.slopes.values():
                if isinstance(slope.source, Leaf) and slope.source.name in self.system.columns:
                    by_leaf.setdefault(slope.source, []).append(slope)
            for leaf, slopes in by_leaf.items():
                # What acts through a boundary reaches only a few rows.
                reached = sum((s.factor.any(axis=0) for s in slopes), np.zeros(len(rows), bool))
                (own,), basis = np.nonzero(reached), leaf.basis()
                slopes = [
                    Slope(leaf, own if places is None else places[own], taken(factor, own))
                    for _, places, factor in slopes
                ]
                if basis.shape[1] == 1:
                    change = sum(slope.factor for slope in slopes)[..., None] * basis  # type: ignore[index]
                elif len(basis) == 1 and len(own):
                    change = _applied(slopes, len(own), basis[0])
                else:
                    change = sum(s.factor[..., None] * taken(basis, s.places) for s in slopes)
                yield Forcing(rows[own], self.system.columns[leaf.name], np.asarray(change))


def _applied(slopes: Sequence[Slope], size: int, basis: Array) -> Array:
    """Σ factor · basis[places] as one sparse product, indexed (step, place, parameter)."""
    shape = (max(len(slope.factor) for slope in slopes), size)
    factors, columns = (
        np.stack([np.broadcast_to(part, shape) for part in parts], axis=-1).ravel()
        for parts in ([s.factor for s in slopes], [np.asarray(s.places) for s in slopes])
    )
    starts = np.arange(0, len(factors) + 1, len(slopes))
    matrix = sparse.csr_array((factors, columns, starts), (len(starts) - 1, len(basis)))
    return np.asarray(matrix @ basis).reshape(*shape, -1)
