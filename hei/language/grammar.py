"""From text to a syntax tree that knows its places, but not yet what its names mean."""

import re
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache, reduce
from itertools import pairwise
from threading import Lock
from typing import Literal

import pyparsing as pp

from hei.data.columns import Columns
from hei.language import limits
from hei.language.names import NAME, WIDE_NAME, coordinates_of
from hei.language.source import Source
from hei.language.transliteration import TIMES, transliterated

_DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_RECURSING = Lock()
_SYMBOL = re.compile(rf"{NAME}|{_DECIMAL}|\S")


@dataclass(frozen=True, eq=False)
class Syntax:
    kind: Literal["name", "decimal", "call", "operator", "unknown"]
    text: str
    at: int
    operands: tuple["Syntax", ...] = field(default=(), repr=False)
    depth: int = 1
    size: int = 1

    @property
    def parts(self) -> Iterator["Syntax"]:
        """Itself and all within it, in the order of the text."""
        pending = [self]
        while pending:
            yield (part := pending.pop())
            pending += reversed(part.operands)

    def over(self, *operands: "Syntax") -> "Syntax":
        """This operator, or a call of this name, applied to `operands`."""
        kind = "call" if self.kind == "name" else self.kind
        depth = 1 + max((operand.depth for operand in operands), default=0)
        size = 1 + sum(operand.size for operand in operands)
        return Syntax(kind, self.text, self.at, operands, depth, size)


def sides(
    source: Source, *, header: bool, columns: Columns | None = None, greek: Collection[str] = ()
) -> tuple[Source, list[tuple[Syntax, Syntax]]]:
    """The left and right sides of each equation, and the source that their places are in.

    With `columns`, the text may be in ordinary notation. A Greek letter is then spelled out if that
    names a column, or is among `greek`.
    """
    text = source.equation(header=header)
    if columns:
        coordinates = {*coordinates_of(columns), *"xyzt"}
        plain = transliterated(text, coordinates, {*columns.names, *greek})
        text, source = plain.text, replace(source, places=plain.places)
    _screen(source, text)
    try:
        found = _parsed(text, wide=bool(columns))
    except pp.ParseBaseException as error:
        raise source.error("syntax", error.loc, _advice(text, error, wide=bool(columns))) from None
    for side in found:
        if side.depth > limits.TREE_DEPTH:
            problem = f"the expression is more than {limits.TREE_DEPTH} operations deep; shorten it"
            raise source.error("too_deep", side.at, problem)
    return source, list(zip(found[::2], found[1::2], strict=True))


@lru_cache(maxsize=256)
def _parsed(text: str, *, wide: bool) -> tuple[Syntax, ...]:
    """This takes milliseconds, and a run reads each of its laws many times."""
    with _room_to_recurse():
        return tuple((_ORDINARY if wide else _TREE).parse_string(text))


@contextmanager
def _room_to_recurse() -> Iterator[None]:
    """Matplotlib turns on pyparsing's cache, and a pair of brackets then takes up to 70 frames."""
    with _RECURSING:
        usual = sys.getrecursionlimit()
        sys.setrecursionlimit(usual + 80 * limits.BRACKET_DEPTH)
        try:
            yield
        finally:
            sys.setrecursionlimit(usual)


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


def _advice(text: str, error: pp.ParseBaseException, *, wide: bool) -> str:
    if error.loc and not wide and text.startswith("**", error.loc - 1):
        return "write a power with ^"
    if text.startswith("=", error.loc) and "=" in text[: error.loc].rpartition(";")[2]:
        return "an equation has exactly one =" + "; join equations with ;" * wide
    if not wide and not text[error.loc : error.loc + 1].isascii():
        return "a law is written in plain ASCII"
    return error.msg.replace("Expected", "expected", 1)


def _token(kind: Literal["name", "decimal", "operator"], pattern: str) -> pp.ParserElement:
    return pp.Regex(pattern).set_parse_action(lambda _, at, found: Syntax(kind, found[0], at))


def _call(_text: str, _at: int, found: pp.ParseResults) -> Syntax:
    name: Syntax = found[0]
    return name.over(*found[1]) if len(found) > 1 else name


def _derivative(_text: str, _at: int, found: pp.ParseResults) -> Syntax:
    """A call of ∂ and its order, on the operand and then the text of the coordinates."""
    sign: Syntax = found[0]
    operand, along = (
        found[1:] if found[2].text[0] == "/" and not found[2].operands else found[:0:-1]
    )
    return sign.over(operand, replace(along, text=re.sub("[ /]", "", along.text)))


def _subscripted(_text: str, _at: int, found: pp.ParseResults) -> Syntax:
    operand: Syntax = found[0]
    return Syntax("name", "∂", found[1].at).over(*found) if len(found) > 1 else operand


def _product(text: str, at: int, found: pp.ParseResults) -> Syntax:
    """A factor with no sign before it multiplies. `a/b c` is read both ways, so it is refused."""
    signs = list(found[1::2])
    for before, sign in pairwise(signs):
        if before.text == "/" and sign.text.strip() in ("", TIMES):
            raise pp.ParseFatalException(text, sign.at, "write a/(b*c) or (a/b)*c")
    for place, sign in enumerate(signs):
        found[2 * place + 1] = replace(sign, text="/" if sign.text == "/" else "*")
    return _from_left(text, at, found)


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


def _law(*, wide: bool) -> pp.ParserElement:
    """Only brackets recurse, and `-` in place of `+` forbids backtracking: time is linear."""
    expression = pp.Forward()
    close = pp.Suppress(pp.Literal(")").set_name("an operator or )"))
    arguments = pp.Suppress(")") | expression + pp.ZeroOrMore(pp.Suppress(",") - expression) - close
    named = _token("name", WIDE_NAME if wide else NAME) + pp.Opt(
        pp.Suppress("(") - pp.Group(arguments)
    )
    bracket = pp.Suppress("(") - expression - close
    primary = named.set_parse_action(_call) | _token("decimal", _DECIMAL) | bracket
    if wide:
        subscript = _token("name", r"(?<=\))_\w+").leave_whitespace()
        primary = (primary + pp.Opt(subscript)).set_parse_action(_subscripted) | _partial(bracket)
    expression.set_name("an expression")
    wanted = "a column, a number, a field, a function or ("
    primary.set_name(wanted)
    arguments.set_name(wanted)
    signed = pp.ZeroOrMore(_token("operator", "[-+]" if wide else "-")) + primary
    factor = signed + pp.ZeroOrMore(_token("operator", r"\^") - signed)
    factor.set_parse_action(_from_right)
    times = rf"[*/{TIMES}]|(?=[(∂]|{WIDE_NAME})" if wide else "[*/]"
    term = factor + pp.ZeroOrMore(_token("operator", times) - factor)
    term.set_parse_action(_product)
    total = term + pp.ZeroOrMore(_token("operator", "[-+]") - term)
    expression <<= total.set_parse_action(_from_left)
    equals = pp.Suppress(pp.Literal("=").set_name("an operator or ="))
    end = pp.StringEnd().set_name("an operator or the end of the law")
    equation = expression - equals - expression
    if wide:
        equation = (
            pp.Suppress("Eq(") - expression - pp.Suppress(",") - expression - close | equation
        )
        equation.set_name("an equation")
    more = pp.ZeroOrMore(pp.Suppress(";") + ~pp.StringEnd() - equation) + pp.Opt(pp.Suppress(";"))
    return (equation - more - end).streamline()


def _partial(bracket: pp.ParserElement) -> pp.ParserElement:
    """∂²u/∂x², ∂(…)/∂x, ∂/∂x(…) and ∂x(…)."""
    order = r"(?:\^?[0-9])?"
    sign = _token("name", f"∂{order}")
    below = _token("name", rf"/ ?(?:∂ ?{WIDE_NAME}{order})+").set_name("/∂x")
    index = _token("name", rf"{WIDE_NAME}(?:\^[0-9])?")
    name = _token("name", WIDE_NAME)
    # ∂x u^2 is read both ways.
    alone = _token("name", rf"(?>{WIDE_NAME})(?! ?\^|\()")
    operand = (bracket | alone).set_name("an operand in brackets")
    forms = name + below | (below | index) - operand
    forms |= bracket - below
    forms.set_name("a derivative, such as ∂u/∂x or ∂x(...)")
    return (sign - forms).set_parse_action(_derivative)


_TREE, _ORDINARY = _law(wide=False), _law(wide=True)
