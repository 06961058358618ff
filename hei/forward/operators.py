"""A law on a mesh: its right sides in flux form, and the conditions on its boundary."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from hei.data.experiment import Boundary, Pulse, Quantity
from hei.data.trial import Array
from hei.errors import NumericalError
from hei.forward.dual import Dual, Leaf
from hei.forward.fields import Unknown
from hei.forward.form import balance, coefficient, is_radial, order_of
from hei.forward.instrument import delay_of
from hei.forward.mesh import SHORE, Faces, Mesh
from hei.forward.segment import Segment
from hei.inference.parameters import Values
from hei.language.algebra import ONE, Coordinate, apply, evaluate
from hei.language.calculus import Derivation
from hei.language.functions import FUNCTIONS
from hei.language.tree import (
    Binary,
    Call,
    Column,
    Derivative,
    Equation,
    Field,
    Law,
    Negate,
    Node,
    Number,
)

_ARITHMETIC = {
    "+": Dual.__add__,
    "-": Dual.__sub__,
    "*": Dual.__mul__,
    "/": Dual.__truediv__,
    "^": Dual.__pow__,
}
POINTS = -1
"""Where a quantity lives: at the points, or else on the faces across the axis of that number."""


def variables(law: Law) -> list[tuple[str, int]]:
    """What is stepped: each state, the measured first, and the rate of any of second order."""
    states = [(name, 0) for name in (*law.columns.states, *law.hidden)]
    return states + [(each.state, 1) for each in law.equations if each.order > 1]


class Operators:
    """`surroundings` gives the value on a side that is measured, by variable, side and steps.

    `stretch` is the true length of a line over its stated one. `shore` has factors on each
    cell's volume, and on the area of its faces.
    """

    def __init__(
        self,
        law: Law,
        segment: Segment,
        mesh: Mesh,
        times: Array,
        unknowns: Mapping[str, Unknown],
        values: Values,
        surroundings: Callable[[int, int, slice], Dual],
        stretch: Dual | None = None,
        shore: tuple[Dual, Dual] | None = None,
    ) -> None:
        self.law, self.segment, self.mesh = law, segment, mesh
        self.times = np.maximum(times, segment.origin)
        self.unknowns, self.values = unknowns, values
        # Each of Newton's iterations asks for the same steps.
        self.surroundings = lru_cache(16)(
            lambda s, side, *ends: surroundings(s, side, slice(*ends))
        )
        self.variables, self.stretch, self.shore = variables(law), stretch, shore
        self.steps, self.logged = times, cache(self._logged)
        self.media: dict[tuple[Node, int], Dual] = {}
        """The fields of position, which are the same at every step."""
        self.sides = {int(s): 1.0 * (mesh.sides == s) for s in np.unique(mesh.sides) if s >= SHORE}
        self.mass = np.ones((len(self.variables), mesh.size))
        for equation in law.equations:
            self.mass[self._row(equation), mesh.cells :] = not order_of(equation.rhs, law)

    def _logged(self, name: str) -> tuple[Array, Array]:
        """A recorded input, and its derivative by its own delay."""
        delay, instant = self.values.get(delay_of(name), 0.0), 1e-4 * np.diff(self.steps).min()
        now, later = (
            self.segment.logged(name, self.steps - delay - more, self.mesh.points.at)
            for more in (0.0, instant)
        )
        return now, (later - now) / instant

    def _row(self, equation: Equation) -> int:
        return self.variables.index((equation.state, equation.order - 1))

    def rates(self, steps: slice, y: Array) -> Sequence[Dual]:
        moment = Moment(self, steps, y)
        rates = {}
        for equation in self.law.equations:
            row, rate = self._row(equation), moment.value(equation.rhs)
            if not self.mass[row].all():
                rate = rate * Dual.of(self.mass[row])
                for side, where in self.sides.items():
                    rate += self._condition(equation, side, moment) * Dual.of(where)
            rates[row] = rate
            if equation.order > 1:
                rates[self.variables.index((equation.state, 0))] = Dual.of(y[:, row], row)
        return [rates[row] for row in range(len(rates))]

    def _condition(self, equation: Equation, side: int, moment: "Moment") -> Dual:
        """What is zero on that side. An experiment's values are those of the first state."""
        law, state = self.law, self.variables.index((equation.state, 0))
        u, stated = moment.value(Column(equation.state)), self.segment.boundary(side)
        is_centre = side == 0 and self.segment.extent[0, 0] == 0 and is_radial(law)
        if is_centre or equation.state in law.hidden or (state and stated.kind != "measured"):
            stated = Boundary("insulated")
        if stated.kind == "measured":
            return self.surroundings(state, side, moment.steps.start, moment.steps.stop) - u
        if stated.kind == "value":
            return moment.quantity(stated.value) - u
        outflow = Dual.of(0.0)
        for axis, name in enumerate(law.columns.positions):
            if self.mesh.normals[axis, self.mesh.sides == side].any():
                slope: Node = Derivative(Column(equation.state), name)
                if stated.kind != "insulated":
                    slope = Binary("*", self._conductivity(equation, name), slope)
                outflow -= moment.value(slope) * Dual.of(self.mesh.normals[axis])
        if stated.kind == "exchange":
            return outflow + moment.quantity(stated.coefficient) * (
                moment.quantity(stated.value) - u
            )
        return outflow + moment.quantity(stated.value) if stated.kind == "flux" else outflow

    def _conductivity(self, equation: Equation, axis: str) -> Node:
        if found := coefficient(balance(equation.rhs, self.law)[0], equation.state, axis):
            return found
        raise NumericalError(
            "unsupported", "A flux through the boundary needs a law with a diffusion term."
        )


@dataclass(eq=False)
class Moment:
    """The nodes of a law at some steps. A derivative moves between the points and the faces."""

    operators: Operators
    steps: slice
    y: Array

    def __post_init__(self) -> None:
        self._known: dict[tuple[Node, int], Dual] = {}

    def value(self, node: Node, where: int = POINTS) -> Dual:
        own = self.operators
        is_fixed = isinstance(node, Field) and {*node.arguments} <= {*own.law.columns.positions}
        known = own.media if is_fixed else self._known
        if (node, where) not in known:
            known[node, where] = self._value(node, where)
        return known[node, where]

    def _value(self, node: Node, where: int) -> Dual:
        own = self.operators
        positions, mesh = own.law.columns.positions, own.mesh
        places = mesh.points if where == POINTS else mesh.faces[where].places
        match node:
            case Number(value):
                return Dual.of(value)
            case Column(name) if name in positions:
                return Dual.of(places.at[positions.index(name)])
            case Column(own.law.columns.time):
                return Dual.of(own.times[self.steps, None])
            case Field(_, arguments):
                points = [self.value(own.law.argument(name), where) for name in arguments]
                return own.unknowns[node.name].at(own.values, points, places)
            case Negate(operand):
                inner = self.value(operand, where)
                return Dual.chained(-inner.value, (inner, -1.0))
            case Binary(operator, left, right):
                return _ARITHMETIC[operator](self.value(left, where), self.value(right, where))
            case Call(function, operand):
                inner = self.value(operand, where)
                slope = _slope(function, inner.value) if inner.slopes else 0.0
                return Dual.chained(FUNCTIONS[function](inner.value), (inner, slope))
            case Derivative(operand, name) if name in positions:
                axis = positions.index(name)
                if where == axis:
                    return self._stretched(self.value(operand).through(mesh.faces[axis].gradient))
                if where == POINTS and isinstance(operand, Column):
                    return self.value(node, axis).through(mesh.faces[axis].centre)
                if where == POINTS:
                    return self._stretched(
                        self._outflow(self.value(operand, axis), mesh.faces[axis])
                    )
            case Derivative(Derivative(operand, inner_name), name) if inner_name in positions:
                return self.value(Derivative(Derivative(operand, name), inner_name), where)
        if where != POINTS:
            return self.value(node).through(mesh.faces[where].mean)
        return self._variable(node)

    def _outflow(self, flux: Dual, faces: Faces) -> Dual:
        if not self.operators.shore:
            return flux.through(faces.divergence)
        volume, area = self.operators.shore
        return (flux * area.through(faces.mean)).through(faces.divergence) / volume

    def _stretched(self, slope: Dual) -> Dual:
        return slope / self.operators.stretch if self.operators.stretch else slope

    def _variable(self, node: Node) -> Dual:
        own = self.operators
        match node:
            case Column(name) if (name, 0) in own.variables:
                row = own.variables.index((name, 0))
            case Derivative(Column(name)) if (name, 1) in own.variables:
                row = own.variables.index((name, 1))
            case Column(name):
                return self.quantity(name)
            case _:
                raise NumericalError(
                    "unsupported",
                    "On this record, a rate on the right side must be that of a state whose own "
                    "equation is of second order.",
                )
        return Dual.of(self.y[:, row], row)

    def quantity(self, quantity: Quantity) -> Dual:
        own = self.operators
        if not isinstance(quantity, str):
            return Dual.of(quantity)
        if quantity in own.law.columns.sources:
            pulses = own.segment.experiment.inputs.get(quantity, ())
            return sum(map(self._pulse, pulses), Dual.of(0.0))
        if quantity in own.law.columns.inputs:
            value, slope = (a[self.steps] if len(a) > 1 else a for a in own.logged(quantity))
            return Dual.of(value, Leaf(delay_of(quantity), lambda: slope[..., None]))
        return own.unknowns[quantity].at(own.values, ())

    def _pulse(self, pulse: Pulse) -> Dual:
        mesh, times = self.operators.mesh, self.operators.times[self.steps, None]
        shape = np.ones(1)
        if pulse.within:
            low, high = np.array(pulse.within).T[..., None]
            lower, upper = mesh.points.lower, mesh.points.upper
            covered = np.maximum(np.minimum(upper, high) - np.maximum(lower, low), 0)
            shape = np.prod(covered / (upper - lower), axis=0)
        if pulse.at:
            shape = mesh.point_source(np.array(pulse.at))
        is_on = (times > pulse.start) & (times <= pulse.until)
        return self.quantity(pulse.value) * Dual.of(is_on * pulse.swing(times) * shape)


def _slope(function: str, at: Array) -> Array:
    slope = Derivation(lambda _: ONE)(apply(function, Coordinate("")))
    return np.asarray(evaluate(slope, lambda _: np.where(at == 0, 1e-30, at)))
