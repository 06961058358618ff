"""A law as text, under other column names, and in numbers."""

from collections.abc import Mapping

from hei.data.columns import Columns
from hei.language import limits
from hei.language.tree import (
    Binary,
    Call,
    Column,
    Derivative,
    Field,
    Law,
    Negate,
    Node,
    Number,
    walk,
)

_SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(5)
_BINDING = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "^": _POWER}


def canonical(law: Law) -> str:
    """One line with no header, and only the brackets that the tree needs."""
    return f"D({law.columns.state},{law.columns.time}) = {_text(law.rhs)}"


def _text(node: Node, at_least: int = _SUM) -> str:
    text, binding = _written(node)
    return text if binding >= at_least else f"({text})"


def _written(node: Node) -> tuple[str, int]:
    """The text of a node, and how tightly it holds together."""
    match node:
        case Column(name):
            return name, _ATOM
        case Number(value) if value < 0:
            return _written(Negate(Number(-value)))
        case Number(value):
            whole = value < 10**limits.INTEGER_DIGITS and value == int(value)
            return f"N{int(value)}" if whole else repr(float(value)), _ATOM
        case Field(_, arguments):
            return f"{node.name}({','.join(arguments)})", _ATOM
        case Call(function, operand):
            return f"{function}({_text(operand)})", _ATOM
        case Derivative(operand, coordinate):
            return f"D({_text(operand)},{coordinate})", _ATOM
        case Negate(operand):
            return f"-{_text(operand, _SIGN)}", _SIGN
        case Binary(operator, left, right):
            binding = _BINDING[operator]
            sides = (_ATOM, _SIGN) if operator == "^" else (binding, binding + 1)
            return f"{_text(left, sides[0])}{operator}{_text(right, sides[1])}", binding


def rename(law: Law, columns: Columns) -> Law:
    """The same law, with each column under the name that has its role in `columns`."""
    names = dict(zip(law.columns.names, columns.names, strict=True))
    return Law(_renamed(law.rhs, names), columns)


def _renamed(node: Node, names: Mapping[str, str]) -> Node:
    match node:
        case Column(name):
            return Column(names[name])
        case Number():
            return node
        case Field(index, arguments):
            return Field(index, tuple(names[name] for name in arguments))
        case Call(function, operand):
            return Call(function, _renamed(operand, names))
        case Derivative(operand, coordinate):
            return Derivative(_renamed(operand, names), names[coordinate])
        case Negate(operand):
            return Negate(_renamed(operand, names))
        case Binary(operator, left, right):
            return Binary(operator, _renamed(left, names), _renamed(right, names))


def size(law: Law) -> int:
    """The number of nodes on the right side."""
    return sum(1 for _ in walk(law.rhs))


def term_count(law: Law) -> int:
    """The number of terms that are added or subtracted on the right side, as written."""
    return _terms(law.rhs)


def _terms(node: Node) -> int:
    match node:
        case Binary("+" | "-", left, right):
            return _terms(left) + _terms(right)
        case Negate(operand):
            return _terms(operand)
    return 1
