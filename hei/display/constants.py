"""A law with its fitted constants written in, and its coefficients in words."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hei.display.numbers import (
    UNDETERMINED,
    banded,
    is_undetermined,
    number,
    rounded_like,
    unit_of,
    with_unit,
)
from hei.display.units import coefficient_units
from hei.evaluation import Audit, FieldEstimate
from hei.language.notation import typed
from hei.language.tree import Binary, Field, Law, Negate, Node, Number


@dataclass(frozen=True)
class Value:
    """An unknown of the law or of the experiment, as its author calls it."""

    name: str
    arguments: tuple[str, ...]
    estimate: FieldEstimate
    unit: str

    @property
    def label(self) -> str:
        return f"{self.name}({','.join(self.arguments)})" if self.arguments else self.name

    @property
    def words(self) -> str:
        return in_words(self.estimate, self.unit)


def values(audit: Audit, units: Mapping[str, str]) -> list[Value]:
    """The law's unknowns, and then the experiment's. `units` are those of `with_conditions`."""
    own, called = coefficient_units(audit.law, units), audit.law.called
    named = [
        *((called(each.name), each, own.get(each.name, "")) for each in audit.fields),
        *((each.name, each, unit_of(each.name, units)) for each in audit.conditions),
    ]
    return [Value(name, tuple(map(called, f.arguments)), f, unit) for name, f, unit in named]


def coefficient_rows(audit: Audit, units: Mapping[str, str]) -> list[tuple[str, str]]:
    return [(value.label, value.words) for value in values(audit, units)]


def unknowns_sentence(law: Law) -> str:
    """Said before the fit, so that a mistyped name shows at once."""
    unknowns = f"Unknowns: {', '.join(typed(law, field) for field in law.fields) or 'none'}."
    hidden = ", ".join(map(law.called, law.hidden))
    return unknowns + f" Hidden, since no column has the name: {hidden}." * bool(hidden)


def is_given(field: FieldEstimate) -> bool:
    """Whether it was held at a value that the user stated."""
    return not field.arguments and field.std is not None and float(field.std) == 0


def in_words(field: FieldEstimate, unit: str) -> str:
    """The value with its interval, and then any other that differs much."""
    own = _varying(field, unit) if field.arguments else _constant(field, unit)
    narrow = f"; {given_the_law(field)} if the law is right" * is_widened(field)
    return own + narrow + over_rivals(field)


def is_widened(field: FieldEstimate) -> bool:
    """Whether its interval is over ±5%, and mostly owed to doubt about the law's terms."""
    if not (field.given_law and field.band) or is_undetermined(*field.given_law):
        return False
    return bool(np.ptp(field.band) > max(2 * np.ptp(field.given_law), abs(field.values) / 10))


def given_the_law(field: FieldEstimate) -> str:
    """The interval that allows for no other law. Empty if it is not known."""
    if not field.given_law or is_given(field):
        return ""
    if is_undetermined(*field.given_law):
        return UNDETERMINED
    return " to ".join(rounded_like(float(field.values), *field.given_law)[1:])


def over_rivals(field: FieldEstimate) -> str:
    """What earlier releases stored. For what must be positive, it never reaches below zero."""
    if not field.across_rivals:
        return ""
    low, high = field.across_rivals
    start = "up" if field.positive and low <= 0 else number(low)
    mean = "its mean is " * bool(field.arguments)
    return f"; {mean}{start} to {number(high)} over the laws that forecast as well"


def _constant(field: FieldEstimate, unit: str) -> str:
    low, high = field.band or (field.values, field.values)
    return banded(float(field.values), float(low), float(high), unit) + ", given" * is_given(field)


def _varying(field: FieldEstimate, unit: str) -> str:
    known = np.isfinite(field.values)
    if not known.any():
        return UNDETERMINED
    values = field.values[known]
    mean = with_unit(number(values.mean()), unit)
    words = f"mean {mean}, from {number(values.min())} to {number(values.max())}"
    return f"{words}, {typical_error(field)}".removesuffix(", ")


def typical_error(field: FieldEstimate) -> str:
    """The median half-width of a field's interval. Empty if it has none."""
    known = np.isfinite(field.values)
    if not (field.band and known.any()):
        return ""
    values, upper = field.values[known], field.band[1][known]
    if not np.isfinite(np.median(upper)):
        return "with no bound on its error"
    if not field.positive:
        return f"typically ± {number(np.median(upper - values), 2)}"
    factor = np.median(upper / values)
    if factor < 1.25:
        return f"typically ± {number(100 * (factor - 1), 2)}%"
    return f"typically within a factor of {number(factor, 2)}"


def with_constants(audit: Audit) -> Law:
    """The law with each constant to four digits: `a − 2 b`, where the fit says `a + (−2) b`."""
    fitted = {field.name: float(field.values) for field in audit.fields if not field.arguments}

    def written_in(node: Node) -> Node:
        match node:
            case Field() if node.name in fitted:
                size = _rounded(abs(fitted[node.name]))
                return Negate(size) if fitted[node.name] < 0 else size
            case Binary():
                return _hoisted(node)
            case Negate(operand):
                return _negated(operand)
        return node

    return audit.law.rewritten(written_in)


def headline_law(audit: Audit) -> Law:
    """Names that a person chose say more than the numbers, and C0 and C1 say less."""
    return audit.law if audit.law.names else with_constants(audit)


def has_numbers(audit: Audit) -> bool:
    """Whether the headline has numbers in place of some of the law's symbols."""
    return not audit.law.names and any(not field.arguments for field in audit.fields)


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
