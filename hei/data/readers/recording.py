"""One trial as its file gave it, and the checks and ordering that make it usable."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hei.data.readers import limits, names
from hei.data.readers.log import Log, counted, listed, quoted
from hei.data.readers.options import ReadOptions
from hei.data.readers.quantity import Quantity, describe, step_for
from hei.data.readers.spacing import spacing, unrounded
from hei.data.trial import Array
from hei.errors import InputError

EPOCH = 1e8


@dataclass(frozen=True, eq=False)
class Recording:
    """`axes` has the time first, and indexes the state. `label` tells a file's trials apart."""

    axes: tuple[Quantity, ...]
    state: Quantity
    known: tuple[Quantity, ...] = ()
    label: str = ""

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        return (*self.axes, self.state, *self.known)

    def transposed(self, order: list[int]) -> "Recording":
        state, *known = (q.holding(q.values.transpose(order)) for q in (self.state, *self.known))
        return Recording(tuple(self.axes[at] for at in order), state, tuple(known), self.label)

    def taken(self, axis: int, which: NDArray[np.intp]) -> "Recording":
        """Some points of one axis, in the order given."""
        state, *known = (
            q.holding(q.values.take(which, axis)) if q.values.shape[axis] > 1 else q
            for q in (self.state, *self.known)
        )
        axes = list(self.axes)
        axes[axis] = axes[axis].holding(axes[axis].values[which])
        return Recording(tuple(axes), state, tuple(known), self.label)


def tidied(recording: Recording, options: ReadOptions, log: Log) -> Recording:
    """Positions in their usual order, every axis ascending, and enough of everything."""
    _check_axes(recording, options)
    positions = range(1, len(recording.axes))
    order = sorted(positions, key=lambda at: names.position_order(recording.axes[at].name))
    recording = _without_empty_frames(recording.transposed([0, *order]), log)
    _check_counts(recording)
    for at, axis in enumerate(recording.axes):
        if np.any(np.diff(axis.values) < 0):
            recording = recording.taken(at, np.argsort(axis.values))
            if np.all(np.diff(axis.values) < 0):
                log.note(f"{describe(axis)} descends, and was reversed.")
            else:
                log.warn(f"{describe(axis)} is out of order, and the data was sorted by it.")
    _check_state(recording.state, log)
    if empty := [quantity for quantity in recording.known if np.isnan(quantity.values).all()]:
        raise InputError(f"{describe(empty[0])} has no measurement; leave it out of --known.")
    axes = [_spaced(axis, at == 0, options, log) for at, axis in enumerate(recording.axes)]
    state = recording.state.holding(np.ascontiguousarray(recording.state.values))
    known = tuple(q.holding(_collapsed(q.values)) for q in recording.known)
    return Recording(tuple(axes), state, known, recording.label)


def _check_axes(recording: Recording, options: ReadOptions) -> None:
    found = listed(map(describe, recording.axes))
    if not 1 <= len(recording.axes) - 1 <= limits.MOST_POSITIONS:
        raise InputError(
            f"the axes are {found}, but a trial needs a time and 1 to {limits.MOST_POSITIONS} "
            "positions; name them with --axes, and an axis of trials with --trial."
        )
    for name in options.step:
        if not any(names.same_axis(name, axis.name) for axis in recording.axes):
            raise InputError(f"--step names {quoted(name)}, but the axes are {found}; use those.")
    for axis in recording.axes:
        if not np.isfinite(axis.values).all():
            raise InputError(f"{describe(axis)} has missing values; give every coordinate.")


def _without_empty_frames(recording: Recording, log: Log) -> Recording:
    state = recording.state.values
    filled = ~np.isnan(state).all(axis=tuple(range(1, state.ndim)))
    if filled.all():
        return recording
    limits.check_frames(int(filled.sum()))
    log.note(f"{counted(int((~filled).sum()), 'frame')} with no measurement left out.")
    return recording.taken(0, np.flatnonzero(filled))


def _check_counts(recording: Recording) -> None:
    for at, axis in enumerate(recording.axes):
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


def _check_state(state: Quantity, log: Log) -> None:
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


def _spaced(axis: Quantity, is_time: bool, options: ReadOptions, log: Log) -> Quantity:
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


def _stepped(axis: Quantity, step: float | None, log: Log) -> Quantity:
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
