"""The coordinates, units and ranges that the user gives, as with --at, --step and --keep."""

import re
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from hei.data.trial import Mask
from hei.errors import InputError
from hei.readers import dates, names, units
from hei.readers.log import counted, note, quoted, recorded, warn
from hei.readers.named_array import NamedArray, describe
from hei.readers.options import ReadOptions
from hei.readers.spacing import spacing
from hei.readers.trials.raw import RawTrial

CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?")
MONTH = re.compile(r"\d{4}-\d\d")
DATE = re.compile(
    rf"{MONTH.pattern}|\d{{1,4}}([-/.])\d\d?\1\d{{1,4}}([T ]{CLOCK.pattern}(Z|[+-]\d\d:?\d\d)?)?"
)
TOLERANCE = 1e-6
"""Of the largest value: an end that is typed as 0.3 includes a point stored as 0.30000001."""


def placed(trial: RawTrial, options: ReadOptions) -> RawTrial:
    """Axes that only counted get their coordinates. Those of the file keep the file's unit."""
    if len(options.at) > 1 and len(trial.axes) == 2:  # One list of sensors gets x and y.
        directions = [name for name in options.at if trial.find_axis(name) != 0]
        lines = (replace(trial.axes[1], name=name) for name in directions)
        trial = replace(trial, axes=(trial.axes[0], *lines), scattered=len(directions) > 1)
    places = {trial.axis(name, "at"): values for name, values in options.at.items()}
    steps = {trial.axis(name, "step"): step for name, step in options.step.items()}
    wanted = _wanted_units(trial, options)
    pixels = {at for at, axis in enumerate(trial.axes) if axis.unit == units.PIXEL}
    if len(pixels) == 2 and len(pixels & steps.keys()) == 1:
        note("The pixels were taken as square.")
        (given,), (other,) = pixels & steps.keys(), pixels - steps.keys()
        steps[other] = steps[given]
        if given in wanted:
            wanted[other] = wanted[given]
    for at, axis in enumerate(trial.axes):
        axis = _with_own_unit(axis, at == 0, wanted.get(at))
        if at in places:
            axis = _at(axis, places[at], wanted.get(at))
        elif at in steps:
            axis = _stepped(axis, steps[at], wanted.get(at))
        else:
            _check_placed(axis)
        trial = trial.with_axis(at, replace(axis, unit=axis.unit or wanted.get(at)))
    return trial


def in_wanted_units(trial: RawTrial, options: ReadOptions) -> RawTrial:
    wanted = ({0: "s"} if trial.axes[0].dated else {}) | _wanted_units(trial, options)
    arrays = list(trial.arrays)
    for at, unit in wanted.items():
        array = arrays[at]
        factor = units.factor(array.unit, unit) if array.unit else 1.0
        if factor is None:
            remedy = "give its --step" if array.unit in units.COUNTS else "leave it out of --units"
            pair = f"{quoted(array.unit)}, which no factor turns into {quoted(unit)}"
            raise InputError(f"{describe(array)} is in {pair}; {remedy}.")
        if factor != 1 and not array.dated:
            note(f"{describe(array)} was converted from {quoted(array.unit)} to {unit}.")
        arrays[at] = replace(array if factor == 1 else array.scaled(factor), unit=unit)
    return trial.with_arrays(arrays)


def _wanted_units(trial: RawTrial, options: ReadOptions) -> dict[int, str]:
    """By place in `arrays`. A name that is gone, having been averaged away, is passed over."""
    wanted = {}
    for name, unit in options.units.items():
        own = (at for at, a in enumerate(trial.arrays) if name in (a.name, names.token(a.name)))
        if (at := next(own, trial.find_axis(name))) is not None:
            wanted[at] = unit
        elif len(trial.states) == 1 and name in options.law_states[:1]:
            wanted[len(trial.axes)] = unit
        elif trial.states and name not in (*options.step, *options.at, *options.average):
            trial.axis(name, "units")
    return wanted


def _with_own_unit(axis: NamedArray, is_time: bool, wanted: str | None) -> NamedArray:
    if axis.dated and not axis.unit:  # Dates come as seconds, and have no numbers of their own.
        unit = wanted if wanted and units.is_time(wanted) else "s"
        counted_from_first = axis.shifted(np.fmin.reduce(axis.values))
        return replace(counted_from_first.scaled(units.factor("s", unit) or 1.0), unit=unit)
    stem, _, suffix = axis.name.rpartition("_")
    is_unit = stem and (units.is_time if is_time else units.is_length)(suffix)
    return replace(axis, unit=suffix) if is_unit and not axis.unit else axis


def _at(axis: NamedArray, places: tuple[float, ...], unit: str | None) -> NamedArray:
    distinct, rank = np.unique(axis.values, return_inverse=True)
    if len(places) not in (len(axis.values), len(distinct)):
        raise InputError(
            f"--at gives {counted(len(places), 'value')}, but {describe(axis)} has "
            f"{len(distinct):,} points; give one for each, in the order of the file."
        )
    values = np.array(places, dtype=np.float64)
    name = "x" if names.is_label(axis.name) else axis.name
    return NamedArray(name, values if len(values) == len(rank) else values[rank], unit)


def _stepped(axis: NamedArray, step: float, unit: str | None) -> NamedArray:
    """--step scales frame and pixel numbers, and must agree with any other coordinate."""
    distinct = np.unique(axis.values)
    found = spacing(distinct).step if len(distinct) > 1 else 1.0
    counts = found == 1 and not (axis.dated or axis.unit or np.any(distinct % 1))
    if counts or axis.unit in units.COUNTS:
        size = f"{step:g} {unit}" if unit else f"{step:g}"
        note(f"{describe(axis)} counts points, and now runs in steps of {size}.")
        return NamedArray(axis.name, axis.values * step, unit)
    if names.is_label(axis.name):  # Serial numbers only give the order.
        rank = np.searchsorted(distinct, axis.values).astype(np.float64)
        return NamedArray(axis.name, step * rank, unit)
    found *= (axis.unit and unit and units.factor(axis.unit, unit)) or 1.0
    if not np.isclose(found, step, rtol=1e-3, atol=0):
        raise InputError(
            f"--step gives {describe(axis)} a spacing of {step:g}, but the file's own is "
            f"{found:g}; leave it out of --step."
        )
    return axis


def _check_placed(axis: NamedArray) -> None:
    if np.any(axis.values % 1) or (axis.unit and axis.unit not in units.COUNTS):
        return
    if names.is_label(axis.name):
        raise unplaced(f"the sensors in {describe(axis)}", axis.name, len(np.unique(axis.values)))
    is_counter = re.search("frame|step", axis.name, re.IGNORECASE) and 1 in np.diff(axis.values)
    if axis.unit or is_counter:
        what = "pixels" if axis.unit == units.PIXEL else "frames"
        warn(
            f"{describe(axis)} only counts the {what}; give their spacing, as in "
            f"--step {names.token(axis.name)}=0.1{'mm' if what == 'pixels' else 's'}."
        )


def unplaced(sensors: str, axis: str, count: int) -> InputError:
    return InputError(
        f"{sensors} are numbered but not placed; give their {count:,} positions in order, as in "
        f"--at 2,5,10,...cm, or an even spacing, as in --step {axis}=0.1."
    )


def within(axis: NamedArray, text: str, flag: str, options: ReadOptions) -> Mask:
    """Both ends belong to the range, and either may be left out."""
    first, last = _ends(text, flag)
    if any(CLOCK.fullmatch(end) or DATE.fullmatch(end) for end in (first, last)):
        low, high = _moments(axis, first, last, flag, options)
        tolerance = per_unit(axis, "us", flag)
    else:
        low = _number(axis, first, flag) if first else -np.inf
        high = _number(axis, last, flag) if last else np.inf
        low, high = sorted([low, high])
        distinct = np.unique(axis.values[np.isfinite(axis.values)])
        step = np.diff(distinct).min(initial=np.inf)
        tolerance = min(TOLERANCE * np.abs(distinct).max(initial=0), step / 100)
    inside: Mask = (axis.values >= low - tolerance) & (axis.values <= high + tolerance)
    if not inside.any():
        raise InputError(f"{describe(axis)} runs {extent(axis)}; give --{flag} a range in that.")
    return inside


def extent(axis: NamedArray) -> str:
    first, last = (spelled(axis, end.reduce(axis.values)) for end in (np.fmin, np.fmax))
    return f"from {first} to {last}"


def spelled(axis: NamedArray, value: float) -> str:
    """As --keep would take it."""
    moment = axis.holding(axis.values[:0]).shifted(value).origin
    if moment is None or moment.year > 9999:
        return f"{value:.12g}"
    form = "%H:%M:%S" if moment.year == dates.NO_YEAR == axis.origin.year else "%Y-%m-%dT%H:%M:%S"
    return str((moment + timedelta(seconds=0.5)).strftime(form))


def _ends(text: str, flag: str) -> tuple[str, str]:
    """Times of day hold colons too, so the one that counts is that between two whole ends."""
    mark = ".." if ".." in text else ":"
    for cut in re.finditer(re.escape(mark), text):
        ends = text[: cut.start()].strip(), text[cut.end() :].strip()
        for is_end in (DATE.fullmatch, units.amount, CLOCK.fullmatch):
            if all(is_end(end) for end in ends if end):
                return ends
    raise InputError(
        f"--{flag} cannot use {quoted(text)}; write a range as in t=0:10, x=2cm: or "
        "t=2024-06-01..2024-06-30T12:00."
    )


def _number(axis: NamedArray, text: str, flag: str) -> float:
    size, unit = units.amount(text) or (np.nan, "")
    return size * per_unit(axis, unit, flag) if unit else size


def per_unit(axis: NamedArray, unit: str, flag: str) -> float:
    """How much of the axis one `unit` is."""
    factor = units.factor(unit, axis.unit or "")
    if factor is None:
        stated = f"is in {quoted(axis.unit)}" if axis.unit else "has no stated unit"
        raise InputError(
            f"{describe(axis)} {stated}; leave the unit {quoted(unit)} out of --{flag}."
        )
    return factor


def _moments(
    axis: NamedArray, first: str, last: str, flag: str, options: ReadOptions
) -> tuple[float, float]:
    import pandas

    start = axis.shifted(np.fmin.reduce(axis.values)).origin
    if start is None:
        raise InputError(f"{describe(axis)} has no dates; give --{flag} in numbers {extent(axis)}.")
    low, high = (_moment(end, start, options) if end else None for end in (first, last))
    day = pandas.Timedelta(days=1)
    if CLOCK.fullmatch(last):  # Times of day mean their first span that meets the recording.
        high += day if low is not None and high < low else 0 * day
        if high < start:
            low, high = low and low + day, high + day
    elif last and ":" not in last:  # The last day or month is meant whole.
        high += pandas.DateOffset(months=1) if MONTH.fullmatch(last) else day
        high -= pandas.Timedelta(milliseconds=1)
    second = per_unit(axis, "s", flag)
    ends = [(end - axis.origin).total_seconds() * second if end else None for end in (low, high)]
    return -np.inf if ends[0] is None else ends[0], np.inf if ends[1] is None else ends[1]


def _moment(text: str, start: Any, options: ReadOptions) -> Any:
    """With no time zone, a moment is in that of the recording's start."""
    import pandas

    if clock := CLOCK.fullmatch(text):
        hours, minutes, seconds = (float(part or 0) for part in clock.groups())
        return start.normalize() + pandas.Timedelta(hours=hours, minutes=minutes, seconds=seconds)
    try:
        with recorded():
            moment = dates.seconds(np.array([text]), options.dates).origin
    except InputError:
        raise InputError(f"{quoted(text)} is not one date; write it as in 2024-06-30.") from None
    return moment if moment.tz and start.tz else moment.tz_localize(None).tz_localize(start.tz)
