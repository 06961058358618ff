"""The laws that are one edit away from a law: a term added or dropped, or a constant set free."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from itertools import islice

import numpy as np

from hei.data.experiment import Geometry
from hei.data.trial import Array
from hei.errors import CodedError
from hei.forward.form import balance, factors, order_of, summands
from hei.forward.record import Record
from hei.inference.parameters import Values
from hei.instrument.noise import FEW_SENSORS, FEWEST_PROBES
from hei.language import parse, rename, vectors
from hei.language.structure import structure
from hei.language.tree import (
    Binary,
    Column,
    Derivative,
    Equation,
    Field,
    Law,
    Negate,
    Node,
    Number,
    hidden_names,
    rewritten,
    walk,
)
from hei.language.vectors import POWERS

ONE = Number(1)
NEW = -1
"""The index of an unknown that has yet to be numbered."""
NEAR_ZERO = 0.25
"""Of its range. A state that comes this near to zero, and stays above it, may be a density."""


@dataclass(frozen=True)
class Part:
    """One term of one equation."""

    state: str
    node: Node


@dataclass(frozen=True, eq=False)
class Neighbour:
    law: Law
    names: Mapping[str, str]
    """The new name of each unknown that the first law has too."""
    added: Part | None = None
    """Without its coefficient, unless that varies."""
    new: tuple[str, ...] = ()
    """The unknowns that it adds or sets free, the chief one first."""
    dropped: frozenset[Part] = frozenset()

    @property
    def is_a_room(self) -> bool:
        """Whether it adds a source that varies in time."""
        return bool(self.added and isinstance(self.added.node, Field))

    def carried(self, values: Values) -> Values:
        """The first law's values, as a start for this one's."""
        split = ((*name.partition(" "), value) for name, value in values.items())
        return {
            self.names.get(head, head) + space + rest: value
            for head, space, rest, value in split
            if head in self.names or not (head[0] == "C" and head[1:].isdigit())
        }


def parts_of(law: Law) -> list[Part]:
    """The terms of the measured states."""
    measured = (each for each in law.equations if each.state in law.columns.states)
    return [Part(e.state, term) for e in measured for term in summands(balance(e.rhs, law)[0])]


def bare(node: Node) -> Node:
    """Without its sign, and without the unknowns and numbers that scale it."""
    match node:
        case Field() | Number():
            return ONE
        case Negate(operand):
            return bare(operand)
        case Derivative(operand, name) if bare(operand) != ONE:
            return Derivative(bare(operand), name)
        case Binary("*" | "/", left, right) if bare(right) == ONE:
            return bare(left)
        case Binary("*", left, right) if bare(left) == ONE:
            return bare(right)
        case Binary("*" | "/" | "+" as operator, left, right) if operator != "+" or any(
            isinstance(each, Derivative) for each in walk(left)
        ):
            return Binary(operator, bare(left), bare(right))
    return node


def diffusion(
    record: Record, state: str, factor: Node | None, geometry: Geometry | None = None
) -> Node:
    geometry = geometry or record.experiment.geometry
    return vectors.diffusion(Column(state), factor, record.columns.positions, geometry)


def first_law(record: Record, order: int = 1) -> Law:
    """Diffusion or a wave, through any layers, with each source that the experiment describes."""
    columns, equations = record.columns, []
    layered = tuple(columns.positions[axis] for axis in sorted(record.experiment.layers))
    at_the_boundary = {name for trial in record.trials for name in trial.experiment.names}
    sources = [Column(name) for name in columns.sources if name not in at_the_boundary]
    for number, state in enumerate(columns.states):
        field = Field(100 * number, layered)
        terms = [
            diffusion(record, state, field)
            if layered
            else _times(field, diffusion(record, state, None))
        ]
        terms += [
            _times(Field(i + 1, ()), source) for i, source in enumerate(sources * (not number))
        ]
        equations.append(Equation(state, _summed(terms), order))
    law, geometry = _renumbered(Law.of(equations, columns)).law, record.experiment.geometry
    return replace(law, geometry=None if geometry == "cartesian" else geometry)


def smaller(law: Law) -> Iterator[Neighbour]:
    """Without one term; without all that hold no derivative; or with a field held constant."""
    parts = parts_of(law)
    for state in law.columns.states:
        own = [part for part in parts if part.state == state]
        sources = [
            part for part in own if set(walk(part.node)) & {*map(Column, law.columns.sources)}
        ]
        reactions = [p for p in own if not order_of(p.node, law) and p not in sources]
        by_unknown = [[p for p in own if field in walk(p.node)] for field in law.fields]
        groups = [*([part] for part in own if not any(part in g for g in by_unknown)), *by_unknown]
        for group in dict.fromkeys(map(frozenset, (*groups, reactions))):
            if group and len(group) < len(own) and group.isdisjoint(sources):
                yield replace(_edited(law, state, without=group), dropped=group)
    for field in (field for field in law.fields if field.arguments):
        constant, own = Field(field.index, ()), [part for part in parts if field in walk(part.node)]
        held = _renumbered(_with(law, field, constant))
        if own and all(order_of(p.node, law) == 2 and {*_unknowns(p.node)} == {field} for p in own):
            whole = _summed([bare(part.node) for part in own])
            held = _edited(
                _with(law, field, constant),
                own[0].state,
                [_times(constant, whole)],
                [Part(p.state, _with_node(p.node, field, constant)) for p in own],
            )
        yield replace(held, dropped=frozenset([Part(parts[0].state, field)]))


def larger(law: Law, record: Record) -> Iterator[Neighbour]:
    """With one more term from the library, or with a constant that may vary."""
    parts, first = parts_of(law), len(law.fields)
    for state in law.columns.states:
        present = {bare(part.node) for part in parts if part.state == state}
        # A coefficient that is given as a number may need a correction.
        fitted = {bare(p.node) for p in parts if p.state == state and _unknowns(p.node)}
        for pieces in _library(record, state, present):
            is_allowed = all(allows(law, record, state, piece) for piece in pieces)
            if is_allowed and pieces[0] not in fitted:
                missing = [pieces[0], *(piece for piece in pieces[1:] if piece not in present)]
                terms = [_times(Field(first + i, ()), piece) for i, piece in enumerate(missing)]
                yield _grown(law, _edited(law, state, terms), Part(state, pieces[0]))
        # A flow that changes in time may well be nothing on average.
        u, timed = Column(state), Field(first, (law.columns.time,))
        drift, is_line = Derivative(u, law.columns.positions[0]), len(law.columns.positions) == 1
        if is_line and drift not in present and allows(law, record, state, drift):
            term = _times(timed, drift)
            yield _grown(law, _edited(law, state, [term]), Part(state, term))
        if _may_warm(law, record) and ONE not in present and allows(law, record, state, ONE):
            has_loss = any(is_reaction(law, p) for p in parts)
            has_loss |= not allows(law, record, state, u)
            terms = [timed, *[_times(Field(first + 1, ()), u)] * (not has_loss)]
            yield _grown(law, _edited(law, state, terms), Part(state, timed))
    if not law.hidden and law.order == 1:
        u, store = Column(law.columns.state), Column(next(hidden_names(law.columns)))
        filling = _times(Field(first + 1, ()), Binary("-", u, store))
        stored = law.with_equations([*law.equations, Equation(store.name, filling)])
        gap = Binary("-", store, u)
        yield _grown(
            law, _edited(stored, u.name, [_times(Field(first, ()), gap)]), Part(u.name, gap)
        )
    yield from _freed(law, record)


def reshaped(law: Law, record: Record) -> Iterator[Neighbour]:
    """In another geometry, if none was stated and the position could be a radius."""
    (axis, *others), stated = law.columns.positions, record.experiment
    if others or stated.geometry != "cartesian" or stated.stated or record.ranges[axis][0] < 0:
        return
    for part in parts_of(law):
        shapes = {geometry: diffusion(record, part.state, None, geometry) for geometry in POWERS}
        fields = _unknowns(part.node)
        if bare(part.node) in shapes.values() and len(fields) == 1 and not fields[0].arguments:
            for shape in (shape for shape in shapes.values() if shape != bare(part.node)):
                edited = _edited(law, part.state, [_times(fields[0], shape)], [part])
                yield replace(edited, added=Part(part.state, shape), dropped=frozenset([part]))


def emptied(law: Law, record: Record) -> Iterator[Neighbour]:
    """With a loss in place of its store. A store that never fills is one, and fits as well."""
    parts, state = parts_of(law), law.columns.state
    gone = [p for p in parts if not {*walk(p.node)}.isdisjoint(map(Column, law.hidden))]
    loss = [piece for piece in _loss(record, state) if allows(law, record, state, piece)]
    is_free = all(bare(p.node) != ONE and not is_reaction(law, p) for p in parts)
    if is_free and Column(state) in loss and {part.state for part in gone} == {state}:
        terms = [_times(Field(len(law.fields) + k, ()), piece) for k, piece in enumerate(loss)]
        found = _grown(law, _edited(law, state, terms, gone), Part(state, loss[0]))
        yield replace(found, dropped=frozenset(gone))


def changed(law: Law, without: Collection[Part], added: Sequence[Part]) -> Neighbour:
    """Without some terms, and with others. Each gets a constant, unless it holds a `NEW` field."""
    new = []
    for index, part in enumerate(added, start=len(law.fields)):
        field = next((each for each in _unknowns(part.node) if each.index == NEW), None)
        node = _with_node(part.node, field, replace(field, index=index)) if field else None
        new.append(Part(part.state, node or _times(Field(index, ()), part.node)))

    def edited(equation: Equation) -> Equation:
        (rhs, capacity), state = balance(equation.rhs, law), equation.state
        terms = [term for term in summands(rhs) if Part(state, term) not in without]
        rhs = _summed([*terms, *(p.node for p in new if p.state == state)] or [Number(0)])
        return replace(equation, rhs=Binary("/", rhs, capacity) if capacity else rhs)

    return _renumbered(law.with_equations([*map(edited, law.equations)]))


def extended(law: Law, part: Part, without: Collection[Part] = ()) -> Neighbour:
    """With a term whose unknowns are numbered after the law's own."""
    return _grown(law, _edited(law, part.state, [part.node], without), part)


def is_reaction(law: Law, part: Part) -> bool:
    """Whether it depends on its state, with no derivative and no store, however it is spelled."""
    nodes = {*walk(part.node)}
    is_local = not order_of(part.node, law) and nodes.isdisjoint(map(Column, law.hidden))
    return is_local and Column(part.state) in nodes


def is_anchored(values: Array) -> bool:
    """Whether they come so near to zero that it may mean something."""
    reach = NEAR_ZERO * np.ptp(values)
    return bool(values.min() - reach < 0 < values.max() + reach)


def is_density(record: Record, state: str | None = None) -> bool:
    """Whether the state starts at zero, or comes near to it from above."""
    low, high = record.ranges[state or record.columns.state]
    return -NEAR_ZERO / 2 < low / (high - low or 1) < NEAR_ZERO or record.experiment.start == 0


def _loss(record: Record, state: str) -> list[Node]:
    """With the level that it draws towards, unless the state starts at rest there."""
    return [Column(state)] if record.experiment.start == 0 else [Column(state), ONE]


def _library(record: Record, state: str, present: set[Node]) -> Iterator[list[Node]]:
    """Each term with the lower ones that a change of the scale's zero would add to it."""
    columns, u = record.columns, Column(state)
    slopes: list[Node] = [Derivative(u, axis) for axis in columns.positions]
    square, cube = (Binary("^", u, Number(power)) for power in (2, 3))
    has_a_zero = is_density(record, state)
    yield from ([slope] for slope in slopes)
    yield _loss(record, state)
    # One reaction at a time: a free polynomial in the state follows any shape that fades.
    if present.isdisjoint((square, cube)):
        yield [square, u] if has_a_zero else [square, u, ONE]
        yield [cube, u] if has_a_zero else [cube, square, u, ONE]
    yield from ([_times(u, slope), slope] for slope in slopes)
    yield [diffusion(record, state, u)]
    for w in (Column(name) for name in (*columns.inputs, *columns.states) if name != state):
        yield [w]
        yield [w, u]
        yield from ([_times(w, other)] for other in (u, *slopes))


def _freed(law: Law, record: Record) -> Iterator[Neighbour]:
    """A conductivity that varies in space stays inside its flux."""
    columns, parts = law.columns, parts_of(law)
    for field in (field for field in law.fields if not field.arguments):
        own = [part for part in parts if field in walk(part.node)]
        is_source = [bare(part.node) for part in own] == [ONE] and _may_warm(law, record)
        if not own or not (is_source or all(order_of(part.node, law) for part in own)):
            continue
        part, order = own[0], order_of(own[0].node, law)
        is_diffusion = len(own) == 1 and bare(part.node) == diffusion(record, part.state, None)
        # On fewer probes, only a conductivity between two measured ends can be told from faults.
        is_resolved = record.sensors.shape[1] >= FEWEST_PROBES
        is_enclosed = all(len(s.drivers) == 2 < s.sensors.shape[1] - 1 for s in record.segments)
        if (is_resolved or is_enclosed) and is_diffusion and [*factors(part.node)] == [field]:
            term = diffusion(record, part.state, Field(field.index, columns.positions))
            edited = _edited(law, part.state, [term], [part])
            yield replace(edited, added=Part(part.state, term), new=(edited.names[field.name],))
        for arguments in ((columns.time,), columns.positions)[: 1 + (order == 1 and is_resolved)]:
            if len(columns.positions) == 1 and bare(part.node) != diffusion(
                record, part.state, Column(part.state)
            ):
                free = Field(field.index, arguments)
                edited = _renumbered(_with(law, field, free))
                added = Part(part.state, _times(free, bare(part.node)))
                yield replace(edited, added=added, new=(edited.names[field.name],))


def _may_warm(law: Law, record: Record) -> bool:
    """Whether a room or a logger's reference, which nobody logged, may move all probes alike."""
    is_few = len(record.sensors) == 1 and 3 < record.sensors.shape[1] <= FEW_SENSORS
    return is_few and law.order == 1 and not (law.moving_fields or record.experiment.start == 0)


def allows(law: Law, record: Record, state: str, term: Node) -> bool:
    """Whether the experiment leaves the term on offer.

    No uniform flow runs along a radius, and under a uniform source no endless medium stays at 0.
    """
    stated = record.experiment
    if stated.geometry != "cartesian" and order_of(term, law) == 1:
        return False
    if term == ONE and stated.start == 0 and np.isinf([*stated.extent.values()]).any():
        return False
    return not stated.without or _terms_of(law, state, term) not in [*_barred(record)]


def _barred(record: Record) -> Iterator[object]:
    short = record.columns.short()
    idle = "".join(f"; {name}_t = 0" for name in short.others)
    for term in record.experiment.without:
        with suppress(CodedError):
            law = parse(
                f"u_t = {term}{idle}", short, wide=True, geometry=record.experiment.geometry
            )
            yield structure(rename(law, record.columns)).terms


def _terms_of(law: Law, state: str, node: Node) -> object:
    alone = [Equation(name, node if name == state else Number(0)) for name in law.columns.states]
    return structure(Law.of(alone, law.columns)).terms


def _grown(law: Law, edited: Neighbour, added: Part) -> Neighbour:
    old = {field.name for field in law.fields}
    names = {name: new for name, new in edited.names.items() if name in old}
    new = tuple(new for name, new in edited.names.items() if name not in old)
    return Neighbour(edited.law, names, added, new)


def _edited(
    law: Law, state: str, terms: Sequence[Node] = (), without: Collection[Part] = ()
) -> Neighbour:
    """The terms are put in one order, however they came. A store that nothing reads goes too."""
    equations = []
    for equation in law.equations:
        rhs, capacity = balance(equation.rhs, law)
        if equation.state == state:
            kept = [term for term in summands(rhs) if Part(state, term) not in without]
            rhs = _summed(sorted([*kept, *terms], key=lambda term: _place(term, law)))
            equation = replace(equation, rhs=Binary("/", rhs, capacity) if capacity else rhs)
        equations.append(equation)
    read = {node for each in islice(equations, len(law.columns.states)) for node in walk(each.rhs)}
    if read.isdisjoint(map(Column, law.hidden)):
        equations = equations[: len(law.columns.states)]
    return _renumbered(law.with_equations(equations))


def _place(term: Node, law: Law) -> tuple[object, ...]:
    plain = bare(term)
    has_store = any(Column(name) in walk(plain) for name in law.hidden)
    return -order_of(plain, law), has_store, plain == ONE, len([*walk(plain)]), repr(plain)


def _renumbered(law: Law) -> Neighbour:
    """With its unknowns numbered as they appear."""
    numbers = {field.name: Field(index, field.arguments) for index, field in enumerate(law.fields)}
    names = {old: field.name for old, field in numbers.items()}
    new = law.rewritten(lambda node: numbers[node.name] if isinstance(node, Field) else node)
    own = {
        names.get(old, old): name for old, name in law.names.items() if old in (*names, *law.hidden)
    }
    return Neighbour(replace(new, names=own), names)


def _with(law: Law, old: Field, new: Field) -> Law:
    return law.rewritten(lambda node: new if node == old else node)


def _with_node(term: Node, old: Field, new: Field) -> Node:
    return rewritten(term, lambda node: new if node == old else node)


def _unknowns(term: Node) -> list[Field]:
    return [node for node in walk(term) if isinstance(node, Field)]


def _times(factor: Node, node: Node) -> Node:
    return factor if node == ONE else Binary("*", factor, node)


def _summed(terms: Sequence[Node]) -> Node:
    def add(total: Node, term: Node) -> Node:
        return (
            Binary("-", total, term.operand)
            if isinstance(term, Negate)
            else Binary("+", total, term)
        )

    return reduce(add, [each for term in terms for each in summands(term)])
