"""The expression tree of a candidate law, exactly as it was written."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

from hei.data.columns import Columns

Operator: TypeAlias = Literal["+", "-", "*", "/", "^"]


@dataclass(frozen=True)
class Column:
    name: str


@dataclass(frozen=True)
class Number:
    """`N3` holds an int. A decimal, which only the wider language has, holds a float."""

    value: int | float


@dataclass(frozen=True)
class Field:
    """An unknown function of some positions. With none, it is a fitted constant."""

    index: int
    arguments: tuple[str, ...]

    @property
    def name(self) -> str:
        return f"C{self.index}"


@dataclass(frozen=True)
class Negate:
    operand: "Node"


@dataclass(frozen=True)
class Binary:
    operator: Operator
    left: "Node"
    right: "Node"


@dataclass(frozen=True)
class Call:
    function: str
    operand: "Node"


@dataclass(frozen=True)
class Derivative:
    operand: "Node"
    coordinate: str


Node: TypeAlias = Column | Number | Field | Negate | Binary | Call | Derivative


def walk(node: Node) -> Iterator[Node]:
    """Every node, in the order of the text."""
    yield node
    if isinstance(node, Binary):
        yield from walk(node.left)
        yield from walk(node.right)
    elif isinstance(node, Negate | Call | Derivative):
        yield from walk(node.operand)


@dataclass(frozen=True)
class Law:
    """D(state, time) = `rhs`, over `columns`."""

    rhs: Node
    columns: Columns

    @property
    def fields(self) -> tuple[Field, ...]:
        """The distinct fields, by first appearance."""
        return tuple(dict.fromkeys(node for node in walk(self.rhs) if isinstance(node, Field)))
