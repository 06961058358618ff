"""A law as steps of the mesh's state, linearised about a trajectory.

The state is the splines' coefficients, and then the rim's rates of change, which are held.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hei.assimilation.mesh import Mesh
from hei.assimilation.segments import Segments
from hei.data.trial import Array
from hei.errors import NumericalError
from hei.language.expand import Coordinate, Expr, Jet, evaluate, expand, jets, partial
from hei.language.tree import Law
from hei.likelihood.fields.prior import FieldSpace

AFFORDABLE = 6e6
"""The number of distinct Jacobians, times the cube of their size."""


@dataclass(frozen=True, eq=False)
class Transitions:
    """xₖ₊₁ = Φ xₖ + drift + Γ δα + G w, for a forcing w that holds during the step.

    Steps that are alike share their Φ and G.
    """

    kinds: NDArray[np.intp]
    """Indexed (segment, step)."""
    lengths: Array
    propagators: Array
    integrals: Array
    drifts: Array
    sensitivities: Array


class Dynamics:
    def __init__(self, law: Law, mesh: Mesh, spaces: Sequence[FieldSpace]) -> None:
        self.mesh, self.spaces, self._columns = mesh, spaces, law.columns
        expansion = expand(law)
        self._rhs, self._multipliers = expansion.rhs, expansion.multipliers
        own = [jet for jet in expansion.jets if jet.column == law.columns.state]
        self._slopes = {jet.orders: partial(self._rhs, jet) for jet in own}

    @property
    def is_linear(self) -> bool:
        used = {jet.column for slope in self._slopes.values() for jet in jets(slope)}
        return self._columns.state not in used

    def transitions_of_each(
        self, segments: Segments, coefficients: Sequence[Sequence[Array]], states: Array
    ) -> Transitions:
        """Each segment under fields of its own."""
        each = [
            self.transitions(segments.only(b), own, states[[b]], sensitive=False)
            for b, own in enumerate(coefficients)
        ]
        firsts = np.cumsum([0, *(len(own.lengths) for own in each)])
        each = [replace(own, kinds=own.kinds + k) for own, k in zip(each, firsts, strict=False)]
        return Transitions(
            *map(np.concatenate, zip(*(vars(own).values() for own in each), strict=True))
        )

    def transitions(
        self, segments: Segments, coefficients: Sequence[Array], states: Array, sensitive: bool
    ) -> Transitions:
        """One exponential midpoint step from each of `states`. For a linear law it is exact."""
        shape, steps = segments.steps.shape, segments.steps.ravel()
        start = states[:, :-1].reshape(len(steps), -1)
        inputs = {name: (v[:, :-1], v[:, 1:]) for name, v in segments.inputs.items()}

        def at(state: Array, share: float) -> Callable[[Expr], Array]:
            known = {name: a + share * (b - a) for name, (a, b) in inputs.items()}
            times = segments.times[:, :-1].ravel() + share * steps
            return self.evaluator(coefficients, state, times, known)

        first = at(start, 0.0)
        kinds, lengths, jacobians = self._jacobians(first, steps, shape)
        halves = _integrals(jacobians, lengths / 2)
        integrals = 2 * halves + halves @ (jacobians @ halves)
        half_step = _applied(halves, kinds, self._rate(first, start))
        middle = at(start + half_step, 0.5)
        rate = self._rate(middle, start + half_step) - _applied(jacobians, kinds, half_step)
        change = _applied(integrals, kinds, rate - _applied(jacobians, kinds, start))
        propagators = np.eye(start.shape[1]) + jacobians @ integrals
        counts = [len(each) * sensitive for each in coefficients]
        design = self._design(middle, counts, len(steps))
        sensitivities = _applied(integrals[:, :, : self.mesh.size], kinds, design)
        return Transitions(
            kinds.reshape(shape),
            lengths,
            propagators,
            integrals,
            change.reshape(*shape, -1),
            sensitivities.reshape(*shape, *sensitivities.shape[1:]),
        )

    def evaluator(
        self, coefficients: Sequence[Array], states: Array, times: Array, inputs: dict[str, Array]
    ) -> Callable[[Expr], Array]:
        """Gives any part of the law at the nodes, for a stack of states."""
        mesh, columns = self.mesh, self._columns
        stacks = {columns.state: states} | {n: v.reshape(len(times), -1) for n, v in inputs.items()}
        axes = dict(
            zip((columns.time, *columns.positions), np.ix_(times, *mesh.nodes), strict=True)
        )
        fields = {
            part: self.spaces[part.index].values(coefficients[part.index], mesh.nodes, part.orders)
            for part in self._multipliers
        }
        leaves: dict[Jet, Array] = {}

        def lookup(leaf: Jet | Coordinate) -> Array:
            if isinstance(leaf, Coordinate):
                return axes[leaf.name]
            if leaf not in leaves:
                leaves[leaf] = mesh.derivative(stacks[leaf.column], leaf.orders)
            return leaves[leaf]

        def value(expr: Expr) -> Array:
            values = np.asarray(evaluate(expr, lookup, fields.__getitem__))
            if not np.isfinite(values).all():
                raise NumericalError("not_finite", "The law is not finite on these data.")
            stack = len(times) if values.ndim > len(mesh.nodes) else 1
            return np.broadcast_to(values, (stack, *map(len, mesh.nodes)))

        return value

    def slopes(self, value: Callable[[Expr], Array]) -> dict[tuple[int, ...], Array]:
        return {orders: value(slope) for orders, slope in self._slopes.items()}

    def terms(self, value: Callable[[Expr], Array], count: int) -> tuple[Array, Array]:
        """The law's rate, and its response to each field's constant part."""
        design = self._design(value, [1] * len(self.spaces), count)
        return np.broadcast_to(self.mesh.projected(value(self._rhs)), design.shape[:2]), design

    def _rate(self, value: Callable[[Expr], Array], states: Array) -> Array:
        mesh = self.mesh
        rate = mesh.projected(value(self._rhs)) + states[:, mesh.size :] @ mesh.lift.T
        return np.pad(rate, [(0, 0), (0, len(mesh.rim))])

    def _jacobians(
        self, value: Callable[[Expr], Array], steps: Array, shape: tuple[int, ...]
    ) -> tuple[NDArray[np.intp], Array, Array]:
        """One for each kind of step. Where many are too dear, neighbours share their mean."""
        mesh, slopes = self.mesh, self.slopes(value)
        size = mesh.size + len(mesh.rim)
        moving = any(len(slope) > 1 for slope in slopes.values())
        groups = int(np.clip(AFFORDABLE // size**3, shape[0], len(steps))) if moving else 1
        # Single precision leaves even clocks uneven in the sixth digit.
        keys = np.c_[np.arange(len(steps)) * groups // len(steps), np.log(steps + 1e-300).round(3)]
        kinds = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        order, counts = np.argsort(kinds, kind="stable"), np.bincount(kinds)

        def means(stack: Array) -> Array:
            sums = np.add.reduceat(stack[order], np.cumsum(counts) - counts)
            return np.asarray((sums.T / counts).T)

        jacobians = np.zeros((len(counts), size, size))
        jacobians[:, : mesh.size, mesh.size :] = mesh.lift
        for orders, slope in slopes.items():
            weight = means(slope) if len(slope) > 1 else slope
            jacobians[:, : mesh.size, : mesh.size] += mesh.operator(
                [(weight, mesh.sampled(orders))]
            )
        return kinds, means(steps), jacobians

    def _design(self, value: Callable[[Expr], Array], counts: Sequence[int], stack: int) -> Array:
        mesh = self.mesh
        design = np.zeros((stack, mesh.size, sum(counts)))
        blocks = np.split(design, np.cumsum(counts)[:-1], axis=2) if counts else []
        for part, multiplier in self._multipliers.items():
            if count := counts[part.index]:
                space = self.spaces[part.index]
                shape, places = space.box(count, len(mesh.nodes))
                factors = space.factors(mesh.nodes, part.orders, shape)
                blocks[part.index] += mesh.operator([(value(multiplier), factors)])[:, :, places]
        return design


def _integrals(jacobians: Array, lengths: Array) -> Array:
    """∫ exp(A s) ds from 0 to each length, by a series on a short step and then by doubling."""
    reach = float(np.max(np.abs(jacobians).sum(axis=2).max(axis=1) * lengths))
    doublings = int(np.clip(np.ceil(np.log2(max(reach, 1e-9))) + 1, 0, 40))
    short = lengths[:, None, None] / 2**doublings
    scaled, identity = jacobians * short, np.eye(jacobians.shape[1])
    series = identity + scaled / 6
    for order in range(5, 1, -1):
        series = identity + scaled @ series / order
    growth, integrals = scaled @ series, short * series
    for _ in range(doublings):
        integrals, growth = 2 * integrals + growth @ integrals, 2 * growth + growth @ growth
    return np.asarray(integrals)


def _applied(matrices: Array, kinds: NDArray[np.intp], stack: Array) -> Array:
    """Each of the stack's vectors or matrices, under the matrix of its kind."""
    columns = stack if stack.ndim == 3 else stack[:, :, None]
    if len(matrices) > 8:
        done = matrices[kinds] @ columns
    else:
        done = np.empty((len(stack), matrices.shape[1], columns.shape[2]))
        for kind, matrix in enumerate(matrices):
            done[kinds == kind] = matrix @ columns[kinds == kind]
    return np.asarray(done if stack.ndim == 3 else done[:, :, 0])
