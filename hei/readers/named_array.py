"""Loaded values in double precision, with NaN wherever nothing was measured."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hei.data.trial import Array, Mask
from hei.errors import InputError
from hei.readers import dates, names, units
from hei.readers.log import counted, note, quoted, warn
from hei.readers.options import ReadOptions
from hei.readers.tables.cells import number
from hei.readers.variable import Variable, named

DAY_NUMBERS = (25569, 73051)  # 1970 to 2100
SENTINELS = (
    *(-99.0, -99.9, -99.99, -999.0, -999.25, -999.9, -999.99, -9999.0, -9999.9, -99999.0),
    *(-999999.0, 999.0, 999.9, 9999.0, 9999.9, 99999.0, -32767.0, -32768.0, 65535.0),
    *(1e20, -1e20, 1e30, -1e30, 9.96921e36, 9.9e37, 3.4028235e38, -3.4028235e38, 1.7976931e308),
    *(-6999.0, -7999.0, 7999.0, -2147483648.0, -1e300),
    *(-digit * ones for digit in range(1, 9) for ones in (111.0, 1111.0, 11111.0)),
)


@dataclass(frozen=True, eq=False)
class NamedArray:
    """A coordinate, state or known input.

    A `dated` time has no zero of its own, and no unit if the file wrote it as dates. `origin` is
    the moment at which its values are zero, if that is known, as a pandas Timestamp.
    """

    name: str
    values: Array
    unit: str | None = None
    dated: bool = False
    origin: Any = None

    def holding(self, values: Array) -> "NamedArray":
        return replace(self, values=values)

    def scaled(self, factor: float) -> "NamedArray":
        return self.holding(self.values * factor)

    def shifted(self, zero: float) -> "NamedArray":
        """Counted from the value `zero`."""
        elapsed = zero * (units.factor(self.unit or "s", "s") or 1.0)
        origin = None
        with suppress(OverflowError, ValueError):  # Beyond the calendar, it is a number only.
            origin = self.origin and self.origin + timedelta(seconds=elapsed)
        return replace(self, values=self.values - zero, origin=origin)


def measured(variable: Variable, options: ReadOptions) -> NamedArray:
    """A state or a known input. A complex one stays so until its trial is tidied."""
    values = _doubles(variable, variable.values())
    if infinite := _blank(values, np.isinf(values)):
        warn(f"{variable.title} has {counted(infinite, 'infinite value')}, taken as missing.")
    for text in options.missing:
        if (value := number(text, ".")) is not None:
            with np.errstate(over="ignore"):  # Also as single precision would have stored it.
                _blank(values, (values == value) | (values == float(np.float32(value))))
    while values.size and (sentinel := _sentinel(values.real)) is not None:
        marks = f"{counted(_blank(values, values.real == sentinel), 'value')} of {sentinel:g}"
        warn(f"{variable.title} has {marks}, far from all others and taken as missing.")
    return NamedArray(variable.name, values, variable.unit)


def coordinate(
    variable: Variable, values: NDArray[Any], options: ReadOptions, *, once: bool = True
) -> NamedArray:
    """Positions or times. Unless each comes `once`, as in an array, they may come back."""
    unit, _, since = (variable.unit or "").partition(" since ")
    if variable.numeric:
        numbers = _doubles(variable, values).real
        is_time = variable.role[0] == names.TIME or bool(named([variable], options.time or "?"))
        if not is_time and not since:
            return NamedArray(variable.name, numbers, unit or None)
        if unit or (texts := dates.written_as_numbers(numbers)) is None:
            return _numbered_time(variable, dates.counted_on(numbers), options)
        note(f"{variable.title} was read as dates or times of day without their marks.")
        values = texts
    elapsed, origin = dates.seconds(values, options.dates, once=once)
    if origin is not None and origin.year != dates.NO_YEAR:
        stated = re.search(r"(?:GMT|UTC) ?([+-](?:0\d|1[0-4]):[0-5]\d)", variable.label)
        elapsed, origin = dates.in_zone(elapsed, origin, stated[1] if stated else options.timezone)
    return NamedArray(variable.name, elapsed, dated=True, origin=origin)


def _numbered_time(variable: Variable, numbers: Array, options: ReadOptions) -> NamedArray:
    unit, _, since = (variable.unit or "").partition(" since ")
    if not unit and numbers.size and DAY_NUMBERS[0] < numbers[0] < DAY_NUMBERS[1]:
        if variable.name.casefold() in ("date", "datetime", "datum"):
            note(f"{variable.title} was read as a spreadsheet's day numbers.")
            unit, since = "days", "1899-12-30"
        elif np.any(numbers % 1):
            warn(f"{variable.title} may be a spreadsheet's day numbers; if so, give --units t=d.")
    dated = bool(since and units.is_time(unit))
    origin = dates.epoch(since) if dated else None
    if origin is not None and options.timezone and not origin.tz:  # CF counts in UTC.
        origin = origin.tz_localize("UTC" if variable.stated_unit else options.timezone)
    return NamedArray(variable.name, numbers, unit or None, dated, origin)


def _doubles(variable: Variable, stored: NDArray[Any]) -> Array:
    if not variable.numeric:
        raise InputError(f"{variable.title} holds text, not numbers; name another variable.")
    values: Array = np.array(stored, dtype=complex if np.iscomplexobj(stored) else float)
    if np.ma.is_masked(stored):
        values[np.ma.getmaskarray(stored)] = np.nan
    return values


def _blank(values: Array, where: Mask) -> int:
    values[where] = np.nan
    return int(np.count_nonzero(where))


def _sentinel(values: Array) -> float | None:
    """A customary mark for a missing value, further from the rest than they are from each other."""
    for extreme in (np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)):
        if np.isclose(extreme, SENTINELS, rtol=1e-6, atol=0).any():
            rest = values[(values != extreme) & ~np.isnan(values)]
            if rest.size and np.abs(rest - extreme).min() > np.ptp(rest) > 0:
                return float(extreme)
    return None


def describe(array: NamedArray) -> str:
    return quoted(array.name) if array.name else "the array"
