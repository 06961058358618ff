"""What a law may be made of, and the terms that may join one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, combinations_with_replacement

import numpy as np

from hei.data.columns import Columns
from hei.data.trial import Array, Trial
from hei.language.expand import evaluate, expand
from hei.language.tree import Binary, Call, Column, Law, Negate, Node, Number
from hei.search.terms import (
    Axes,
    Piece,
    Term,
    Terms,
    derivative,
    moved_in,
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
class Vocabulary:
    columns: Columns
    wide: bool
    """Whether the language is that of `--protocol full`."""
    order: int = 1
    """In time."""
    functions: tuple[Node, ...] = ()
    """Of the state: those that are defined, and neither flat nor wild, over its range."""
    level: float = 0.0
    """About which the state varies, when that is far from zero."""

    @classmethod
    def of(cls, trials: Sequence[Trial], wide: bool) -> "Vocabulary":
        columns = trials[0].columns
        if columns.others:
            return cls(columns, wide)
        values = np.concatenate([trial.state[np.isfinite(trial.state)] for trial in trials])
        is_offset = wide and abs(values.mean()) > FAR_FROM_ZERO * values.std()
        low, high = np.quantile(values[:: len(values) // 10**5 + 1], [0.02, 0.98])
        span = np.linspace(low, high, 200)
        functions = tuple(f for f in _functions(Column(columns.state)) if _suits(f, columns, span))
        return cls(columns, wide, 1, functions, rounded(values.mean(), 4) if is_offset else 0.0)

    @property
    def everywhere(self) -> Axes:
        return tuple(sorted(self.columns.positions))

    @cached_property
    def supports(self) -> list[Axes]:
        sizes = range(0 if self.wide else 1, len(self.everywhere) + 1)
        return [axes for size in sizes for axes in combinations(self.everywhere, size)]

    @cached_property
    def shapes(self) -> list[Shape]:
        """The ways in which a piece may depend on plain values, the simplest first."""
        inputs = map(Column, self.columns.inputs)
        driven = [(w, *shape) for w in inputs for shape in self._monomials(1)]
        return [*self._monomials(HIGHEST_POWER), *driven, *((f,) for f in self.functions)]

    @cached_property
    def library(self) -> list[Term]:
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
                    yield along
                    yield from ([part] for part in along)
        u = Column(state)
        yield [piece(*[derivative(u, [axis])] * 2) for axis in axes]
        yield [piece(derivative(u, [a, a, b, b])) for a in axes for b in axes]
        for a, b in combinations(axes, 2):
            for shape in ((), (u,)):
                yield [piece(*shape, derivative(u, [a, b]))]
            yield [piece(derivative(u, [a]), outer=[b]), piece(derivative(u, [b]), outer=[a])]
        if self.order == 2:
            rate = derivative(u, [self.columns.time])
            yield [piece(rate)]
            yield [piece(derivative(u, [self.columns.time, axis, axis])) for axis in axes]


def _functions(u: Node) -> list[Node]:
    one = Number(1)
    return [
        *(Call(name, u) for name in ("SIN", "COS", "EXP", "TANH", "SQRT", "LOG", "ABS")),
        Call("EXP", Negate(u)),
        *(Binary("*", u, Call(name, u)) for name in ("LOG", "ABS")),
        *(Binary("/", u, Binary("+", one, v)) for v in (u, Binary("^", u, Number(2)))),
    ]


def _suits(function: Node, columns: Columns, u: Array) -> bool:
    """A function with no constant inside means something only for a state of order one."""
    if not 0.2 < np.ptp(u) < 30 or np.abs(u).max() > 30:
        return False
    values = np.asarray(evaluate(expand(Law(function, columns)).free, lambda _: u))
    if not np.isfinite(values).all():
        return False
    steps = np.abs(np.diff(values))
    is_power = any(
        (values @ u**n) ** 2 > 0.999 * (values @ values) * np.sum(u ** (2 * n)) for n in (1, 2)
    )
    return bool(steps.max() < 30 * steps.mean()) and not is_power
