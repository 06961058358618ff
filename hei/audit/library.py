"""The terms that are weighed beside a law."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations, combinations_with_replacement

import numpy as np

from hei.audit.law_terms import LawTerm, text_of
from hei.data.experiment import Geometry
from hei.data.trial import Array
from hei.forward.form import balance, order_of
from hei.forward.neighbours import NEW, ONE, bare, is_anchored
from hei.forward.weighing import curvature
from hei.language.algebra import Expr, FieldPart, Jet, evaluate_all, parts
from hei.language.expand import any_expansions, partial
from hei.language.tree import Binary, Column, Derivative, Field, Law, Node, Number
from hei.language.vectors import diffusion

HIGH_ORDER = 3
"""Nats against a third or fourth derivative. Each degree in the state costs one."""


@dataclass(frozen=True)
class Candidate:
    state: str
    node: Node
    """What its coefficient multiplies."""
    plain: Node
    """The same about zero. If it lets a coefficient vary, with a field in place of one mode."""
    text: str
    intricacy: int
    is_level: bool = False
    """Whether it is the constant that a loss needs, because the zero of the scale means nothing."""
    varies: LawTerm | None = None
    """The law's own term, if this one only lets its coefficient vary."""

    @property
    def written(self) -> Node:
        return self.plain if self.varies else self.node


def candidates(
    law: Law,
    terms: Sequence[LawTerm],
    ranges: Mapping[str, Array],
    geometry: Geometry = "cartesian",
) -> list[Candidate]:
    """What the law lacks, and the ways in which its `terms` could vary.

    Far from zero, u·u_x is nearly u_x. So such a state is taken about its middle.
    """
    far = [u for u in (*law.columns.states, *law.columns.inputs) if not is_anchored(ranges[u])]
    middles = {Column(u): Number(float(f"{np.mean(ranges[u]):.6g}")) for u in far}

    def centred(node: Node) -> Node:
        match node:
            case Column() if node in middles:
                return Binary("-", node, middles[node])
            case Derivative(Binary() as flux, x):
                return Derivative(centred(flux), x)
            case Binary(operator, left, right):
                return Binary(operator, centred(left), centred(right))
        return node

    found = [
        Candidate(
            state,
            centred(node),
            node,
            text_of(law, node),
            intricacy(law, state, node),
            node == ONE and state in far,
        )
        for state in law.columns.states
        for node in _library(law, state, geometry)
        if not _is_in(law, state, node)
    ]
    for term in terms:
        shape = bare(term.node)
        shape = centred(shape) if shape == Column(term.state) else shape
        for arguments in _freedoms(law, term):
            is_local = arguments == law.columns.positions
            field = Field(NEW, arguments)
            free = _scaled(law, term, field, bare(term.node), is_local)
            for name in arguments:
                for degree, wave in enumerate(_polynomials(name, ranges[name]), start=1):
                    node = _scaled(law, term, wave, shape, is_local)
                    found.append(
                        Candidate(
                            term.state, node, free, text_of(law, free), 1 + degree, varies=term
                        )
                    )
    return found


def intricacy(law: Law, state: str, node: Node) -> int:
    """Nats against a term that nature uses less."""
    return curvature(_alone(law, state, node)) + HIGH_ORDER * (order_of(node, law) > 2)


def rates(law: Law, state: str, node: Node) -> list[Expr]:
    """What a term adds to the rate of each state."""
    equation = next(each for each in law.equations if each.state == state)
    if capacity := balance(equation.rhs, law)[1]:
        node = Binary("/", node, capacity)
    return [each.rhs for each in any_expansions(_alone(law, state, node))]


def _alone(law: Law, state: str, node: Node) -> Law:
    equations = (replace(e, rhs=node if e.state == state else Number(0)) for e in law.equations)
    return Law.of([*equations], law.columns)


def _library(law: Law, state: str, geometry: Geometry) -> Iterator[Node]:
    columns, u = law.columns, Column(state)
    states, positions = [*map(Column, columns.states)], columns.positions
    yield ONE
    for degree in range(1, 4 if len(states) < 3 else 3):
        for factors in combinations_with_replacement(states, degree):
            powers = {each: factors.count(each) for each in factors}
            each = (w if n == 1 else Binary("^", w, Number(n)) for w, n in powers.items())
            yield reduce(_times, list[Node](each))
    for w in states:
        yield from (Derivative(w, x) for x in positions)
        yield diffusion(w, None, positions, geometry)
    yield from (_times(u, Derivative(u, x)) for x in positions)
    yield diffusion(u, u, positions, geometry)
    if len(positions) == 1:
        third = Derivative(diffusion(u, None, positions), *positions)
        yield from (third, Derivative(third, *positions))
    yield from (Derivative(Derivative(u, x), x) for x in positions[1:])
    yield from (Derivative(Derivative(u, x), y) for x, y in combinations(positions, 2))
    for w in map(Column, columns.inputs):
        yield from (w, _times(w, u), *(_times(w, Derivative(u, x)) for x in positions))
    if any(each.state == state and each.order == 2 for each in law.equations):
        yield Derivative(u, columns.time)


def _is_in(law: Law, state: str, node: Node) -> bool:
    """Whether some values of the law's unknowns give that term, however the law is spelled.

    Both are compared at random values of the states and their derivatives. A field of a state is
    any function of it, so for such a field that state is held fixed.
    """
    sides = [each.rhs for each in any_expansions(law)]
    unknowns = sorted(frozenset().union(*map(parts, sides)))
    for held in {(), *(part.moving for part in unknowns)}:
        own = [p for p in unknowns if not any(p.orders) and (not held or p.moving == held)]
        own = [p for p in own if held or not any(order for _, order in p.beyond)]
        exprs = [*(partial(side, part) for part in own for side in sides), *rates(law, state, node)]
        *basis, term = _at_random(exprs, held).reshape(len(own) + 1, -1)
        columns = np.reshape(basis, (len(own), len(term))).T
        left = term - columns @ np.linalg.lstsq(columns, term)[0]
        if np.linalg.norm(left) < 1e-9 * np.linalg.norm(term):
            return True
    return False


def _at_random(exprs: Sequence[Expr], held: Sequence[Expr], count: int = 40) -> Array:
    rng, drawn = np.random.default_rng(0), dict[Expr, Array]()

    def lookup(leaf: Expr) -> Array:
        is_fixed = isinstance(leaf, FieldPart) or (isinstance(leaf, Jet) and leaf in held)
        return drawn.setdefault(leaf, rng.uniform(0.5, 1.5, 1 if is_fixed else count))

    found = evaluate_all(exprs, lookup, lookup)
    return np.nan_to_num([np.broadcast_to(each, count) for each in found], posinf=0, neginf=0)


def _freedoms(law: Law, term: LawTerm) -> Iterator[tuple[str, ...]]:
    if not any(law.columns.time in field.arguments for field in term.unknowns):
        yield (law.columns.time,)
    if not term.is_field:
        yield law.columns.positions


def _scaled(law: Law, term: LawTerm, factor: Node, shape: Node, is_local: bool) -> Node:
    """A diffusivity that varies in space stays inside its flux."""
    u, positions = Column(term.state), law.columns.positions
    if is_local and shape == diffusion(u, None, positions):
        return diffusion(u, factor, positions)
    return factor if shape == ONE else _times(factor, shape)


def _polynomials(name: str, axis: Array) -> list[Node]:
    """Legendre's, but for their scale. Each has a mean of zero."""
    middle, half = float(axis[0] + axis[-1]) / 2, float(axis[-1] - axis[0]) / 2
    z = Binary("/", Binary("-", Column(name), Number(middle)), Number(half))
    return [z, Binary("-", Binary("^", z, Number(2)), Number(1 / 3))]


def _times(left: Node, right: Node) -> Node:
    return Binary("*", left, right)
