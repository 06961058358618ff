"""What a law may be made of, and the terms that may join one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, combinations_with_replacement

import numpy as np

from hei.data.columns import Columns
from hei.data.trial import Array, Trial
from hei.language.tree import Column, Node, slopes_of
from hei.search.functions import PLAIN, RECIPROCAL, applied, suits
from hei.search.terms import (
    Axes,
    Piece,
    Slope,
    Term,
    Terms,
    derivative,
    moved_in,
    moved_out,
    operator,
    piece,
    rounded,
    summed,
)

HIGHEST_ORDER = 4
HIGHEST_POWER = 3
FAR_FROM_ZERO = 8.0
"""The ratio of mean to spread beyond which a state is also taken about its mean."""

Shape = tuple[Node, ...]


@dataclass(frozen=True)
class Library:
    columns: Columns
    wide: bool
    """Whether the language is that of `--protocol full`."""
    order: int = 1
    """In time."""
    functions: tuple[Node, ...] = ()
    """Of the state: those that are defined, and neither flat nor wild, over its range."""
    level: float = 0.0
    """About which the state varies, when that is far from zero."""
    repeated: bool = False
    """Whether there are several trials. In one, a field of space and time explains anything."""
    radial: bool = False
    """Whether the one position could be a radius."""

    @classmethod
    def of(cls, trials: Sequence[Trial], wide: bool) -> "Library":
        columns = trials[0].columns
        is_radial = wide and all(len(t.axes) == 1 and t.axes[0].min() >= 0 for t in trials)
        library = cls(columns, wide, repeated=len(trials) > 1, radial=is_radial)
        if columns.others:
            return library
        values = np.concatenate([_sample(trial.state) for trial in trials])
        is_offset = wide and abs(values.mean()) > FAR_FROM_ZERO * values.std()
        low, high = np.quantile(values, [0.02, 0.98])
        suitable = (f for f in PLAIN if suits(f, np.linspace(low, high, 200)))
        return replace(
            library,
            functions=tuple(applied(function, Column(columns.state)) for function in suitable),
            level=rounded(values.mean(), 4) if is_offset else 0.0,
        )

    @property
    def everywhere(self) -> Axes:
        return tuple(sorted(self.columns.positions))

    @cached_property
    def supports(self) -> list[Axes]:
        sizes = range(0 if self.wide else 1, len(self.everywhere) + 1)
        return [axes for size in sizes for axes in combinations(self.everywhere, size)]

    def moving(self, term: Term) -> list[Term]:
        """The term with each field of the time, its state or a slope that it may have."""
        if not self.wide:
            return []
        time, u = self.columns.time, Column(term.state)
        found = [term.on([time])]
        if self.repeated and len(self.everywhere) == 1:
            found.append(term.on([*self.everywhere, time]))
        if all(part.slopes or not part.outer for part in term.operator):
            pieces = (
                p._replace(factors=tuple(f for f in p.factors if f != u)) for p in term.operator
            )
            if len({part.shape for part in term.operator}) == 1:
                found.append(term.of(pieces).on([term.state]))
        return found + self.sloped(term)

    def sloped(self, term: Term) -> list[Term]:
        """A source or a diffusion as a field of the slope's size, and on a line of the slope.

        On a line, (C(u_x) u_x)_x is some C(u_x) u_xx, whose curve is the better measured.
        """
        u, positions = Column(term.state), self.columns.positions
        spread = term.of(piece(derivative(u, [axis] * 2)) for axis in positions)
        if term.operator != (piece(),) and moved_out(term).operator != spread.operator:
            return []
        if len(positions) > 1:
            placed = moved_in(spread, self.everywhere) if term.order else term
            return [placed.on([Slope(f"abs(grad({u.name}))")])]
        slope = next(
            name
            for name, node in slopes_of(self.columns).items()
            if node == derivative(u, positions)
        )
        placed = spread if term.order else term
        return [placed.on([Slope(name)]) for name in (f"abs({slope})", slope)]

    @cached_property
    def screened(self) -> list[Term]:
        """The library with fields of position, and its simplest terms with moving ones."""
        terms = []
        for term in self.terms:
            terms.append(term.on(self.everywhere))
            part = term.operator[0]
            is_whole = term.order < 2 or len(term.operator) == len(self.everywhere)
            is_short = len(part.factors) <= 1 + (term.order == 1) and term.order <= 2
            is_plain = all(isinstance(f, Column) for p in term.operator for f in p.shape)
            if is_whole and is_short and is_plain:
                terms += (each for moving in self.moving(term) for each in summed([moving]))
        return list(dict.fromkeys(terms))

    @cached_property
    def powers(self) -> list[Shape]:
        inputs = map(Column, self.columns.inputs)
        driven = [(w, *shape) for w in inputs for shape in self._monomials(1)]
        return [*self._monomials(HIGHEST_POWER), *driven]

    @cached_property
    def shapes(self) -> list[Shape]:
        """The ways in which a piece may depend on plain values, the simplest first."""
        return [*self.powers, *((f,) for f in self.functions)]

    @cached_property
    def terms(self) -> list[Term]:
        """Everything that may join a law as one term, with a constant. Edits reach the rest."""
        terms = (
            Term(state, operator(pieces))
            for state in sorted(self.columns.states)
            for pieces in (*self._differential(state), *self._pointwise(state))
        )
        return list(
            dict.fromkeys(
                each for term in terms for each in (term, moved_in(term, self.everywhere))
            )
        )

    def derivatives(self, order: int) -> Terms:
        """For each state, a constant times the sum over the axes of its derivative of one order."""
        return summed(
            Term(u, operator(piece(derivative(Column(u), [a] * order)) for a in self.everywhere))
            for u in self.columns.states
        )

    def linear(self, state: str) -> list[Term]:
        """On a line: a source, a growth, a drift and a diffusion, each with a field."""
        factors = [(), *((derivative(Column(state), self.everywhere * n),) for n in range(3))]
        return [Term(state, (piece(*each),), self.everywhere) for each in factors]

    def _monomials(self, degree: int) -> list[Shape]:
        states = list(map(Column, self.columns.states))
        return [s for n in range(degree + 1) for s in combinations_with_replacement(states, n)]

    def _pointwise(self, state: str) -> Iterator[list[Piece]]:
        u = Column(state)
        yield from ([piece(*shape)] for shape in self.shapes)
        for power in range(2, HIGHEST_POWER + 1):
            yield [piece(u), piece(*[u] * power, weight=-1.0)]
        if self.level:
            yield [piece(u), piece(weight=-self.level)]

    def _differential(self, state: str) -> Iterator[list[Piece]]:
        """Each order along each axis, and summed over the axes."""
        axes = self.everywhere
        multipliers = self._monomials(1 if self.columns.others else 2)
        multipliers += [(Column(name),) for name in self.columns.inputs]
        for u in map(Column, self.columns.states):
            for order in range(1, HIGHEST_ORDER + 1):
                for shape in multipliers if order <= 2 else [()]:
                    along = [piece(*shape, derivative(u, [axis] * order)) for axis in axes]
                    # What crosses between states is taken to have no direction of its own.
                    is_own = {u, *shape} <= {Column(n) for n in (state, *self.columns.inputs)}
                    if is_own or order != 1:
                        yield along
                    if is_own or order == 1:
                        yield from ([part] for part in along)
        u = Column(state)
        yield [piece(u, outer=[axis, axis]) for axis in axes]
        yield [piece(*[derivative(u, [axis])] * 2) for axis in axes]
        yield [piece(derivative(u, [a, a, b, b])) for a in axes for b in axes]
        for a, b in combinations(axes, 2):
            for shape in ((), (u,)):
                yield [piece(*shape, derivative(u, [a, b]))]
            yield [piece(derivative(u, [a]), outer=[b]), piece(derivative(u, [b]), outer=[a])]
        if self.radial:
            # What a cylinder or a sphere adds to the Laplacian: too steep a field to find as one.
            yield [piece(applied(RECIPROCAL, Column(axes[0])), derivative(u, axes))]
        if self.order == 2:
            rate = derivative(u, [self.columns.time])
            yield [piece(rate)]
            yield [piece(derivative(u, [self.columns.time, axis, axis])) for axis in axes]
            # A flow carries the rate too, if the state has a hidden store.
            yield from ([piece(derivative(u, [self.columns.time, axis]))] for axis in axes)


def _sample(state: Array) -> Array:
    """Up to 100,000 of its readings."""
    values = state.ravel()
    if len(values) > 10**5:
        values = np.random.default_rng(0).choice(values, 10**5)
    return values[np.isfinite(values)]
