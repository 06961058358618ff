"""From text to a syntax tree that knows its places, but not yet what its names mean."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import Literal, NoReturn, TypeAlias

from hei.data.columns import Columns
from hei.language import limits
from hei.language.names import NAME, WIDE_NAME, coordinates_of
from hei.language.source import Source
from hei.language.transliteration import TIMES, transliterated

_DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_SYMBOL = re.compile(rf"{NAME}|{_DECIMAL}|\S")
_ORDER = r"(?:\^?[0-9])?"
_BELOW = rf"/ ?(?:∂ ?{WIDE_NAME}{_ORDER})+"

Kind: TypeAlias = Literal["name", "decimal", "call", "operator", "unknown"]


@dataclass(frozen=True, eq=False)
class Syntax:
    kind: Kind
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
    written = _Parser(source, text, wide=bool(columns)).law()
    for side in (side for pair in written for side in pair if side.depth > limits.TREE_DEPTH):
        problem = f"the expression is more than {limits.TREE_DEPTH} operations deep; shorten it"
        raise source.error("too_deep", side.at, problem)
    return source, written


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


class _Parser:
    """By recursive descent. Only brackets recurse, and the time is linear in the text.

    Reports and searches parse hundreds of laws, for which a parsing library is too slow.
    """

    def __init__(self, source: Source, text: str, *, wide: bool) -> None:
        self._source, self._text, self._wide, self._at = source, text, wide, 0
        self._name = WIDE_NAME if wide else NAME
        self._times = rf"[*/{TIMES}]|(?=[(∂]|{WIDE_NAME})" if wide else "[*/]"

    def law(self) -> list[tuple[Syntax, Syntax]]:
        equations = [self._equation()]
        while self._take(";") and not self._take("$"):
            equations.append(self._equation())
        self._expect("$", "an operator or the end of the law")
        return equations

    def _equation(self) -> tuple[Syntax, Syntax]:
        if self._wide and self._take(r"Eq\("):
            left = self._sum()
            self._expect(",", "','")
            return left, self._bracketed()
        left = self._sum()
        self._expect("=", "an operator or =")
        return left, self._sum()

    def _sum(self) -> Syntax:
        total = self._product()
        while sign := self._take("[-+]"):
            total = sign.over(total, self._product())
        return total

    def _product(self) -> Syntax:
        """A factor with no sign before it multiplies. `a/b c` is read both ways, so is refused."""
        product, last = self._factor(), "*"
        while sign := self._take(self._times):
            factor = self._factor()
            if last == "/" and sign.text in ("", TIMES):
                raise self._source.error("syntax", sign.at, "write a/(b*c) or (a/b)*c")
            last = "/" if sign.text == "/" else "*"
            product = replace(sign, text=last).over(product, factor)
        return product

    def _factor(self) -> Syntax:
        """Signs and powers bind to all that follows: -a^-b^c is -(a^(-(b^c)))."""
        pending: list[tuple[Syntax, ...]] = []
        while True:
            while sign := self._take("[-+]" if self._wide else "-"):
                pending.append((sign,))
            factor = self._primary()
            if not (power := self._take(r"\^")):
                break
            pending.append((power, factor))
        for operator, *base in reversed(pending):
            factor = operator.over(*base, factor)
        return factor

    def _primary(self) -> Syntax:
        if self._wide and (sign := self._take(f"∂{_ORDER}", "name")):
            return self._derivative(sign)
        if name := self._take(self._name, "name"):
            primary = name.over(*self._arguments()) if self._take(r"\(") else name
        elif self._take(r"\("):
            primary = self._bracketed()
        else:
            primary = self._expect(
                _DECIMAL, "a column, a number, a field, a function or (", "decimal"
            )
        if self._wide and (along := self._take(r"(?<=\))_\w+", "name")):
            return Syntax("name", "∂", along.at).over(primary, along)
        return primary

    def _arguments(self) -> list[Syntax]:
        if self._take(r"\)"):
            return []
        arguments = [self._sum()]
        while self._take(","):
            arguments.append(self._sum())
        self._expect(r"\)", "an operator or )")
        return arguments

    def _bracketed(self) -> Syntax:
        """The bracket is open already."""
        inner = self._sum()
        self._expect(r"\)", "an operator or )")
        return inner

    def _derivative(self, sign: Syntax) -> Syntax:
        """∂²u/∂x², ∂(…)/∂x, ∂/∂x(…) or ∂x(…), as a call of ∂ on the operand and the coordinates."""
        if self._take(r"\("):
            operand, along = self._bracketed(), self._expect(_BELOW, "/∂x", "name")
        elif name := self._take(rf"(?>{WIDE_NAME})(?= *{_BELOW})", "name"):
            operand, along = name, self._expect(_BELOW, "/∂x", "name")
        else:
            wanted = "a derivative, such as ∂u/∂x or ∂x(...)"
            along = self._expect(rf"{_BELOW}|{WIDE_NAME}(?:\^[0-9])?", wanted, "name")
            alone = rf"(?>{WIDE_NAME})(?! ?\^|\()"  # ∂x u^2 is read both ways.
            operand = (
                self._bracketed()
                if self._take(r"\(")
                else self._expect(alone, "an operand in brackets", "name")
            )
        return sign.over(operand, replace(along, text=re.sub("[ /]", "", along.text)))

    def _take(self, pattern: str, kind: Kind = "operator") -> Syntax | None:
        """The next token, if it is one of these."""
        while self._text.startswith(" ", self._at):
            self._at += 1
        if not (found := re.compile(pattern).match(self._text, self._at)):
            return None
        self._at = found.end()
        return Syntax(kind, found[0], found.start())

    def _expect(self, pattern: str, wanted: str, kind: Kind = "operator") -> Syntax:
        return self._take(pattern, kind) or self._refuse(wanted)

    def _refuse(self, wanted: str) -> NoReturn:
        before, rest, problem = self._text[: self._at], self._text[self._at :], f"expected {wanted}"
        if not self._wide and before.endswith("*") and rest.startswith("*"):
            problem = "write a power with ^"
        elif rest.startswith("=") and "=" in before.rpartition(";")[2]:
            problem = "an equation has exactly one =" + "; join equations with ;" * self._wide
        elif not self._wide and not rest[:1].isascii():
            problem = "a law is written in plain ASCII"
        raise self._source.error("syntax", self._at, problem)
