"""A law as a field-free part plus a multiplier for each field and each derivative of a field."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from types import MappingProxyType
from typing import TypeAlias

from hei.data.columns import Columns
from hei.errors import CandidateError
from hei.language import limits
from hei.language.algebra import (
    ONE,
    ZERO,
    Constant,
    Coordinate,
    Expr,
    Jet,
    Lookup,
    apply,
    evaluate,
    evaluate_all,
    in_order,
    jets,
)
from hei.language.calculus import Derivation, partial
from hei.language.tree import Binary, Call, Column, Derivative, Field, Law, Negate, Node, Number

__all__ = [
    "ZERO",
    "Constant",
    "Coordinate",
    "Expansion",
    "Expr",
    "FieldPart",
    "Jet",
    "Lookup",
    "evaluate",
    "evaluate_all",
    "expand",
    "jets",
    "partial",
]


@dataclass(frozen=True, order=True)
class FieldPart:
    """A derivative of the field `C<index>`, with one order for each position of the data."""

    index: int
    orders: tuple[int, ...]


@dataclass(frozen=True)
class Expansion:
    """rhs = free + Σ multiplier · ∂ᵒʳᵈᵉʳˢ C_index.

    Parts are sorted. One whose multiplier folds to zero is left out, so a field may have none.
    """

    free: Expr
    multipliers: Mapping[FieldPart, Expr]


@lru_cache(maxsize=256)
def expand(law: Law) -> Expansion:
    form = _Expander(law).form(law.rhs)
    if len(in_order(form.values())) > limits.EXPANDED_SIZE:
        raise _too_complex(f"has more than {limits.EXPANDED_SIZE} distinct sub-expressions")
    multipliers = {part: expr for part, expr in form.items() if part and expr != ZERO}
    return Expansion(form[None], MappingProxyType(dict(sorted(multipliers.items()))))


_Form: TypeAlias = dict[FieldPart | None, Expr]
"""Multipliers by part, with the field-free part always present under `None`."""


class _Expander:
    def __init__(self, law: Law) -> None:
        self._columns = law.columns
        self._fields = {field.index: field for field in law.fields}
        self._underived = (0,) * len(law.columns.positions)
        self._along = [_along(law.columns, axis) for axis in range(len(self._underived))]
        self._steps = 0

    def form(self, node: Node) -> _Form:
        form = self._form(node)
        self._steps += len(form)
        if len(form) > limits.FIELD_PARTS + 1:
            raise _too_complex(f"has more than {limits.FIELD_PARTS} fields and field derivatives")
        if self._steps + sum(along.steps for along in self._along) > limits.EXPANSION_STEPS:
            raise _too_complex(f"takes more than {limits.EXPANSION_STEPS} steps to work out")
        return form

    def _form(self, node: Node) -> _Form:
        match node:
            case Number(value):
                return {None: Constant(float(value))}
            case Column(name) if name in (self._columns.state, *self._columns.inputs):
                return {None: Jet(name, self._underived)}
            case Column(name):
                return {None: Coordinate(name)}
            case Field(index):
                return {None: ZERO, FieldPart(index, self._underived): ONE}
            case Negate(operand):
                return {part: -expr for part, expr in self.form(operand).items()}
            case Call(function, operand):
                return {None: apply(function, _field_free(self.form(operand)))}
            case Derivative(operand, coordinate):
                return self._derivative(self.form(operand), coordinate)
            case Binary(operator, left, right):
                return _combined(operator, self.form(left), self.form(right))

    def _derivative(self, form: _Form, position: str) -> _Form:
        """(m c)′ = m′ c + m c′, where c′ vanishes unless the field has that argument."""
        axis = self._columns.positions.index(position)
        result = {part: self._along[axis](expr) for part, expr in form.items()}
        for part, expr in form.items():
            if part and expr != ZERO and position in self._fields[part.index].arguments:
                derived = FieldPart(part.index, _raised(part.orders, axis))
                result[derived] = result.get(derived, ZERO) + expr
        return {part: expr for part, expr in result.items() if part is None or expr != ZERO}


def _combined(operator: str, left: _Form, right: _Form) -> _Form:
    if operator in "+-":
        return {
            part: apply(operator, left.get(part, ZERO), right.get(part, ZERO))
            for part in left | right
        }
    if operator == "^":
        return {None: _field_free(left) ** _field_free(right)}
    if operator == "*" and len(right) > 1:
        left, right = right, left
    return {part: apply(operator, expr, _field_free(right)) for part, expr in left.items()}


def _field_free(form: _Form) -> Expr:
    # `parse` says where this happens; a tree that was built by hand is caught here.
    if len(form) > 1:
        raise CandidateError("nonlinear_field", "Unknown fields must enter the law linearly.")
    return form[None]


def _along(columns: Columns, axis: int) -> Derivation:
    """The total derivative along one position."""

    def of_leaf(leaf: Expr) -> Expr:
        if isinstance(leaf, Jet):
            return Jet(leaf.column, _raised(leaf.orders, axis))
        return ONE if leaf == Coordinate(columns.positions[axis]) else ZERO

    return Derivation(of_leaf)


def _raised(orders: tuple[int, ...], axis: int) -> tuple[int, ...]:
    return tuple(order + (i == axis) for i, order in enumerate(orders))


def _too_complex(excess: str) -> CandidateError:
    return CandidateError(
        "too_complex",
        f"Expanded by the chain and product rules, the law {excess}; "
        "nest fewer derivatives around products and functions.",
    )
