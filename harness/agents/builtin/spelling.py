"""A law of the search, written in the candidate language."""

import re
from itertools import groupby

from harness.agents.builtin.survey.terms import Axes, Factor, Law, Piece, Term
from hei.data.columns import Columns


def spell(law: Law, columns: Columns) -> str:
    terms = (_term(term, index, columns) for index, term in enumerate(law))
    return f"D({columns.state},{columns.time}) = {' + '.join(terms)}"


def _term(term: Term, index: int, columns: Columns) -> str:
    """Pieces under the same outer derivative are bracketed, to name the field once."""
    field = f"C{index}({','.join(columns.positions[axis] for axis in term.support)})"
    groups: dict[Axes, list[Piece]] = {}
    for part in term.operator:
        groups.setdefault(part.outer, []).append(part)
    return " + ".join(
        _derivative(_times(field, pieces, columns), outer, columns)
        for outer, pieces in groups.items()
    )


def _times(field: str, pieces: list[Piece], columns: Columns) -> str:
    signed = (("-" if part.weight < 0 else "+") + _product(part, columns) for part in pieces)
    total = "".join(signed).removeprefix("+")
    if total in ("N1", "-N1"):
        return total.replace("N1", field)
    return f"{field}*({total})" if len(pieces) > 1 or total[0] == "-" else f"{field}*{total}"


def _product(part: Piece, columns: Columns) -> str:
    words = [] if abs(part.weight) == 1 and part.factors else [_number(abs(part.weight))]
    for factor, repeats in groupby(part.factors):
        power = len(list(repeats))
        words.append(_factor(factor, columns) + (f"^N{power}" if power > 1 else ""))
    return "*".join(words)


def _factor(factor: Factor, columns: Columns) -> str:
    text = (columns.state, *columns.inputs)[factor.column]
    if factor.origin:
        text = f"({text}{'-' if factor.origin > 0 else '+'}{_number(abs(factor.origin))})"
    if factor.function:
        return re.sub(r"\bu\b", text, factor.function)
    return _derivative(text, factor.axes, columns)


def _derivative(text: str, axes: Axes, columns: Columns) -> str:
    for axis in axes:
        text = f"D({text},{columns.positions[axis]})"
    return text


def _number(value: float) -> str:
    return f"N{value:.0f}" if value < 1e6 and value == int(value) else repr(value)
