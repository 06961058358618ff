"""Pointwise expressions as a graph in which equal sub-expressions are one node.

Arithmetic on expressions folds constants, zeros and ones, and does nothing more. Every walk is a
loop, because a derivative can be far deeper than the text that it came from.
"""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from threading import Lock
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

import numpy as np

from hei.data.trial import Array
from hei.language.functions import FUNCTIONS


class Expr:
    """A function of the jets, coordinates and fields at one point. Equal ones compare equal."""

    def __add__(self, other: "Expr") -> "Expr":
        return apply("+", self, other)

    def __sub__(self, other: "Expr") -> "Expr":
        return apply("-", self, other)

    def __mul__(self, other: "Expr") -> "Expr":
        return apply("*", self, other)

    def __truediv__(self, other: "Expr") -> "Expr":
        return apply("/", self, other)

    def __pow__(self, other: "Expr") -> "Expr":
        return apply("^", self, other)

    def __neg__(self) -> "Expr":
        return apply("NEGATE", self)


@dataclass(frozen=True)
class Constant(Expr):
    value: float


@dataclass(frozen=True)
class Coordinate(Expr):
    """A position or the time, by its column name."""

    name: str


@dataclass(frozen=True, order=True)
class Jet(Expr):
    """A derivative of a state or of a known input, with one order a position, and one in time."""

    column: str
    orders: tuple[int, ...]
    time: int = 0


@dataclass(frozen=True, order=True)
class FieldPart(Expr):
    """A derivative of the field `C<index>`, with one order for each position of the data."""

    index: int
    orders: tuple[int, ...]
    beyond: tuple[tuple[str, int], ...] = ()
    """Each other argument (the time, a state, an input or a slope), with its order."""
    moving: tuple[Expr, ...] = ()
    """What each of those stands for."""

    def chained(self, slope: Callable[[Expr], Expr]) -> "Iterator[tuple[FieldPart, Expr]]":
        """The chain rule: its derivative by each moving argument, with that argument's `slope`."""
        for (name, _), argument in zip(self.beyond, self.moving, strict=True):
            if (factor := slope(argument)) != ZERO:
                yield self.along(name), factor

    def along(self, column: str) -> "FieldPart":
        """The derivative in one of the arguments of `beyond`."""
        raised = tuple((name, order + (name == column)) for name, order in self.beyond)
        return FieldPart(self.index, self.orders, raised, self.moving)


@dataclass(frozen=True, eq=False, repr=False)
class Operation(Expr):
    """Made only by `apply`, which interns it, so that identity is equality."""

    name: str
    operands: tuple[Expr, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return apply, (self.name, *self.operands)

    def __repr__(self) -> str:
        # Written out in full, a small graph can be exponentially long.
        return f"<Operation {self.name} of {len(in_order([self]))} nodes>"


Lookup: TypeAlias = Callable[[Jet | Coordinate], Array | float]
FieldLookup: TypeAlias = Callable[[FieldPart], Array | float]

ZERO, ONE, TWO = Constant(0.0), Constant(1.0), Constant(2.0)


def _power(base: Any, exponent: Any) -> Any:
    """Cubes and fourth powers are products, which are many times faster than `pow`."""
    if np.ndim(exponent) == 0 and exponent in (3, 4):
        square = base * base
        return square * (base if exponent == 3 else square)
    return base**exponent


_ROUTINES: Mapping[str, Callable[..., Any]] = {
    **FUNCTIONS,
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": _power,
    "NEGATE": np.negative,
    "SIGN": np.sign,
}
_interned: WeakValueDictionary[tuple[str, tuple[Expr, ...]], Operation] = WeakValueDictionary()
_interning = Lock()


def apply(name: str, *operands: Expr) -> Expr:
    """An operator or function of the language, `NEGATE` or `SIGN`, applied to `operands`."""
    values = [np.float64(each.value) for each in operands if isinstance(each, Constant)]
    if len(values) == len(operands):
        with np.errstate(all="ignore"):
            return Constant(float(_ROUTINES[name](*values)))
    if values and (shorter := _without_identities(name, *operands)) is not None:
        return shorter
    with _interning:
        return _interned.setdefault((name, operands), Operation(name, operands))


def _without_identities(name: str, left: Expr, right: Expr) -> Expr | None:
    match name, left, right:
        case ("+" | "-", _, Constant(0.0)) | ("*" | "/" | "^", _, Constant(1.0)):
            return left
        case ("+", Constant(0.0), _) | ("*", Constant(1.0), _):
            return right
        case ("*" | "/", Constant(0.0), _) | ("*", _, Constant(0.0)):
            return ZERO
        case "-", Constant(0.0), _:
            return -right
        case "^", _, Constant(0.0):
            return ONE
    return None


def in_order(roots: Iterable[Expr], known: Container[Expr] = ()) -> list[Expr]:
    """Each distinct node once, after its operands. The walk stops at `known` nodes."""
    done: dict[Expr, None] = {}
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, operands_done = stack.pop()
        if node in done or node in known:
            continue
        if operands_done or not isinstance(node, Operation):
            done[node] = None
        else:
            stack.append((node, True))
            stack.extend((operand, False) for operand in reversed(node.operands))
    return list(done)


def substituted(expr: Expr, leaves: Mapping[Expr, Expr]) -> Expr:
    """With some leaves replaced, and what then becomes constant folded."""
    done: dict[Expr, Expr] = {}
    for node in in_order([expr]):
        if isinstance(node, Operation):
            done[node] = apply(node.name, *(done[operand] for operand in node.operands))
        else:
            done[node] = leaves.get(node, node)
    return done[expr]


def jets(expr: Expr) -> frozenset[Jet]:
    return frozenset(node for node in in_order([expr]) if isinstance(node, Jet))


@lru_cache(maxsize=256)
def parts(expr: Expr) -> frozenset[FieldPart]:
    return frozenset(node for node in in_order([expr]) if isinstance(node, FieldPart))


def evaluate(expr: Expr, lookup: Lookup, fields: FieldLookup | None = None) -> Array | float:
    """The value, NaN or infinite where undefined. It may be the very array that `lookup` gave."""
    return evaluate_all([expr], lookup, fields)[0]


def evaluate_all(
    exprs: Sequence[Expr], lookup: Lookup, fields: FieldLookup | None = None
) -> list[Array | float]:
    """Several values at once, with what they share computed once and freed after its last use."""
    steps, results = _plan(tuple(exprs))
    values: list[Any] = []
    with np.errstate(all="ignore"):
        for node, operands, spent in steps:
            if isinstance(node, Operation):
                values.append(_ROUTINES[node.name](*[values[each] for each in operands]))
            elif isinstance(node, Constant):
                values.append(np.float64(node.value))
            else:
                source: Any = fields if isinstance(node, FieldPart) else lookup
                values.append(np.asarray(source(node), dtype=np.float64)[()])
            for each in spent:
                values[each] = None
    return [values[each] for each in results]


@lru_cache(maxsize=256)
def _plan(exprs: tuple[Expr, ...]) -> tuple[list[tuple[Expr, list[int], list[int]]], list[int]]:
    """Each node, with the numbers of its operands and of those that it is the last to use."""
    numbers = {node: number for number, node in enumerate(in_order(exprs))}
    results, steps = [numbers[expr] for expr in exprs], []
    needed = set(results)
    for node in reversed(numbers):
        operands = [numbers[each] for each in node.operands] if isinstance(node, Operation) else []
        steps.append((node, operands, [each for each in operands if each not in needed]))
        needed.update(operands)
    return steps[::-1], results
