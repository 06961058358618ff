"""The checks and the ordering that make a raw trial usable."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hei.data.readers import limits, names
from hei.data.readers.log import Log, counted, listed, quoted
from hei.data.readers.named_array import NamedArray, describe, step_for
from hei.data.readers.options import ReadOptions
from hei.data.readers.raw_trial import RawTrial
from hei.data.readers.sensors import arranged
from hei.data.readers.spacing import spacing, unrounded
from hei.data.trial import Array
from hei.errors import InputError

EPOCH = 1e8


def tidied(trial: RawTrial, options: ReadOptions, log: Log) -> RawTrial:
    """Positions in their usual order, every axis ascending, and enough of everything."""
    trial = arranged(trial, log) if trial.scattered else trial
    _check_axes(trial, options)
    positions = range(1, len(trial.axes))
    order = sorted(positions, key=lambda at: names.position_order(trial.axes[at].name))
    trial = _without_empty_frames(trial.transposed([0, *order]), log)
    _check_counts(trial)
    for at, axis in enumerate(trial.lines):
        if np.any(np.diff(axis.values) < 0):
            trial = trial.taken(at, np.argsort(axis.values))
            if np.all(np.diff(axis.values) < 0):
                log.note(f"{describe(axis)} descends, and was reversed.")
            else:
                log.warn(f"{describe(axis)} is out of order, and the data was sorted by it.")
    _check_state(trial.state, log)
    if empty := [array for array in trial.known if np.isnan(array.values).all()]:
        raise InputError(f"{describe(empty[0])} has no measurement; leave it out of --known.")
    lines = [_spaced(axis, at == 0, options, log) for at, axis in enumerate(trial.lines)]
    state = trial.state.holding(np.ascontiguousarray(trial.state.values))
    known = tuple(q.holding(_collapsed(q.values)) for q in trial.known)
    return replace(trial, axes=(*lines, *trial.axes[len(lines) :]), state=state, known=known)


def _check_axes(trial: RawTrial, options: ReadOptions) -> None:
    found = listed(map(describe, trial.axes))
    if not 1 <= len(trial.axes) - 1 <= limits.MOST_POSITIONS:
        raise InputError(
            f"the axes are {found}, but a trial needs a time and 1 to {limits.MOST_POSITIONS} "
            "positions; name them with --axes, and an axis of trials with --trial."
        )
    for name in options.step:
        if not any(names.same_axis(name, axis.name) for axis in trial.axes):
            raise InputError(f"--step names {quoted(name)}, but the axes are {found}; use those.")
    for axis in trial.axes:
        if not np.isfinite(axis.values).all():
            raise InputError(f"{describe(axis)} has missing values; give every coordinate.")


def _without_empty_frames(trial: RawTrial, log: Log) -> RawTrial:
    state = trial.state.values
    filled = ~np.isnan(state).all(axis=tuple(range(1, state.ndim)))
    if filled.all():
        return trial
    limits.check_frames(int(filled.sum()))
    log.note(f"{counted(int((~filled).sum()), 'frame')} with no measurement left out.")
    return trial.taken(0, np.flatnonzero(filled))


def _check_counts(trial: RawTrial) -> None:
    for at, axis in enumerate(trial.lines):
        needed = limits.FEWEST_POINTS if at else limits.FEWEST_FRAMES
        distinct, counts = np.unique(axis.values, return_counts=True)
        if counts.max(initial=0) > 1:
            raise InputError(
                f"{describe(axis)} repeats the value {distinct[counts.argmax()]:.12g} and has "
                f"{len(distinct)} distinct values for {len(axis.values)} points; each point needs "
                f"a value of its own, and an axis at least {needed}."
            )
        if at == 0:
            limits.check_frames(len(distinct))
        else:
            limits.check_points(describe(axis), len(distinct))


def _check_state(state: NamedArray, log: Log) -> None:
    low, high = np.fmin.reduce(state.values), np.fmax.reduce(state.values)
    if not np.any(high > low):
        raise InputError(
            f"{describe(state)} is constant in time, so there is no law to find; "
            "pick the state with --var."
        )
    inside = (slice(1, -1),) * low.ndim
    stuck = low[inside][low[inside] == high[inside]]
    if stuck.size:
        values, counts = np.unique(stuck, return_counts=True)
        log.warn(
            f"{describe(state)} never changes at {counted(stuck.size, 'inner point')}; if they are "
            f"masked or dead, give --missing={values[counts.argmax()]:.9g}."
        )
    if missing := int(np.count_nonzero(np.isnan(state.values))):
        log.note(f"{missing:,} of {state.values.size:,} values are missing.")


def _spaced(axis: NamedArray, is_time: bool, options: ReadOptions, log: Log) -> NamedArray:
    axis = _stepped(axis, step_for(axis.name, options), log)
    first, span = axis.values[0], np.ptp(axis.values)
    from_first = is_time and (axis.dated or first > max(EPOCH, span))
    values = unrounded(axis.values, first if from_first else 0.0)
    if axis.dated:
        log.note(f"{describe(axis)} holds dates, and now counts seconds from the first frame.")
    elif from_first:
        values -= values[0]
        log.note(f"{describe(axis)} is an epoch time, and now counts from the first frame.")
    moved = np.abs(np.diff(values) - np.diff(axis.values)).max() / np.diff(values).min()
    if moved > 1e-9:
        log.note(f"{describe(axis)} was rounded in the file, and is taken as evenly spaced.")
    for text in _irregularities(values):
        log.note(f"{describe(axis)} {text}.")
    return axis.holding(values)


def _stepped(axis: NamedArray, step: float | None, log: Log) -> NamedArray:
    """--step scales frame and pixel numbers, and must agree with any other coordinate."""
    found = spacing(axis.values).step
    if step is None and found == 1 and re.search("frame|step", axis.name, re.IGNORECASE):
        log.warn(f"{describe(axis)} only counts the frames; give their interval with --step.")
    if step is None or np.isclose(found, step, rtol=1e-3, atol=0):
        return axis
    if found != 1 or axis.dated or axis.unit or np.any(axis.values % 1):
        raise InputError(
            f"--step gives {describe(axis)} a spacing of {step:g}, but the file's own is "
            f"{found:g}; leave it out of --step."
        )
    log.note(f"{describe(axis)} counts points, and was multiplied by the step of {step:g}.")
    return replace(axis, values=axis.values * step)


def _irregularities(axis: Array) -> Iterator[str]:
    found = spacing(axis)
    if found.gaps:
        yield "skips " + listed(f"from {low:.6g} to {high:.6g}" for low, high in found.gaps)
    elif not found.even:
        yield f"is unevenly spaced, with steps from {found.smallest:.4g} to {found.largest:.4g}"


def _collapsed(values: Array) -> Array:
    """A known input has length 1 along each axis on which it does not depend."""
    for axis in range(values.ndim):
        low = np.fmin.reduce(values, axis, keepdims=True)
        if np.array_equal(low, np.fmax.reduce(values, axis, keepdims=True), equal_nan=True):
            values = low
    return np.ascontiguousarray(values)
