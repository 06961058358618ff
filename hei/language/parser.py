"""From text to a law: the meaning of each name, and every check of the language."""

import math
import re
from dataclasses import dataclass, field
from typing import cast

from hei.data.columns import Columns
from hei.errors import CandidateError
from hei.language import limits
from hei.language.expand import expand
from hei.language.functions import FUNCTIONS
from hei.language.grammar import NAME, Syntax, sides
from hei.language.source import Source, quoted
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
    Operator,
)

_INTEGER = re.compile(r"N0*([0-9]+)")
_FIELD = re.compile(r"C0*([0-9]+)")


def is_token(name: str) -> bool:
    """Whether a column can go by this name in a law."""
    reserved = (
        name == "D" or name in FUNCTIONS or _INTEGER.fullmatch(name) or _FIELD.fullmatch(name)
    )
    return re.fullmatch(NAME, name) is not None and not reserved


def parse(text: str, columns: Columns, *, wide: bool, header: bool = False) -> Law:
    """Read a law, or raise `CandidateError`.

    `wide` admits fitted constants and decimals. `header` makes the header line compulsory.
    """
    if len(text) > limits.CHARACTERS:
        raise CandidateError(
            "too_long", f"The text has more than {limits.CHARACTERS} characters; shorten it."
        )
    source = Source(text.removeprefix("\ufeff"))
    left, right = sides(source, header=header)
    written = (left.kind, left.text, [(each.kind, each.text) for each in left.operands])
    if written != ("call", "D", [("name", columns.state), ("name", columns.time)]):
        problem = f"the left side must be exactly D({columns.state},{columns.time})"
        raise source.error("left_side", left.at, problem)
    law = Law(_Reader(source, columns, wide).node(right, order=0), columns)
    expand(law)  # A law too costly to expand is refused here, before it can spend any budget.
    return law


@dataclass
class _Reader:
    source: Source
    columns: Columns
    wide: bool
    fields: dict[str, Field] = field(default_factory=dict)
    field_uses: int = 0

    def node(self, syntax: Syntax, order: int) -> Node:
        """`order` counts the derivatives that enclose this part of the text."""
        if syntax.kind == "operator":
            return self._operation(syntax, order)
        if syntax.kind == "decimal":
            return self._decimal(syntax)
        if found := _FIELD.fullmatch(syntax.text):
            return self._field(syntax, f"C{found[1]}")
        if syntax.kind == "name":
            return self._atom(syntax, order)
        return self._derivative(syntax, order) if syntax.text == "D" else self._call(syntax, order)

    def _refusal(self, code: str, syntax: Syntax, problem: str) -> CandidateError:
        return self.source.error(code, syntax.at, problem)

    def _operand(self, syntax: Syntax, order: int) -> tuple[Node, bool]:
        """A node, and whether it holds a field."""
        before = self.field_uses
        return self.node(syntax, order), self.field_uses > before

    def _nonlinear(self, syntax: Syntax, how: str) -> CandidateError:
        problem = f"unknown fields must enter linearly, so none may be {how}"
        return self._refusal("nonlinear_field", syntax, problem)

    def _operation(self, syntax: Syntax, order: int) -> Node:
        if len(syntax.operands) == 1:
            return Negate(self.node(syntax.operands[0], order))
        left, left_unknown = self._operand(syntax.operands[0], order)
        right, right_unknown = self._operand(syntax.operands[1], order)
        if syntax.text == "*" and left_unknown and right_unknown:
            raise self._nonlinear(syntax, "multiplied by a field")
        if syntax.text == "/" and right_unknown:
            raise self._nonlinear(syntax, "in a denominator")
        if syntax.text == "^" and (left_unknown or right_unknown):
            raise self._nonlinear(syntax, "in a power")
        return Binary(cast(Operator, syntax.text), left, right)

    def _decimal(self, syntax: Syntax) -> Number:
        if not self.wide:
            problem = "numbers are written as the integer tokens N0, N1, ...; one half is N1/N2"
            raise self._refusal("decimal_number", syntax, problem)
        value = float(syntax.text)
        vanished = value == 0 and re.match(r"[0.]*[1-9]", syntax.text)
        if math.isinf(value) or vanished:
            problem = "this number is outside the range of double precision"
            raise self._refusal("number_range", syntax, problem)
        whole = value.is_integer() and value < 10**limits.INTEGER_DIGITS
        return Number(int(value) if whole else value)

    def _atom(self, syntax: Syntax, order: int) -> Node:
        name, columns = syntax.text, self.columns
        if found := _INTEGER.fullmatch(name):
            if len(found[1]) > limits.INTEGER_DIGITS:
                problem = f"an integer may have at most {limits.INTEGER_DIGITS} digits"
                raise self._refusal("number_range", syntax, problem)
            return Number(int(found[1]))
        if name == "D" or name in FUNCTIONS:
            raise self._refusal("argument_count", syntax, f"{name} needs arguments in brackets")
        if name not in columns.names:
            problem = f"{quoted(name)} is none of the columns {', '.join(columns.names)}"
            if name.startswith(f"{columns.state}_"):
                problem += f"; write a derivative as D({columns.state},{columns.positions[0]})"
            raise self._refusal("unknown_column", syntax, problem)
        if order > limits.DERIVATIVE_ORDER and name in (columns.state, *columns.inputs):
            problem = f"{name} is inside {order} derivatives; the most is {limits.DERIVATIVE_ORDER}"
            raise self._refusal("derivative_order", syntax, problem)
        return Column(name)

    def _call(self, syntax: Syntax, order: int) -> Call:
        name = syntax.text
        if name not in FUNCTIONS:
            if name.upper() in (*FUNCTIONS, "D") or _FIELD.fullmatch(name.upper()):
                advice = f"write it in capitals, as {quoted(name.upper())}"
            elif name in self.columns.names or _INTEGER.fullmatch(name):
                advice = "write a product with *"
            else:
                advice = f"use D, a field such as C0, or one of {', '.join(FUNCTIONS)}"
            problem = f"{quoted(name)} is not a function; {advice}"
            raise self._refusal("unknown_function", syntax, problem)
        if len(syntax.operands) != 1:
            raise self._refusal("argument_count", syntax, f"{name} takes exactly one argument")
        operand, unknown = self._operand(syntax.operands[0], order)
        if unknown:
            raise self._nonlinear(syntax, f"inside {name}")
        return Call(name, operand)

    def _derivative(self, syntax: Syntax, order: int) -> Derivative:
        if len(syntax.operands) != 2:
            problem = "D takes an expression and one coordinate; nest it for a higher order"
            raise self._refusal("argument_count", syntax, problem)
        operand, coordinate = syntax.operands
        if (coordinate.kind, coordinate.text) == ("name", self.columns.time):
            raise self._refusal(
                "time_derivative", syntax, "the right side takes no time derivative"
            )
        position = self._position(coordinate, "derivative_coordinate", "the second argument of D")
        return Derivative(self.node(operand, order + 1), position)

    def _position(self, syntax: Syntax, code: str, role: str) -> str:
        if syntax.kind != "name" or syntax.text not in self.columns.positions:
            positions = ", ".join(self.columns.positions)
            raise self._refusal(code, syntax, f"{role} must be a position: {positions}")
        return syntax.text

    def _field(self, syntax: Syntax, name: str) -> Field:
        arguments = self._arguments(syntax)
        if name not in self.fields:
            new = Field(len(self.fields), arguments)
            if name != new.name:
                problem = f"fields are numbered by first appearance, so this one is {new.name}"
                raise self._refusal("field_numbering", syntax, problem)
            if new.index == limits.FIELDS:
                problem = f"a law may have at most {limits.FIELDS} fields"
                raise self._refusal("too_many_fields", syntax, problem)
            self.fields[name] = new
        known = self.fields[name]
        if known.arguments != arguments:
            first = f"{name}({','.join(known.arguments)})"
            problem = f"this field first appeared as {first}; repeat that, or use a new field"
            raise self._refusal("field_mismatch", syntax, problem)
        self.field_uses += 1
        return known

    def _arguments(self, syntax: Syntax) -> tuple[str, ...]:
        if syntax.kind == "name" or not (syntax.operands or self.wide):
            example = f"C0({','.join(self.columns.positions)})"
            constant = ", or none, as in C0(), for a constant" if self.wide else ""
            code = "field_arguments" if syntax.kind == "name" else "constant_field"
            raise self._refusal(code, syntax, f"a field needs positions, as in {example}{constant}")
        names: list[str] = []
        for operand in syntax.operands:
            name = self._position(operand, "field_arguments", "a field's argument")
            if name in names:
                raise self._refusal("field_arguments", operand, "a field's arguments must differ")
            names.append(name)
        return tuple(names)
