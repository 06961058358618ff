"""A law whose fields are known, as a system of first order in time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import NdBSpline

from hei.data.trial import Array
from hei.language.algebra import ZERO, in_order
from hei.language.expand import (
    Coordinate,
    Expr,
    FieldPart,
    Jet,
    any_expansions,
    evaluate_all,
    jets,
    partial,
    parts,
)
from hei.language.tree import Field, Law
from hei.numerics.splines import interpolant

Orders = tuple[int, ...]
Jets = Mapping[Jet, Array]
Slopes = Mapping[tuple[int, Jet], Array]
"""The linearised law: the coefficient of each jet in the rate of each component."""
_GAUSS = np.polynomial.legendre.leggauss(16)


class Table:
    """A spline through the values of a field that moves with the time or a state.

    Beyond the ends of an axis the field keeps its last value. `meshes` are the cells' positions.
    """

    def __init__(
        self, field: Field, values: Array, axes: Mapping[str, Array], meshes: Mapping[str, Array]
    ) -> None:
        self._axes, self._meshes = {name: axes[name] for name in field.arguments}, meshes
        knots, degrees = [], []
        for dimension, axis in enumerate(self._axes.values()):
            spline = interpolant(axis, values, dimension, 5 if len(self._axes) == 1 else 3)
            degrees.append(spline.k)
            values = np.moveaxis(spline.c, 0, dimension)
            knots.append(spline.t)
        self._spline = NdBSpline(tuple(knots), values, tuple(degrees))

    def __call__(self, part: FieldPart, moving: Mapping[str, Array | float]) -> Array:
        orders = dict(zip(self._meshes, part.orders, strict=True)) | dict(part.beyond)
        given = {**self._meshes, **moving}
        points = [np.clip(given[name], axis[0], axis[-1]) for name, axis in self._axes.items()]
        at = np.stack(np.broadcast_arrays(*points), axis=-1)
        values = self._spline(at[None], nu=[orders[name] for name in self._axes])[0]
        for name, point in zip(self._axes, points, strict=True):
            if orders[name]:
                values = values * (point == given[name])
        return np.asarray(values)


class Rate:
    """The rate of each component: a state, or the rate of a state that is of second order.

    `derivative(field, orders)` gives a field of position alone, and `tables` have the others. It
    and `positions` give arrays that broadcast against a state.
    """

    def __init__(
        self,
        law: Law,
        derivative: Callable[[Field, Orders], Array],
        positions: Mapping[str, Array],
        tables: Mapping[int, Table],
    ) -> None:
        self._time, self._positions, self._tables = law.columns.time, positions, tables
        self._underived = (0,) * len(positions)
        rates: dict[Jet, Expr] = {}
        for each in any_expansions(law):
            if each.left.time == 2:
                rates[replace(each.left, time=0)] = replace(each.left, time=1)
            rates[replace(each.left, time=each.left.time - 1)] = each.rhs
        self.components = sorted(rates, key=lambda jet: jet.time)
        """The states come first."""
        self._rhs = [rates[jet] for jet in self.components]
        fields = {field.index: field for field in law.fields}
        self._fixed = {
            part: derivative(fields[part.index], part.orders)
            for expr in self._rhs
            for part in parts(expr)
            if not part.beyond
        }
        velocities = (jet for jet in self.components if jet.time)
        self.jets = sorted(
            {jet for each in any_expansions(law) for jet in each.jets}.union(velocities)
        )
        self.sources = {
            jet: self.components.index(replace(jet, orders=self._underived))
            for jet in self.jets
            if jet.column in law.columns.states
        }
        """The component that each jet of a state is a derivative of."""
        self._slopes = {
            (row, jet): slope
            for row, expr in enumerate(self._rhs)
            for jet in self.sources
            if (slope := partial(expr, jet)) != ZERO
        }
        self.entries = list(self._slopes)
        self.moving = {key for key, slope in self._slopes.items() if self._moves(slope)}
        """The slopes that change with the time, a state or an input."""
        self.steepens = any(
            sum(jet.orders) == 2 and any(sum(each.orders) == 1 for each in jets(slope))
            for (_, jet), slope in self._slopes.items()
        )
        """Whether a conductivity depends on a gradient."""

    @property
    def has_fixed_slopes(self) -> bool:
        return not self.moving

    def __call__(self, time: float, values: Jets) -> list[Array]:
        return self._evaluate(self._rhs, time, values)

    def slopes(self, time: float, values: Jets) -> Slopes:
        slopes = self._evaluate(list(self._slopes.values()), time, values)
        return {
            key: np.where(np.isfinite(slope), slope, 0)  # As for √u at 0.
            for key, slope in zip(self._slopes, slopes, strict=True)
        }

    def secants(self, time: float, values: Jets) -> Slopes:
        """The mean slopes as the gradients grow from zero. Times a gradient, that is a flux."""
        roots, weights = _GAUSS
        roots = (roots[:, None] + 1) / 2  # Of the share, since a flux bends most near zero.
        grown = {j: v * roots**2 if sum(j.orders) == 1 else v for j, v in values.items()}
        shares = weights[:, None] * roots
        return {k: np.sum(shares * s, axis=0) for k, s in self.slopes(time, grown).items()}

    def _moves(self, expr: Expr) -> bool:
        return any(
            isinstance(node, Jet)
            or node == Coordinate(self._time)
            or (isinstance(node, FieldPart) and node.beyond)
            for node in in_order([expr])
        )

    def _evaluate(self, exprs: Sequence[Expr], time: float, values: Jets) -> list[Array]:
        def lookup(leaf: Jet | Coordinate) -> Array | float:
            if isinstance(leaf, Jet):
                return values[leaf]
            return time if leaf.name == self._time else self._positions[leaf.name]

        def fields(part: FieldPart) -> Array:
            if not part.beyond:
                return self._fixed[part]
            names = (name for name, _ in part.beyond)
            moving = dict(zip(names, evaluate_all(part.moving, lookup), strict=True))
            return self._tables[part.index](part, moving)

        return [np.asarray(value) for value in evaluate_all(exprs, lookup, fields)]


def laid_out(values: Array, arguments: tuple[str, ...], positions: tuple[str, ...]) -> Array:
    """From an array indexed by a field's arguments to one that broadcasts against the state."""
    order = [arguments.index(name) for name in positions if name in arguments]
    absent = tuple(i for i, name in enumerate(positions) if name not in arguments)
    return np.expand_dims(np.transpose(values, order), absent)
