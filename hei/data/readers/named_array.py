"""Loaded values in double precision, with NaN wherever nothing was measured."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hei.data.readers import dates, names, units
from hei.data.readers.log import Log, counted, quoted
from hei.data.readers.options import ReadOptions
from hei.data.readers.tables.cells import number
from hei.data.readers.variable import Variable
from hei.data.trial import Array
from hei.errors import InputError

# Spectral solvers leave an imaginary part of about a millionth of the real part's range.
NEGLIGIBLE_IMAGINARY = 1e-4
DAY_NUMBERS = (25569, 73051)  # 1970 to 2100
SENTINELS = (
    *(-99.0, -99.9, -99.99, -999.0, -999.25, -999.9, -999.99, -9999.0, -9999.9, -99999.0),
    *(-999999.0, 999.0, 999.9, 9999.0, 9999.9, 99999.0, -32767.0, -32768.0, 65535.0),
    *(1e20, -1e20, 1e30, -1e30, 9.96921e36, 9.9e37, 3.4028235e38, -3.4028235e38),
)


@dataclass(frozen=True, eq=False)
class NamedArray:
    """A coordinate, state or known input. A `dated` time has no zero of its own."""

    name: str
    values: Array
    unit: str | None = None
    dated: bool = False

    def holding(self, values: Array) -> "NamedArray":
        return replace(self, values=values)


def measured(variable: Variable, options: ReadOptions, log: Log) -> NamedArray:
    """The state or a known input."""
    values = _real(variable, variable.values(), log)
    if infinite := _blank(values, np.isinf(values)):
        log.warn(f"{variable.title} has {counted(infinite, 'infinite value')}, taken as missing.")
    for text in options.missing:
        if (value := number(text, ".")) is not None:
            _blank(values, _equal(values, value))
    while (sentinel := _sentinel(values)) is not None:
        log.warn(
            f"{variable.title} has {counted(_blank(values, values == sentinel), 'value')} of "
            f"{sentinel:g}, far from all others and taken as missing."
        )
    return NamedArray(variable.name, values, variable.unit)


def coordinate(
    variable: Variable, values: NDArray[Any], options: ReadOptions, log: Log
) -> NamedArray:
    """Positions or times: numbers as they are, and dates in seconds."""
    unit, since, _ = (variable.unit or "").partition(" since ")
    if not variable.numeric:
        return NamedArray(variable.name, dates.seconds(values, options.dates, log), "s", dated=True)
    numbers = _real(variable, values, log)
    if variable.role[0] == names.TIME and not unit and dates.are_compact(numbers):
        texts = numbers.astype(np.int64).astype(str)
        return NamedArray(variable.name, dates.seconds(texts, None, log), "s", dated=True)
    is_date = variable.name.casefold() in ("date", "datetime", "datum")
    if is_date and not unit and DAY_NUMBERS[0] < numbers[0] < DAY_NUMBERS[1]:
        log.note(f"{variable.title} was read as a spreadsheet's day numbers.")
        unit, since = "days", "1900"
    if since and (to_seconds := units.factor(unit, "s")):
        elapsed = (numbers - np.fmin.reduce(numbers)) * to_seconds
        return NamedArray(variable.name, elapsed, "s", dated=True)
    return NamedArray(variable.name, numbers, unit or None)


def step_for(name: str, options: ReadOptions) -> float | None:
    exact = [step for key, step in options.step.items() if key == name]
    alike = [step for key, step in options.step.items() if names.same_axis(key, name)]
    return next(iter(exact or alike), None)


def _real(variable: Variable, stored: NDArray[Any], log: Log) -> Array:
    if not variable.numeric:
        raise InputError(f"{variable.title} holds text, not numbers; name another variable.")
    if np.iscomplexobj(stored):
        present = np.isfinite(stored) & ~np.ma.getmask(stored)
        real, imaginary = np.asarray(stored.real), np.abs(np.asarray(stored.imag))
        spread = real.max(where=present, initial=-np.inf) - real.min(where=present, initial=np.inf)
        if imaginary.max(where=present, initial=0) > NEGLIGIBLE_IMAGINARY * max(spread, 0):
            raise InputError(
                f"{variable.title} is complex, and only a real state can be modelled; "
                "save its real part, imaginary part or modulus instead."
            )
        log.note(f"{variable.title} is stored as complex with a negligible imaginary part.")
    values = np.array(stored.real, dtype=np.float64)
    if np.ma.is_masked(stored):
        values[np.ma.getmaskarray(stored)] = np.nan
    return values


def _blank(values: Array, where: NDArray[np.bool_]) -> int:
    values[where] = np.nan
    return int(np.count_nonzero(where))


def _equal(values: Array, value: float) -> NDArray[np.bool_]:
    """Equal in double precision, or as single precision would have stored it."""
    with np.errstate(over="ignore"):
        return np.asarray((values == value) | (values == float(np.float32(value))))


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
