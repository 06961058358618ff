"""From text to a syntax tree that knows its places, but not yet what its names mean."""

import re
from dataclasses import dataclass, field
from functools import reduce
from typing import Literal

import pyparsing as pp

from hei.language import limits
from hei.language.source import Source

NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_SYMBOL = re.compile(rf"{NAME}|{_DECIMAL}|\S")


@dataclass(frozen=True, eq=False)
class Syntax:
    kind: Literal["name", "decimal", "call", "operator"]
    text: str
    at: int
    operands: tuple["Syntax", ...] = field(default=(), repr=False)
    depth: int = 1

    def over(self, *operands: "Syntax") -> "Syntax":
        """This operator, or a call of this name, applied to `operands`."""
        kind: Literal["call", "operator"] = "operator" if self.kind == "operator" else "call"
        depth = 1 + max((operand.depth for operand in operands), default=0)
        return Syntax(kind, self.text, self.at, operands, depth)


def sides(source: Source, *, header: bool) -> list[tuple[Syntax, Syntax]]:
    """The left and right sides of each equation."""
    text = source.equation(header=header)
    _screen(source, text)
    try:
        found = list(_LAW.parse_string(text))
    except pp.ParseBaseException as error:
        raise source.error("syntax", error.loc, _advice(text, error)) from None
    for side in found:
        if side.depth > limits.TREE_DEPTH:
            problem = f"the expression is more than {limits.TREE_DEPTH} operations deep; shorten it"
            raise source.error("too_deep", side.at, problem)
    return list(zip(found[::2], found[1::2], strict=True))


def _screen(source: Source, text: str) -> None:
    """Refuse in one pass what would be too long or too deep for the recursive parser."""
    opened: list[int] = []
    symbols = 0
    for symbol in _SYMBOL.finditer(text):
        at = symbol.start()
        symbols += symbol[0] not in "),"
        if symbol[0] == "(":
            opened.append(at)
        elif symbol[0] == ")" and not opened:
            raise source.error("syntax", at, "this bracket closes nothing")
        elif symbol[0] == ")":
            opened.pop()
        if len(opened) > limits.BRACKET_DEPTH:
            problem = f"brackets nest more than {limits.BRACKET_DEPTH} deep; nest fewer"
            raise source.error("too_deep", at, problem)
        if symbols > limits.SYMBOLS:
            problem = (
                f"the law has more than {limits.SYMBOLS} names, numbers, operators and brackets"
            )
            raise source.error("too_long", at, f"{problem}; shorten it")
    if opened:
        raise source.error("syntax", opened[-1], "this bracket is never closed")
    if not symbols:
        raise source.error("empty", len(text), "write a law, as <expression> = <expression>")


def _advice(text: str, error: pp.ParseBaseException) -> str:
    if error.loc and text.startswith("**", error.loc - 1):
        return "write a power with ^"
    if text.startswith("=", error.loc) and "=" in text[: error.loc].rpartition(";")[2]:
        return "an equation has exactly one ="
    if not text[error.loc : error.loc + 1].isascii():
        return "a law is written in plain ASCII"
    return error.msg.replace("Expected", "expected", 1)


def _token(kind: Literal["name", "decimal", "operator"], pattern: str) -> pp.ParserElement:
    return pp.Regex(pattern).set_parse_action(lambda _, at, found: Syntax(kind, found[0], at))


def _call(_text: str, _at: int, found: pp.ParseResults) -> Syntax:
    name: Syntax = found[0]
    return name.over(*found[1]) if len(found) > 1 else name


def _from_left(_text: str, _at: int, found: pp.ParseResults) -> Syntax:
    first: Syntax = found[0]
    steps = zip(found[1::2], found[2::2], strict=True)
    return reduce(lambda left, step: step[0].over(left, step[1]), steps, first)


def _from_right(_text: str, _at: int, found: pp.ParseResults) -> Syntax:
    """Signs and powers bind to all that follows: -a^-b^c is -(a^(-(b^c)))."""
    pending: list[Syntax] = list(found)
    result = pending.pop()
    while pending:
        operator = pending.pop()
        result = (
            operator.over(pending.pop(), result) if operator.text == "^" else operator.over(result)
        )
    return result


def _law() -> pp.ParserElement:
    """Only brackets recurse, and `-` in place of `+` forbids backtracking: time is linear."""
    expression = pp.Forward()
    close = pp.Suppress(pp.Literal(")").set_name("an operator or )"))
    arguments = pp.Suppress(")") | expression + pp.ZeroOrMore(pp.Suppress(",") - expression) - close
    named = _token("name", NAME) + pp.Opt(pp.Suppress("(") - pp.Group(arguments))
    primary = (
        named.set_parse_action(_call)
        | _token("decimal", _DECIMAL)
        | pp.Suppress("(") - expression - close
    )
    wanted = "a column, a number, a field, a function or ("
    primary.set_name(wanted)
    arguments.set_name(wanted)
    signed = pp.ZeroOrMore(_token("operator", "-")) + primary
    factor = signed + pp.ZeroOrMore(_token("operator", r"\^") - signed)
    factor.set_parse_action(_from_right)
    term = factor + pp.ZeroOrMore(_token("operator", "[*/]") - factor)
    term.set_parse_action(_from_left)
    total = term + pp.ZeroOrMore(_token("operator", "[-+]") - term)
    expression <<= total.set_parse_action(_from_left)
    equals = pp.Suppress(pp.Literal("=").set_name("an operator or ="))
    end = pp.StringEnd().set_name("an operator or the end of the law")
    equation = expression - equals - expression
    more = pp.ZeroOrMore(pp.Suppress(";") + ~pp.StringEnd() - equation) + pp.Opt(pp.Suppress(";"))
    return (equation - more - end).streamline()


_LAW = _law()
