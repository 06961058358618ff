"""Numbers as a scientist writes them: few digits, an interval, a unit."""

import math
from collections.abc import Mapping

from hei.readers.units import RATIO

_MILLION = math.log(1e6)
UNDETERMINED = "not determined"


def number(value: float, digits: int = 3) -> str:
    """Rounded, and with no exponent from 0.0001 up to a million."""
    return _tidied(f"{float(f'{value + 0.0:.{digits}g}'):.{max(digits, 6)}g}")


def is_undetermined(low: float, high: float) -> bool:
    """Whether an interval has no bound, or spans over four decades and so says nothing."""
    return high - low == math.inf or 0 < 1e4 * low < high


def banded(value: float, low: float, high: float, unit: str = "") -> str:
    """To as many digits as the interval warrants. A lopsided one is given by its ends."""
    half = (high - low) / 2
    if not (half > 0 and math.isfinite(value)):
        return with_unit(number(value, 4), unit)
    if is_undetermined(low, high):
        return f"{with_unit(number(value, 2), unit)} ({UNDETERMINED})"
    if not abs((high - value) - (value - low)) < 0.1 * half:
        return with_unit("{} ({} to {})".format(*rounded_like(value, low, high)), unit)
    digits, exponent = _to_two_digits_of(half, value, half)
    pair = " ± ".join(digits)
    return with_unit(_tidied(f"({pair}){exponent}" if exponent else pair), unit)


def rounded_like(value: float, low: float, high: float) -> list[str]:
    """A value and the ends of its interval, each to two digits of the interval's nearer end."""
    near = min(value - low, high - value)
    if not near > 0 or high - value > 10 * near or 0 < low < near:
        return [number(each, 2 if 0 < low < near else 3) for each in (value, low, high)]
    digits, exponent = _to_two_digits_of(near, value, low, high)
    return [_tidied(each + exponent) for each in digits]


def _to_two_digits_of(error: float, *values: float) -> tuple[list[str], str]:
    """Their digits, and the exponent that they share, if they need one."""
    size = math.floor(math.log10(max(map(abs, values))))
    last = max(math.floor(math.log10(error)) - 1, size - 9)
    power = 0 if -4 <= size < 6 else size
    digits = [f"{round(v, -last) / 10**power + 0.0:.{max(power - last, 0)}f}" for v in values]
    return digits, f"e{power}" * bool(power)


def odds(lead: float) -> str:
    """How much less probable a law is than one that leads it by so much log evidence."""
    if abs(lead) < math.log(1.5):
        return "about as probable"
    ratio = (
        f"{number(math.exp(abs(lead)), 2)} times"
        if abs(lead) < _MILLION
        else "over a million times"
    )
    return f"{ratio} {'less' if lead > 0 else 'more'} probable"


def unit_of(name: str, units: Mapping[str, str]) -> str:
    """Empty if it is not known, or if the column is a ratio."""
    return "" if units.get(name, RATIO) == RATIO else units[name]


def titled(name: str, units: Mapping[str, str]) -> str:
    return f"{name} ({unit})" if (unit := unit_of(name, units)) else name


def amount(value: float, name: str, units: Mapping[str, str], digits: int = 3) -> str:
    """In the unit of the named column."""
    return with_unit(number(value, digits), unit_of(name, units))


def with_unit(text: str, unit: str) -> str:
    return f"{text} {unit.removeprefix('1') if unit.startswith('1/') else unit}".rstrip()


def _tidied(text: str) -> str:
    mantissa, _, exponent = text.partition("e")
    return (f"{mantissa}e{int(exponent)}" if exponent else mantissa).replace("-", "−")
