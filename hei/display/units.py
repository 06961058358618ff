"""The units of a law's unknowns, by dimensional analysis.

Every unknown, number and hidden state has a unit to be found, and each sum, function and equation
is a condition on them. What those leave open is settled by convention, or else left unsaid.
"""

import math
import re
import unicodedata
from collections import deque
from collections.abc import Hashable, Iterable, Mapping
from fractions import Fraction
from typing import TypeAlias

from hei.data.experiment import Experiment
from hei.language.notation import capacity_of, typed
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
from hei.language.vectors import POWERS
from hei.readers.units import RATIO, is_length, is_time, symbol

Powers: TypeAlias = dict[Hashable, Fraction]
"""Of units, as text, and of whatever has a unit that is not known."""

_FACTOR = re.compile(r"([/*·. ]*)(°?[^\W\d_]+)(?:\^|\*\*)?(-?\d)?")
_ROOTS = {"SQRT": Fraction(1, 2), "ABS": Fraction(1)}
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_PLAIN_NUMBERS = (0.5, 1, 2, 3, 4, math.pi)
"""These come from algebra. Any other number may well be a measured constant, with a unit."""
_TEMPERATURES = ("K", "°C", "°F")


def coefficient_units(law: Law, units: Mapping[str, str]) -> dict[str, str]:
    """By canonical name, such as {"C0": "cm²/h"}, given the units of some columns.

    An unknown or a hidden state is left out if its unit is not settled by those, or if it has none.
    """
    balance = _Balance(law, units)
    symbols: list[Field | Column] = [*law.fields, *map(Column, law.hidden)]
    return balance.spelled({each.name: _one(each) for each in symbols})


def units_caveat(law: Law, units: Mapping[str, str]) -> str:
    """What was assumed of a capacity, whose unit no data can tell. Empty if nothing was."""
    balance = _Balance(law, units)
    if not (balance.assumed and balance.spelled({f.name: _one(f) for f in law.fields})):
        return ""
    name, is_pure = balance.assumed
    if is_pure:
        return f"The units assume that {name} is dimensionless."
    return f"[{name}] is the unit of {name}, which the data's units do not settle."


def with_conditions(
    law: Law, units: Mapping[str, str], experiments: Iterable[Experiment], *, inputs: bool = False
) -> dict[str, str]:
    """The columns' units, and by name those of the experiment's own unknowns.

    With `inputs`, each input has that of its pulses' values too.
    """
    balance, columns = _Balance(law, units), law.columns
    state, length = balance.of(Column(columns.state)), balance.of(Column(columns.positions[0]))
    flux = _product(balance.sources, length, 1)
    found: dict[object, Powers] = {"blur": length}
    for name in (name for field in law.fields for name in field.arguments):
        found |= {name: balance.of(law.argument(name))} if name not in law.variables else {}
    for known in experiments:
        found[known.start] = state
        for side in (*known.sides.values(), known.shore):
            found[side.value] = flux if side.kind == "flux" else state
            found[side.coefficient] = _product(flux, state, -1)
        for name, pulses in known.inputs.items():
            dimensions = len(columns.positions) + POWERS[known.geometry]
            own = found.get(name) or balance.of(Column(name))
            found |= {p.value: _product(own, length, dimensions * bool(p.at)) for p in pulses}
            found |= {name: found[pulses[0].value]} if inputs and pulses else {}
    named = {name: powers for name, powers in found.items() if isinstance(name, str)}
    return balance.spelled(named) | dict(units)


def stated_units(
    law: Law, units: Mapping[str, str], experiments: Iterable[Experiment]
) -> dict[str, str]:
    """Those that are written after the numbers of a description."""
    found = with_conditions(law, units, experiments, inputs=True)
    return {name: unit for name, unit in found.items() if unit != RATIO}


class _Balance:
    """Each condition is solved for one of the units in it that are still open."""

    def __init__(self, law: Law, units: Mapping[str, str]) -> None:
        self._law = law
        self._columns = {name: _parsed(unit) for name, unit in units.items()}
        self._solved: dict[Hashable, Powers] = {}
        self._sums: deque[tuple[Binary, Powers]] = deque()
        self._ones: list[Powers] = []
        self._plain: list[Powers] = []
        self._numbers: list[Powers] = []
        self._raised: list[tuple[Powers, Powers]] = []
        self.assumed: tuple[str, bool] | None = None
        """A capacity whose unit was open, and whether it was taken as a pure number."""
        for equation in law.equations:
            self._equate(self.of(equation.rhs), self.of(equation.left(law.columns.time)))
        self._add_up()
        first = law.equations[0]
        capacity = capacity_of(first)
        held = self.of(capacity) if capacity else {}
        self._add_up()
        self.sources = _product(self.of(first.left(law.columns.time)), held, 1)
        """The unit of a source in the first equation."""
        self._conventions(capacity, held)

    def _add_up(self) -> None:
        """Outer sums come first, so that a term with no coefficient misleads no other."""
        while self._sums:
            node, unit = self._sums.popleft()
            for term in (node.left, node.right):
                self._equate(self.of(term), unit)
                self._ones += [unit] * (term == Number(1))

    def _conventions(self, capacity: Node | None, held: Powers) -> None:
        state = self.of(Column(self._law.columns.state))
        for name in self._law.hidden:
            self._equate(self.of(Column(name)), state)
        for unit in self._ones:  # In 1 - u, the number says that u counts as a pure one.
            self._equate(unit, {}, of_columns=True)
        for unit in self._plain:
            self._equate(unit, {})
        if capacity and any(isinstance(base, Field) for base in self._reduced(held)):
            name = typed(self._law, capacity)
            unknowns = {node for node in walk(capacity) if isinstance(node, Field)}
            is_pure = len(unknowns) == 1 and state.keys().isdisjoint(_TEMPERATURES)
            self._equate(held, {} if is_pure else _one(f"[{name}]"))
            self.assumed = name, is_pure
        for unit in self._numbers:
            self._equate(unit, {})
        for base, power in self._raised:  # To an unknown power, only a pure number has a unit.
            self._equate(base, {})
            if not self._reduced(base):
                self._solved[next(iter(power))] = {}

    def of(self, node: Node) -> Powers:
        match node:
            case Column(name) if name in self._columns:
                return self._columns[name]
            case Number(value):
                unit = _one(object())
                (self._plain if abs(value) in _PLAIN_NUMBERS else self._numbers).append(unit)
                return unit
            case Negate(operand):
                return self.of(operand)
            case Derivative(operand, coordinate):
                return _product(self.of(operand), self.of(Column(coordinate)), -1)
            case Call(function, operand) if function in _ROOTS:
                return _product({}, self.of(operand), _ROOTS[function])
            case Call(_, operand):
                self._equate(self.of(operand), {})
                return {}
            case Binary("*" | "/", left, right):
                return _product(self.of(left), self.of(right), 1 if node.operator == "*" else -1)
            case Binary("^", left, right) if (exponent := _value(right)) is not None:
                return _product({}, self.of(left), exponent)
            case Binary("^", left, right):
                self._equate(self.of(right), {})
                self._raised.append((self.of(left), _one(node)))
            case Binary():
                self._sums.append((node, unit := _one(object())))
                return unit
        return _one(node)

    def _equate(self, one: Powers, other: Powers, *, of_columns: bool = False) -> None:
        ratio = self._reduced(_product(one, other, -1))
        columns = self._law.columns
        measured = () if of_columns else (*columns.states, *columns.positions, columns.time)
        unsettled = [
            base
            for base in ratio
            if not (isinstance(base, str | Binary) or base in [*map(Column, measured)])
        ]
        if unsettled:
            base = min(
                unsettled, key=lambda base: (isinstance(base, Field), isinstance(base, Column))
            )
            power = ratio.pop(base)
            self._solved[base] = _product({}, ratio, -1 / power)

    def _reduced(self, powers: Powers) -> Powers:
        powers = dict(powers)
        for base, meaning in self._solved.items():  # Each holds only what was solved after it.
            if base in powers:
                powers = _product(powers, meaning, powers.pop(base))
        return powers

    def spelled(self, named: Mapping[str, Powers]) -> dict[str, str]:
        found = {name: self._reduced(powers) for name, powers in named.items()}
        return {
            name: _spelled(powers)
            for name, powers in found.items()
            if powers and all(isinstance(base, str) for base in powers)
        }


def _one(base: Hashable) -> Powers:
    return {base: Fraction(1)}


def _product(one: Powers, other: Powers, exponent: Fraction | int) -> Powers:
    sums = {base: one.get(base, 0) + exponent * other.get(base, 0) for base in (*one, *other)}
    return {base: Fraction(power) for base, power in sums.items() if power}


def _value(node: Node) -> Fraction | None:
    match node:
        case Number(value):
            return Fraction(value).limit_denominator(1000)
        case Negate(operand) if (inner := _value(operand)) is not None:
            return -inner
        case Binary("/", left, right) if (above := _value(left)) and (below := _value(right)):
            return above / below
    return None


def _parsed(unit: str) -> Powers:
    """`m/s`, `m s-1` and `m·s⁻¹` alike. Anything else is a unit of its own."""
    text = unicodedata.normalize("NFKC", symbol(unit)).replace("−", "-")
    text = text.removeprefix(RATIO) if text == RATIO or text.startswith("1/") else text
    factors = list(_FACTOR.finditer(text))
    if "".join(factor[0] for factor in factors) != text:
        return {f"({unit})" if re.search(r"\W", unit) and len(unit) > 1 else unit: Fraction(1)}
    powers: Powers = {}
    for factor in factors:
        power = int(factor[3] or 1) * (-1 if "/" in factor[1] else 1)
        powers = _product(powers, {symbol(factor[2]): Fraction(1)}, power)
    return powers


def _spelled(powers: Powers) -> str:
    def side(sign: int) -> list[str]:
        bases = sorted(map(str, powers), key=lambda base: (is_time(base), is_length(base)))
        return [
            f"{base}{_raised(sign * powers[base])}" for base in bases if sign * powers[base] > 0
        ]

    above, below = "·".join(side(1)) or "1", side(-1)
    if len(below) > 1:
        return f"{above}/({'·'.join(below)})"
    return "/".join([above, *below])


def _raised(power: Fraction) -> str:
    if power.denominator > 1:
        return f"^({power})"
    return "" if power == 1 else str(power).translate(_SUPERSCRIPTS)
