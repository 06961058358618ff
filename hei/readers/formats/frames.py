"""Frames that were saved one by one, as files, datasets, zones or blocks, as one recording."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any

import numpy as np

from hei.data.split import FEWEST_FRAMES
from hei.errors import InputError
from hei.readers import dates, names, units
from hei.readers.limits import FEWEST_POINTS, check_size
from hei.readers.log import note, quoted
from hei.readers.names import figures, pattern
from hei.readers.options import ReadOptions
from hei.readers.tables.bare import is_bare_table
from hei.readers.tables.headers import series_of
from hei.readers.tables.roles import holds_dates
from hei.readers.variable import Group, Variable, Variables, named, spelled_out

STAMP = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_]?(0[1-9]|1[0-2])[-_]?([0-2]\d|3[01])"
    r"(?:[T_ -]?([01]\d|2[0-3])[-_:.h]?([0-5]\d)(?:[-_:.m]?([0-5]\d)(?:[-_.](\d{3}))?)?)?(?!\d)"
)


@dataclass(frozen=True)
class Frame:
    name: str
    open: Callable[[], AbstractContextManager[list[Variable]]]


Frames = Sequence[Frame]


def stacked(frames: Frames, options: ReadOptions, beside: Variables = ()) -> list[Variable]:
    """The variables of the frames, each with an axis of time, or as the rows of one table."""
    order, time = frame_order([frame.name for frame in frames])
    frames = [frames[at] for at in order]
    ends = " to ".join(quoted(frames[end].name) for end in (0, -1))
    note(f"{len(frames):,} frames, from {ends}, were stacked into one trial.")
    with frames[0].open() as own:
        state = largest(own)
        assert state
        stamp = time_stamp(own, options)
        placing = [v for v in own if is_position(v, options)]
        moving = [v for v in own if v.extent == state.extent and v is not stamp]
        is_table = len(state.extent) == 1 and any(v in placing for v in moving)
        moving = [v for v in moving if is_table or v not in placing]
        kept = [v for v in own if v not in moving and (v in placing or v.size == 1)]
        fixed = [replace(v, load=v.values().__getitem__) for v in kept if v is not stamp]
    outer = [v for v in beside if is_time(v, options) and v.extent == (len(frames),)]
    if stamp:
        time = _stamps(frames, stamp.label)
    elif outer:
        time = Variable.of(outer[0].label, outer[0].values().ravel(), stated_unit=outer[0].unit)
    if is_table:
        has_time = any(is_time(column, options) for column in moving)
        return _rows(frames, moving, None if has_time else time)
    is_placed = bool(placing) or any(is_position(v, options) for v in beside)
    arrays = [_series(frames, v, time.label, is_placed, fixed) for v in moving]
    return [*arrays, *fixed, replace(time, dims=(time.label,))]


def with_frames_stacked(variables: list[Variable], options: ReadOptions) -> list[Variable]:
    """Numbered groups or arrays within one file, where each is a frame."""
    series: dict[tuple[Any, ...], dict[str, list[Variable]]] = defaultdict(dict)
    for variable in variables:
        path = (*variable.group, variable.label)
        at = next((at for at, part in enumerate(path) if re.search(r"\d", part)), None)
        if at is not None:
            series[path[:at], pattern(path[at])].setdefault(path[at], []).append(variable)
    for (group, _), members in series.items():
        if len(members) < FEWEST_FRAMES:
            continue
        inside = {variable for own in members.values() for variable in own}
        beside = [variable for variable in variables if variable not in inside]
        frames = {n: [_within(v, group) for v in own] for n, own in members.items()}
        name, first = next(iter(frames.items()))
        if _may_be_frames(members, group, beside) and is_one_frame(name, first, options, beside):
            in_hand: Any = nullcontext
            every = [Frame(n, partial(in_hand, own)) for n, own in frames.items()]
            made = [replace(v, group=group[:-1]) for v in stacked(every, options, beside)]
            variables = [*made, *(v for v in beside if v.label not in {m.label for m in made})]
    return variables


def _may_be_frames(members: dict[str, list[Variable]], group: Group, beside: Variables) -> bool:
    """Numbered arrays must have one shape, and must not be the columns of a table."""
    shapes = {v.extent for own in members.values() for v in own if v.group == group}
    if len(shapes) != 1:
        return not shapes
    (shape,) = shapes
    has_stamps = all(len(own) > 1 for own in members.values())
    has_key = any(v.group == group and v.extent == shape for v in beside)
    return len(shape) > 1 or has_stamps or (bool(group) and not has_key)


def _within(variable: Variable, group: Group) -> Variable:
    """As a frame's own: `u/12` and `u_12` are both its `u`."""
    if variable.group != group:
        return replace(variable, group=())
    stem = pattern(variable.label)[0]
    name = variable.label[: len(stem)].strip(" _-=") or "".join(group[-1:])
    is_counter = names.role(name)[0] == names.TIME
    return replace(variable, group=(), label="" if is_counter else name)


def _found(frame: Frame, own: Variables, label: str) -> Variable:
    if found := [variable for variable in own if variable.label == label]:
        return found[0]
    raise InputError(f"the frame {quoted(frame.name)} has no {quoted(label)}; save them all alike.")


def _stamps(frames: Frames, label: str) -> Variable:
    values, stated = [], []
    for frame in frames:
        with frame.open() as own:
            stamp = _found(frame, own, label)
            values.append(stamp.values().ravel())
            stated.append(stamp.unit)
    if len(set(stated)) == 1:
        return Variable.of(label, np.concatenate(values), stated_unit=stated[0])
    moments = []
    for value, unit in zip(values, stated, strict=True):  # Each counts from a date of its own.
        step, _, since = (unit or "").partition(" since ")
        origin, size = dates.epoch(since), units.factor(step, "s")
        if origin is None or size is None:
            raise InputError(f"the frames give {quoted(label)} in several units; save it in one.")
        moments.append(origin.to_datetime64() + np.timedelta64(round(value[0] * size * 1e6), "us"))
    return Variable.of(label, np.array(moments))


def _rows(frames: Frames, columns: Variables, time: Variable | None) -> list[Variable]:
    parts: list[list[Any]] = []
    total = 0
    for frame in frames:
        with frame.open() as own:
            parts.append([_found(frame, own, column.label).values().ravel() for column in columns])
        total += sum(map(len, parts[-1]))
        check_size("the frames so far", total, "name fewer files")
    pairs = zip(columns, zip(*parts, strict=True), strict=True)
    joined = [Variable.of(c.label, np.concatenate(v), stated_unit=c.stated_unit) for c, v in pairs]
    if time is None:
        return joined
    times = np.repeat(time.values(), [len(part[0]) for part in parts])
    return [Variable.of(time.label, times, stated_unit=time.stated_unit), *joined]


def _series(frames: Frames, first: Variable, time: str, placed: bool, fixed: Variables) -> Variable:
    """One array over all the frames, each of which is opened only when it is needed."""

    def one(frame: Frame, index: tuple[Any, ...]) -> Any:
        with frame.open() as own:
            variable = _found(frame, own, first.label)
            grid = (axis for axis in fixed if axis.size > 1)
            lines = ((_found(frame, own, axis.label).values(), axis.values()) for axis in grid)
            if variable.shape != first.shape or not all(np.array_equal(*pair) for pair in lines):
                raise InputError(f"{quoted(frame.name)} has another size or grid; leave it out.")
            return variable.values().reshape(first.extent)[index].copy()

    def load(index: Any) -> Any:
        which, *rest = spelled_out(index, 1 + len(first.extent))
        if isinstance(which, slice):
            return np.stack([one(frame, tuple(rest)) for frame in frames[which]])
        return one(frames[which], tuple(rest))

    own = tuple(dim for dim, length in zip(first.dims, first.shape, strict=False) if length != 1)
    unnamed = ("",) * len(first.extent) if placed else names.DIRECTIONS[: len(first.extent)]
    shape, dims = (len(frames), *first.extent), (time, *(own or unnamed))
    raster = first.raster or not placed
    return replace(first, shape=shape, load=load, dims=dims, cost=0, raster=raster)


def is_one_frame(name: str, own: Variables, options: ReadOptions, beside: Variables = ()) -> bool:
    """Whether some variables show the state at one time, and are no whole trial."""
    state = largest(own)
    if state is None or options.index:
        return False
    timely = [v for v in (*own, *beside) if v.size > 1 and is_time(v, options)]
    if any(set(v.extent) <= set(state.extent) and len(np.unique(v.values())) > 1 for v in timely):
        return False
    dims = zip(state.dims, state.shape, strict=False)
    if any(names.role(dim)[0] == names.TIME and length > 1 for dim, length in dims):
        return False
    if state.raster or time_stamp(own, options):
        return True
    if any(names.role(word)[0] == names.TRIAL for word in re.findall(r"[^\W\d_]+", name)):
        return False
    positions = [v for v in (*own, *beside) if is_position(v, options)]
    if len(state.extent) == 1:
        is_wide = any(len(series.columns) >= FEWEST_POINTS for series in series_of(own))
        return not is_wide and (bool(positions) or len(own) == 1)
    if options.axes:
        return len(options.axes) > len(state.extent) and not is_bare_table(state, [], options)
    lengths = {length for position in positions for length in position.extent}
    return not positions or (len(positions) >= len(state.extent) and set(state.extent) <= lengths)


def largest(variables: Variables) -> Variable | None:
    arrays = [variable for variable in variables if variable.numeric and variable.size > 1]
    return max(arrays, key=lambda variable: variable.size, default=None)


def is_time(variable: Variable, options: ReadOptions) -> bool:
    if options.time:
        return bool(named([variable], options.time))
    is_named = variable.role[0] == names.TIME and variable.name != "T"
    return is_named or (len(variable.extent) < 2 and holds_dates(variable))


def is_position(variable: Variable, options: ReadOptions) -> bool:
    flagged = any(named([variable], name) for name in options.axes)
    is_named = names.is_position(variable.role[0]) or (flagged and not is_time(variable, options))
    return variable.size > 1 and is_named


def time_stamp(variables: Variables, options: ReadOptions) -> Variable | None:
    stamps = [v for v in variables if v.size == 1 and is_time(v, options)]
    return max(stamps, key=lambda variable: variable.role[1], default=None)


def frame_order(labels: Sequence[str]) -> tuple[list[int], Variable]:
    """`a2` comes before `a10`. The time is that of the frames in this order."""
    found = map(STAMP.search, labels)
    stamps = ["{}-{}-{}T{}:{}:{}.{}".format(*each.groups("00")) if each else "" for each in found]
    if all(stamps) and len(set(stamps)) == len(labels):
        order = np.argsort(stamps).tolist()
        return order, Variable.of(names.TIME, np.array(stamps)[order])
    slots = list(zip(*(figures(label)[0] for label in labels), strict=True))
    heads = [[figure.value for figure in slot] for slot in slots]
    tails = [[float(figure.tail[1:] or 0) for figure in slot] for slot in slots]
    varying = [row for pair in zip(heads, tails, strict=True) for row in pair if len(set(row)) > 1]
    counts = [len(set(row)) for row in varying]
    has_channels = len(varying) > 1 and max(counts) < len(labels) == prod(counts)
    if has_channels or len(set(zip(*varying, strict=True))) < len(labels):
        raise InputError(
            f"names such as {quoted(labels[0])} do not count in one series, as where each frame "
            "has several channels; name the files of one series, as in frames/*_c1.tif."
        )
    if varying[0] in heads and len(set(varying[0])) == len(labels):
        slot = slots[heads.index(varying[0])]
        values = np.array(varying[0])
        if all(units.is_time(figure.unit) for figure in slot):
            values *= [units.factor(figure.unit, slot[0].unit) or 1.0 for figure in slot]
        order = np.argsort(values).tolist()
        values = values[order]
        if units.is_time(slot[0].unit) or slot[0].before.endswith("=") or np.any(values % 1):
            note("The frames' times were read from their names.")
            return order, Variable.of(names.TIME, values, stated_unit=slot[0].unit or None)
        numbers = (values - values[0]) / np.diff(values).min()
    else:
        order, numbers = np.lexsort(varying[::-1]).tolist(), np.arange(len(labels), dtype=float)
    return order, Variable.of(names.TIME, numbers, stated_unit=units.FRAME)
