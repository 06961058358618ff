"""From text to a law: the meaning of each name, and every check of the language."""

import math
import re
import sys
from dataclasses import dataclass, field, replace
from typing import cast

from hei.data.columns import MOST_STATES, Columns
from hei.data.experiment import Geometry
from hei.errors import CandidateError
from hei.language import limits
from hei.language.expand import any_expansions
from hei.language.functions import FUNCTIONS
from hei.language.grammar import Syntax, sides
from hei.language.names import FIELD, INTEGER
from hei.language.ordinary import is_tree, translated
from hei.language.source import Source, quoted
from hei.language.spelling import canonical
from hei.language.tree import (
    Binary,
    Call,
    Column,
    Derivative,
    Equation,
    Field,
    Law,
    Negate,
    Node,
    Number,
    Operator,
    hidden_names,
    slopes_of,
)


def parse(
    text: str,
    columns: Columns,
    *,
    wide: bool,
    header: bool = False,
    geometry: Geometry = "cartesian",
) -> Law:
    """Read a law, or raise `CandidateError`.

    `wide` admits all that the paper's language lacks, and ordinary notation, in which `div` and
    `lap` follow the `geometry`. `header` makes the header line compulsory.
    """
    source, written = sides(Source.of(text), header=header, columns=columns if wide else None)
    calls = {part.text.lower() for pair in written for side in pair for part in side.parts}
    has_vectors = geometry != "cartesian" or not calls.isdisjoint(("div", "lap", "laplacian"))
    if wide:
        solved = translated(written, source, columns, geometry)
        written = sorted(solved, key=lambda pair: _state(pair[0]) not in columns.states)
    if not wide and (columns.others or len(written) > 1):
        problem = "the paper's protocol has one state and one equation; use --protocol full"
        raise source.error("system", written[-1][0].at, problem)
    reader = _Reader(source, columns, wide)
    reader.hide([_state(left) for left, _ in written] if wide else [])
    states = [reader.left_side(left) for left, _ in written]
    for state in columns.states:
        if state not in states:
            problem = f"the measured state {state} has no equation; write one, as {state}_"
            raise source.error("missing_equation", sys.maxsize, f"{problem}{columns.time} = ...")
    equations = [
        Equation(state, reader.node(right, order=0), reader.orders[_state(left)])
        for state, (left, right) in zip(states, written, strict=True)
    ]
    law = replace(
        Law.of(equations, columns), names=reader.names, geometry=geometry if has_vectors else None
    )
    if wide and (stored := canonical(law)) not in text:
        _require_readable(stored)
    any_expansions(law)  # A law too costly to expand is refused before it can spend any budget.
    return law


def _state(left: Syntax) -> str:
    return _state(left.operands[0]) if is_tree(left) else left.text


def _require_readable(stored: str) -> None:
    """The canonical form is what is stored, so it too must be within the limits."""
    if len(stored) <= limits.TREE_DEPTH and stored.count("(") <= limits.BRACKET_DEPTH:
        return
    try:
        sides(Source.of(stored), header=False)
    except CandidateError as error:
        problem = "Written out in the tree language, the law is too long or too deep; shorten it."
        raise CandidateError(error.code, problem) from None


@dataclass
class _Reader:
    source: Source
    columns: Columns
    wide: bool
    fields: dict[str, Field] = field(default_factory=dict)
    field_uses: int = 0
    """Of fields that have arguments: constants may stand anywhere."""
    orders: dict[str, int] = field(default_factory=dict)
    """In time, by state."""
    hidden: dict[str, str] = field(default_factory=dict)
    """H0, H1, ..., by the names that they were given."""

    @property
    def names(self) -> dict[str, str]:
        own = {name: each.name for name, each in self.fields.items()} | self.hidden
        return {canonical: name for name, canonical in own.items() if name != canonical}

    def hide(self, states: list[str]) -> None:
        written = [name for name in dict.fromkeys(states) if name not in self.columns.names]
        self.hidden = dict(zip(written[:MOST_STATES], hidden_names(self.columns), strict=False))
        if set(self.hidden) == set(self.hidden.values()):
            self.hidden = {name: name for name in self.hidden}

    def left_side(self, syntax: Syntax) -> str:
        """The state whose equation this is."""
        columns, inner, order = self.columns, syntax, 0
        while (inner.kind, inner.text, len(inner.operands)) == ("call", "D", 2):
            if not _is_name(inner.operands[1], columns.time):
                break
            inner, order = inner.operands[0], order + 1
        if not (_is_name(inner, *columns.states, *self.hidden) and 1 <= order <= 1 + self.wide):
            problem = f"the left side must be exactly D({columns.state},{columns.time})"
            if self.wide:
                problem = (
                    "an equation is of the first or second order in time, and is for "
                    f"{', '.join(columns.states)} or one of up to {MOST_STATES} hidden states"
                )
            raise self._refusal("left_side", syntax, problem)
        if inner.text in self.orders:
            problem = f"{inner.text} already has an equation; write one for each measured state"
            raise self._refusal("left_side", syntax, problem)
        self.orders[inner.text] = order
        return self.hidden.get(inner.text, inner.text)

    def node(self, syntax: Syntax, order: int) -> Node:
        """`order` counts the derivatives that enclose this part of the text."""
        if syntax.kind == "operator":
            return self._operation(syntax, order)
        if syntax.kind == "decimal":
            return self._decimal(syntax)
        if found := FIELD.fullmatch(syntax.text):
            return self._field(syntax, f"C{found[1]}", order)
        if syntax.kind == "unknown":
            return self._field(syntax, syntax.text, order)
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
        if found := INTEGER.fullmatch(name):
            if len(found[1]) > limits.INTEGER_DIGITS:
                problem = f"an integer may have at most {limits.INTEGER_DIGITS} digits"
                raise self._refusal("number_range", syntax, problem)
            return Number(int(found[1]))
        if name == "D" or name in FUNCTIONS:
            raise self._refusal("argument_count", syntax, f"{name} needs arguments in brackets")
        if name not in (*columns.names, *self.orders):
            problem = f"{quoted(name)} is none of the columns {', '.join(columns.names)}"
            if (state := name.rpartition("_")[0]) in columns.states:
                problem += f"; write a derivative as D({state},{columns.positions[0]})"
            raise self._refusal("unknown_column", syntax, problem)
        if order > limits.DERIVATIVE_ORDER and name not in (*columns.positions, columns.time):
            problem = f"{name} is inside {order} derivatives; the most is {limits.DERIVATIVE_ORDER}"
            raise self._refusal("derivative_order", syntax, problem)
        return Column(self.hidden.get(name, name))

    def _call(self, syntax: Syntax, order: int) -> Call:
        name = syntax.text
        if name not in FUNCTIONS:
            if name.upper() in (*FUNCTIONS, "D") or FIELD.fullmatch(name.upper()):
                advice = f"write it in capitals, as {quoted(name.upper())}"
            elif name in self.columns.names or INTEGER.fullmatch(name):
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
        if _is_name(coordinate, self.columns.time):
            if _is_name(operand, *(state for state, n in self.orders.items() if n == 2)):
                return Derivative(self._atom(operand, order), coordinate.text)
            problem = "the right side takes no time derivative"
            if self.wide:
                problem += ", but for the rate of a state whose equation is of second order"
            raise self._refusal("time_derivative", syntax, problem)
        position = self._position(coordinate, "derivative_coordinate", "the second argument of D")
        return Derivative(self.node(operand, order + 1), position)

    def _position(self, syntax: Syntax, code: str, role: str) -> str:
        if syntax.kind != "name" or syntax.text not in self.columns.positions:
            positions = ", ".join(self.columns.positions)
            raise self._refusal(code, syntax, f"{role} must be a position: {positions}")
        return syntax.text

    def _field(self, syntax: Syntax, name: str, order: int) -> Field:
        arguments = self._arguments(syntax, order)
        if name not in self.fields:
            new = Field(len(self.fields), arguments)
            if self.wide and len(name) > limits.NAME:
                problem = f"the name of an unknown may have at most {limits.NAME} characters"
                raise self._refusal("too_long", syntax, problem)
            if name != new.name and not self.wide:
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
        self.field_uses += not self.wide
        return known

    def _arguments(self, syntax: Syntax, order: int) -> tuple[str, ...]:
        if syntax.kind == "name" or not (syntax.operands or self.wide):
            example = f"C0({','.join(self.columns.positions)})"
            code = "field_arguments" if syntax.kind == "name" else "constant_field"
            raise self._refusal(code, syntax, f"a field needs positions, as in {example}")
        names: list[str] = []
        for operand in syntax.operands:
            name = self._argument(operand, order)
            if name in names:
                raise self._refusal("field_arguments", operand, "a field's arguments must differ")
            names.append(name)
        if len(names) > limits.FIELD_ARGUMENTS:
            problem = f"a field may have at most {limits.FIELD_ARGUMENTS} arguments"
            raise self._refusal("field_arguments", syntax, problem)
        return tuple(names)

    def _argument(self, syntax: Syntax, order: int) -> str:
        if not self.wide:
            return self._position(syntax, "field_arguments", "a field's argument")
        if _is_name(syntax, *self.columns.names, *self.orders):
            return self.hidden.get(syntax.text, syntax.text)
        slopes = slopes_of(self.columns)
        if any(part.text == "D" for part in syntax.parts):
            written = self.node(syntax, order)
            for name in (name for name, slope in slopes.items() if slope == written):
                return name
        problem = (
            f"a field's argument must be a column ({', '.join(self.columns.names)}) or one of "
            f"{', '.join(slopes)}; write a product with *"
        )
        raise self._refusal("field_arguments", syntax, problem)


def _is_name(syntax: Syntax, *names: str) -> bool:
    return syntax.kind == "name" and syntax.text in names
