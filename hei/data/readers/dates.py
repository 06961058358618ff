"""Dates and times of day, as seconds after the earliest."""

import re
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hei.data.readers.log import Log, quoted
from hei.data.readers.tables.cells import ABSENT, trimmed
from hei.data.trial import Array
from hei.errors import InputError

NUMERIC_DATE = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d\d)(?!\d),?(.*)")
CLOCK = re.compile(r"\d+:\d\d:\d\d(\.\d+)?")
MINUTES = re.compile(r"\d+:\d\d\.\d+")
TWELVE_HOUR_CLOCK = re.compile(r"\d+:\d\d(:\d\d(\.\d+)?)? ?[AP]M", re.IGNORECASE)
DURATION = re.compile(r"\d+ days? [\d:.]+|[\d.]+ ?(s|ms|us|ns|min|h)")
COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([0-2]\d([0-5]\d){1,2})?")
MOMENT = re.compile(r"\d+[-/.: ]+(\d+|[A-Za-z]{3,9})[-/.: ,]+\d+|\d+:\d\d|[A-Za-z]{3,9} \d+, \d{4}")
ZONE = re.compile(r":\d\d(\.\d+)? ?(Z|UTC|GMT|[+-]\d\d(:?\d\d)?)$")
HALF_DAY = 43200.0


def seconds(values: NDArray[Any], order: str | None, log: Log) -> Array:
    """NaN where a value is absent. `order` is "dmy" or "mdy", if the user has said."""
    import pandas

    if values.dtype.kind in "mM":
        if np.datetime_data(values.dtype)[0] in "YM":  # Months and years are not all equally long.
            values = values.astype(f"{values.dtype.kind}8[s]")
        return np.asarray((values - np.nanmin(values)) / np.timedelta64(1, "s"))
    codes, distinct = pandas.factorize(values.astype(str) if values.dtype.kind == "S" else values)
    if len(distinct) and hasattr(distinct[0], "calendar"):  # A cftime date of a model calendar.
        return np.asarray([(distinct[code] - distinct[0]).total_seconds() for code in codes])
    texts = [item.decode() if isinstance(item, bytes) else str(item) for item in distinct]
    texts = [re.sub(r"(:\d\d),(\d)", r"\1.\2", trimmed(text)) for text in texts]
    present = [at for at, text in enumerate(texts) if text.casefold() not in ABSENT]
    elapsed = np.full(len(texts) + 1, np.nan)
    if present:
        elapsed[present] = _elapsed([texts[at] for at in present], order, log)
    return np.asarray(elapsed[codes])


def are_compact(numbers: Array) -> bool:
    """Whether all are dates written as 20240131, with or without hours, minutes and seconds."""
    if not (numbers.size and numbers.min() > 19e6) or np.any(numbers % 1):
        return False
    return all(COMPACT.fullmatch(f"{number:.0f}") for number in np.unique(numbers))


def _elapsed(texts: list[str], order: str | None, log: Log) -> Array:
    import pandas

    if all(map(MINUTES.fullmatch, texts)):
        texts = [f"0:{text}" for text in texts]
    if all(map(CLOCK.fullmatch, texts)):
        clocks = np.array([text.split(":") for text in texts], dtype=np.float64)
        return _within_one_day(clocks @ [3600.0, 60.0, 1.0])
    if all(map(TWELVE_HOUR_CLOCK.fullmatch, texts)):
        return _within_one_day(_checked(texts, _parsed([f"2000-01-01 {text}" for text in texts])))
    if re.fullmatch(r"\d+:\d\d", texts[0]):
        raise InputError(
            f"the time {quoted(texts[0])} may be in hours or in minutes; write it as h:mm:ss."
        )
    if all(map(DURATION.fullmatch, texts)):
        durations = pandas.to_timedelta(texts, errors="coerce").total_seconds()
        return _checked(texts, np.asarray(durations, dtype=np.float64))
    if len({ZONE.search(text) is None for text in texts if ":" in text}) > 1:
        raise InputError("only some of the times state a time zone; state it for all or for none.")
    if any(map(NUMERIC_DATE.fullmatch, texts)):
        return _by_order(texts, order, log)
    return _checked(texts, _parsed(texts))


def _by_order(texts: list[str], order: str | None, log: Log) -> Array:
    """Day first or month first: the one that fits every date, unless it makes no difference."""
    dotted = all(match[2] == "." for match in map(NUMERIC_DATE.fullmatch, texts) if match)
    orders = [order] if order else ["dmy"] if dotted else ["dmy", "mdy"]
    readings = {key: _parsed([_year_first(text, key) for text in texts]) for key in orders}
    valid = {key: found for key, found in readings.items() if not np.isnan(found).any()}
    if not valid:
        return _checked(texts, min(readings.values(), key=lambda found: np.isnan(found).sum()))
    if len(valid) == 1:
        log.note(f"Dates were read with the {'day' if 'dmy' in valid else 'month'} first.")
    elif not np.array_equal(valid["dmy"], valid["mdy"]):
        raise InputError(
            f"dates such as {quoted(texts[-1])} may have the day or the month first; "
            "give --dates dmy or --dates mdy."
        )
    return next(iter(valid.values()))


def _year_first(text: str, order: str) -> str:
    if not (match := NUMERIC_DATE.fullmatch(text)):
        return text
    first, _, second, year, rest = match.groups()
    day, month = (first, second) if order == "dmy" else (second, first)
    if len(year) == 2:
        year = ("20" if int(year) < 69 else "19") + year
    return f"{year}-{month:0>2}-{day:0>2}{rest}" if int(month) <= 12 else ""


def _parsed(texts: list[str]) -> Array:
    import pandas

    # Without a year, the parser would fill in today's date.
    dated = [text if re.search(r"\d{4}|\d-[A-Za-z]{3}-\d", text) else "" for text in texts]
    with warnings.catch_warnings():
        warnings.simplefilter(
            "error"
        )  # A zone that pandas does not know is dropped with a warning.
        moments = pandas.to_datetime(dated, format="mixed", utc=True, errors="coerce")
    return np.asarray((moments - moments.min()).total_seconds(), dtype=np.float64)


def _checked(texts: list[str], elapsed: Array) -> Array:
    if np.isnan(elapsed).any():
        raise InputError(
            f"the time {quoted(texts[int(np.isnan(elapsed).argmax())])} is not a number or a date; "
            "write it as in 2024-02-01T13:30:00+01:00, or name the time column with --time."
        )
    return elapsed


def _within_one_day(elapsed: Array) -> Array:
    if np.diff(np.sort(elapsed)).max(initial=0) > HALF_DAY > np.median(np.diff(np.sort(elapsed))):
        raise InputError("the times of day seem to pass midnight; add the date to each.")
    return elapsed
