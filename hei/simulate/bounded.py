"""The trials of a system under a described experiment, solved until the sensors see no change."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hei.data.experiment import Quantity
from hei.data.trial import Array, Trial
from hei.errors import InputError, NumericalError
from hei.language.expand import FieldPart, any_expansions, partial, parts
from hei.language.tree import Binary, Column, Field, Law, Node, Number, walk
from hei.simulate import fields
from hei.simulate.balance import Balance
from hei.simulate.box import Box
from hei.simulate.elements import Elements
from hei.simulate.medium import Medium
from hei.simulate.noise import stream
from hei.simulate.rate import Rate, Table
from hei.simulate.system import BLUR, TIME, Axis, Constant, Formula, Layers, System, Uniform

UNRESOLVED = 2e-3
"""The RMS error, as a share of the state's spread, that calls for a finer simulation."""
_DEGREES = {1: (4, 6, 9, 14), 2: (2, 3, 5, 8), 3: (2, 3)}


class Bounded:
    """`blank` trials hold the experiment. `written_out` has no formula and no hidden state."""

    def __init__(self, system: System, written_out: Law, blank: Sequence[Trial], seed: int) -> None:
        self._system, self._law, self._seed, self._blank = system, system.parsed_law, seed, blank
        self._written_out, self._positions = written_out, written_out.columns.positions
        self._sources = {field: system.source(field, self._law) for field in written_out.fields}
        jumps: dict[int, list[float]] = {}
        for field, source in self._sources.items():
            if isinstance(source, Layers):
                jumps.setdefault(self._positions.index(field.arguments[0]), []).extend(source.at)
        self._medium = Medium(blank, jumps)
        self._require_solvable()

    def states(self, number: int) -> Array:
        """Those of one trial at the sensors, indexed (state, time, *positions)."""
        earlier, scale = None, None
        for degree in _DEGREES[len(self._positions)]:
            with np.errstate(all="ignore"):
                found, scale = self._solved(number, self._medium.elements(degree), scale)
            axes = tuple(range(1, found.ndim))
            if earlier is not None:
                change = np.sqrt(np.nanmean((found - earlier) ** 2, axes))
                size = np.nanstd(found, axes) + 1e-9 * np.nanmax(np.abs(found), axes)
                if (change <= UNRESOLVED * size).all():
                    return found
            earlier = found
        raise NumericalError(
            "unresolved",
            "The state forms fronts or peaks that no affordable mesh resolves; check the sign of "
            "the highest derivative, add some diffusion, or move the sensors off a point source.",
        )

    def values(self, field: Field, at: Mapping[str, Array]) -> Array:
        """The field at places that broadcast against each other."""
        source = self._sources[field]
        if isinstance(source, Constant):
            return np.full(np.broadcast_shapes(*(v.shape for v in at.values())), source.value)
        if isinstance(source, Layers):
            return np.array(source.values)[np.searchsorted(source.at, at[field.arguments[0]])]
        return self._table(field, at)(FieldPart(field.index, (0,) * len(at)), {})

    def _box(self, arguments: Sequence[str]) -> Box:
        times = self._system.grid[TIME]
        time = Axis(start=min(0.0, times.start), stop=times.stop, points=times.points)
        return self._medium.box(
            [time if x == TIME else self._positions.index(x) for x in arguments]
        )

    def _table(self, field: Field, meshes: Mapping[str, Array]) -> Table:
        box = self._box(field.arguments)
        source = self._sources[field]
        assert not isinstance(source, Formula | Layers | Uniform)
        drawn = fields.field(source, box, stream(self._seed, field.name, self._law))
        return _table(field, box, drawn, meshes)

    def _solved(self, number: int, mesh: Elements, scale: Array | None) -> tuple[Array, Array]:
        """The readings, and the size of each component's changes."""
        trial, law = self._blank[number], self._written_out
        known, places = trial.experiment, dict(zip(self._positions, mesh.points, strict=True))
        centres = dict(zip(self._positions, mesh.centres, strict=True))

        def derivative(field: Field, orders: tuple[int, ...]) -> Array:
            if isinstance(self._sources[field], Constant | Layers):
                return self.values(field, centres) * (not any(orders))
            return np.asarray(mesh.derivative(orders) @ self.values(field, places))

        tables = {field.index: self._table(field, places) for field in law.moving_fields}
        rate = Rate(law, derivative, places, tables)
        capacity = Rate(self._capacities(), derivative, places, tables)
        initial = np.zeros((len(rate.components), mesh.spread.shape[1]))
        for k in range(len(law.columns.states)):
            initial[k, mesh.nodes] = self._start(number, k, places)
        start = trial.times[0] if known.start is None else min(0.0, trial.times[0])
        balance = Balance(mesh, rate, capacity, known, self._number)
        frames = balance.frames(initial, start, trial.times, scale)
        blur = self._number(BLUR) if known.blur is None else known.blur
        readings = np.array(
            [mesh.sensed(frames[:, k], trial.axes, blur) for k in range(len(law.columns.states))]
        )
        if known.mask is not None:
            readings = np.where(known.mask, readings, np.nan)
        sizes = np.abs(frames - frames[0]).mean(axis=(0, 2))
        return readings, np.where(sizes > 0, sizes, sizes.max() or 1.0)

    def _start(self, number: int, k: int, places: Mapping[str, Array]) -> Array | float:
        """A stated start is every state's, unless the excitations give one a mean of its own."""
        start, excitations = self._blank[number].experiment.start, self._system.excitations
        state = self._written_out.columns.states[k]
        name = self._law.called(state)
        if start is not None:
            own = (excitations.states or {}).get(name)
            is_own = start == "steady" or (k and own and own.mean is not None)
            return excitations.of(name).mean if is_own else self._number(start)
        box, random = (
            self._box(self._positions),
            stream(self._seed, f"excitation {number}", self._law, k),
        )
        drawn = fields.excitation(excitations.of(name), box, random)
        table = _table(Field(0, self._positions), box, drawn, places)
        values, mean = table(FieldPart(0, (0,) * len(places)), {}), excitations.of(name).mean
        if all(equation.order == 1 for equation in self._law.equations):
            return values
        # A start that disagrees with a wall sends out a kink, which a wave never smooths.
        return mean + (values - mean) * self._medium.taper(list(places.values()))

    def _number(self, quantity: Quantity) -> float:
        if not isinstance(quantity, str):
            return quantity
        source = self._system.fields[quantity]
        assert isinstance(source, Constant)
        return source.value

    def _capacities(self) -> Law:
        """What divides the whole of a right side, unless that is the radius of a divergence."""
        positions, own = (
            set(map(Column, self._positions)),
            {e.state: e.rhs for e in self._law.equations},
        )

        def capacity(stated: Node, written_out: Node) -> Node:
            match stated, written_out:
                case Binary("/", _, below), Binary(_, _, divisor) if positions.isdisjoint(
                    walk(below)
                ):
                    return divisor
            return Number(1)

        equations = self._written_out.equations
        return self._written_out.with_equations(
            [replace(e, rhs=capacity(own[e.state], e.rhs), order=1) for e in equations]
        )

    def _require_solvable(self) -> None:
        expansions = any_expansions(self._written_out)
        if any(sum(jet.orders) > 2 for each in expansions for jet in each.jets):
            raise InputError(
                "A derivative above the second needs more than one condition on a boundary; "
                "simulate this law on an even grid, with no geometry, boundary, start or input."
            )
        derived = {p.index for each in expansions for p in parts(each.rhs) if any(p.orders)}
        for field, source in self._sources.items():
            if (
                not isinstance(source, Layers)
                or field.index in derived
                or field in self._capacities().fields
            ):
                continue
            for jet in (j for each in expansions for j in each.jets if sum(j.orders) == 2):
                if any(
                    p.index == field.index
                    for each in expansions
                    for p in parts(partial(each.rhs, jet))
                ):
                    raise InputError(
                        f"{self._law.called(field.name)} jumps, and the law does "
                        "not say which flux is then continuous; write it inside div(), or as a "
                        "capacity."
                    )


def _table(field: Field, box: Box, drawn: Array, meshes: Mapping[str, Array]) -> Table:
    """Over the box's window, and constant beyond it. A periodic axis ends as it begins."""
    for dimension, axis in enumerate(box.axes):
        drawn = drawn.take(np.arange((axis.points - 1) * box.refine + 1), dimension, mode="wrap")
    grids = (np.linspace(a.start, a.stop, n) for a, n in zip(box.axes, drawn.shape, strict=True))
    return Table(field, drawn, dict(zip(field.arguments, grids, strict=True)), meshes)
