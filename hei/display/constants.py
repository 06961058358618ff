"""A law with its fitted constants written in, and numbers with their uncertainty."""

import math
from collections.abc import Mapping
from dataclasses import replace

from hei.data.trial import Array
from hei.evaluation import Audit
from hei.language.tree import Binary, Call, Derivative, Field, Law, Negate, Node, Number

BAND = 1.96
"""The half-width of a 95% band, in standard deviations."""


def constants(audit: Audit) -> dict[str, float]:
    return {field.name: float(field.values) for field in audit.fields if not field.arguments}


def constant_lines(audit: Audit) -> list[str]:
    fitted = (field for field in audit.fields if not field.arguments)
    return [f"{field.name} = {plus_minus(field.values, field.std)}" for field in fitted]


def with_constants(audit: Audit) -> Law:
    """The law with each constant to four digits: `a − 2 b`, where the fit says `a + (−2) b`."""
    return replace(audit.law, rhs=_substituted(audit.law.rhs, constants(audit)))


def _substituted(node: Node, values: Mapping[str, float]) -> Node:
    match node:
        case Field() if node.name in values:
            number = _rounded(abs(values[node.name]))
            return Negate(number) if values[node.name] < 0 else number
        case Binary(operator, left, right):
            return _hoisted(
                Binary(operator, _substituted(left, values), _substituted(right, values))
            )
        case Negate(operand):
            return _negated(_substituted(operand, values))
        case Call(_, operand) | Derivative(operand, _):
            return replace(node, operand=_substituted(operand, values))
    return node


def _rounded(value: float) -> Number:
    rounded = float(f"{value:.4g}")
    return Number(int(rounded) if rounded.is_integer() and rounded < 1e15 else rounded)


def _negated(node: Node) -> Node:
    return node.operand if isinstance(node, Negate) else Negate(node)


def _hoisted(node: Binary) -> Node:
    """The same value, with an operand's minus sign moved out."""
    match node:
        case Binary("*" | "/", Negate(left), _):
            return _negated(_hoisted(replace(node, left=left)))
        case Binary("*" | "/", _, Negate(right)):
            return _negated(replace(node, right=right))
        case Binary("+" | "-", left, Negate(right)):
            return Binary("-" if node.operator == "+" else "+", left, right)
    return node


def plus_minus(value: Array | float, std: Array | float | None) -> str:
    """The value with its 95% band, to as many digits as the band warrants."""
    value, std = float(value), 0.0 if std is None else float(std)
    if not (0 < std < math.inf and math.isfinite(value)):
        return f"{value:.4g}".replace("-", "−")
    half = BAND * std
    digits = 2 + math.floor(math.log10(max(abs(value), half))) - math.floor(math.log10(half))
    return f"{value:#.{min(digits, 10)}g} ± {half:.2g}".replace("-", "−").replace(". ", " ")
