"""Loading a trial, and reducing it as --keep, --bin, --average and --reference say.

Space is reduced first, a block of frames at a time, so a file may be larger than the memory.
"""

from collections.abc import Callable
from dataclasses import replace
from math import prod
from typing import TypeAlias

import numpy as np

from hei.data.split import FEWEST_FRAMES
from hei.data.trial import Array, Mask
from hei.errors import InputError
from hei.readers import limits, units
from hei.readers.log import counted, note, quoted, warn
from hei.readers.named_array import NamedArray, describe
from hei.readers.options import EVERY_POSITION, ReadOptions
from hei.readers.trials.placing import extent, per_unit, placed, within
from hei.readers.trials.raw import Indices, RawTrial
from hei.readers.trials.sensors import arranged

Measured: TypeAlias = tuple[list[NamedArray], list[NamedArray]]
Loader: TypeAlias = Callable[[slice], Measured]
"""The states and the known inputs in some frames."""
Unloaded: TypeAlias = tuple[RawTrial, Loader, ReadOptions]
"""A trial that has only its axes, the way to its values, and the flags that are yet to apply."""

BLOCK_VALUES = 10_000_000


def loaded(outline: RawTrial, load: Loader, options: ReadOptions) -> RawTrial:
    """`outline` has only its axes."""
    outline = placed(outline, options)
    time = outline.axes[0]
    if not np.isfinite(time.values).all():
        raise InputError(f"{describe(time)} has missing values; give every coordinate.")
    reference = _reference_frames(outline, options)
    kept = ~reference
    for name, text in options.keep.items():
        if outline.axis(name, "keep") == 0:
            kept &= within(time, text, "keep", options)
            note(_what_is_kept(time, kept))
    limits.check_frames(int(kept.sum()))
    trial = _frames(outline, load, np.flatnonzero(kept), options)
    if reference.any():
        before = _frames(outline, load, np.flatnonzero(reference), options)
        trial = _divided(trial, before)
    widths = [width for name, width in options.bin.items() if _binned_axes(outline, name) == [0]]
    return _binned(trial, 0, widths[0]) if widths else trial


def whole(outline: RawTrial, load: Loader) -> RawTrial:
    """As its file gives it, with no flag applied."""
    states, known = load(slice(0, len(outline.axes[0].values)))
    return replace(outline, states=tuple(states), known=tuple(known))


def _what_is_kept(axis: NamedArray, kept: Mask) -> str:
    span = f", {extent(axis.holding(axis.values[kept]))}" if kept.any() else ""
    return f"Kept {kept.sum():,} of the {len(kept):,} points of {describe(axis)}{span}."


def _reference_frames(outline: RawTrial, options: ReadOptions) -> Mask:
    time = outline.axes[0]
    name, _, text = (options.reference or "0").rpartition("=")
    if text.isdecimal() and not name:
        return np.asarray(time.values.argsort().argsort() < int(text[:12]))
    if name and outline.axis(name, "reference"):
        raise InputError("--reference takes a range of time, as in --reference t=0:0.5.")
    return within(time, text, "reference", options)


def _frames(outline: RawTrial, load: Loader, which: Indices, options: ReadOptions) -> RawTrial:
    points = [len(axis.values) for axis in outline.axes[1:]]
    size = points[0] if outline.scattered else prod(points)
    shrinks = options.keep or options.bin or options.average
    span = max(1, BLOCK_VALUES // max(size, 1)) if shrinks else len(outline.axes[0].values)
    parts: list[RawTrial] = []
    for some in np.split(which, np.flatnonzero(np.diff(which // span)) + 1):
        block = np.arange(some[0], some[-1] + 1)
        states, known = load(slice(int(block[0]), int(block[-1]) + 1))
        part = replace(outline.taken(0, block), states=tuple(states), known=tuple(known))
        part = part if len(some) == len(block) else part.taken(0, some - some[0])
        parts.append(_in_space(arranged(part) if part.scattered else part, options))
        frame = sum(state.values[0].size for state in parts[0].states)
        limits.check_size("what is kept", len(which) * frame)
    return parts[0] if len(parts) == 1 else _joined(parts)


def _joined(parts: list[RawTrial]) -> RawTrial:
    arrays = list(parts[0].arrays)
    for at in (0, *range(len(parts[0].axes), len(arrays))):
        pieces = [(len(part.axes[0].values), part.arrays[at].values) for part in parts]
        spread = [np.broadcast_to(values, (count, *values.shape[1:])) for count, values in pieces]
        arrays[at] = arrays[at].holding(np.concatenate(spread))
    return parts[0].with_arrays(arrays)


def _in_space(trial: RawTrial, options: ReadOptions) -> RawTrial:
    for name, text in options.keep.items():
        if at := trial.axis(name, "keep"):
            kept = within(trial.axes[at], text, "keep", options)
            note(_what_is_kept(trial.axes[at], kept))
            trial = trial.taken(at, np.flatnonzero(kept))
    averaged = {trial.axis(name, "average") for name in options.average}
    widths = {at: w for name, w in options.bin.items() for at in _binned_axes(trial, name) if at}
    if trial.scattered and (averaged or widths):
        raise InputError(
            "the sensors are scattered, so they have no rows to join; leave out --average, and "
            "give --bin for the time alone."
        )
    if 0 in averaged or len(averaged) == len(trial.axes) - 1 > 0:
        raise InputError("--average must leave the time and one position; name fewer axes.")
    for at in widths.keys() - averaged:
        trial = _binned(trial, at, widths[at])
    for at in sorted(averaged, reverse=True):
        axis = trial.axes[at]
        note(f"The {counted(len(axis.values), 'point')} of {describe(axis)} were averaged.")
        trial = trial.mapped(lambda values, at=at: _means(values, at, [0]).squeeze(at))  # type: ignore[misc]
        trial = replace(trial, axes=(*trial.axes[:at], *trial.axes[at + 1 :]))
    return trial


def _binned_axes(trial: RawTrial, name: str) -> list[int]:
    return list(range(1, len(trial.axes))) if name == EVERY_POSITION else [trial.axis(name, "bin")]


def _binned(trial: RawTrial, at: int, width: str) -> RawTrial:
    """A bare number counts points, and an incomplete last bin is dropped."""
    size, unit = units.amount(width) or (1.0, "")
    order = np.argsort(trial.axes[at].values)
    values = trial.axes[at].values[order]
    if unit:
        size *= per_unit(trial.axes[at], unit, "bin")
        bins = np.floor((values - values[0]) / size + 1e-9)
    else:
        bins = np.arange(len(order) - len(order) % int(size)) // size
    starts = np.unique(bins, return_index=True)[1].tolist()
    if len(starts) < (1 if at else FEWEST_FRAMES):
        raise InputError(
            f"--bin {quoted(width)} leaves {counted(len(starts), 'point')} of "
            f"{describe(trial.axes[at])}, which is too few; use smaller bins."
        )
    trial = trial.taken(at, order[: len(bins)])
    axis = trial.axes[at]
    note(f"{describe(axis)} was averaged in {len(starts):,} bins of {width}.")
    trial = trial.mapped(lambda measured: _means(measured, at, starts))
    return trial.with_axis(at, axis.holding(_means(axis.values, 0, starts)))


def _means(values: Array, axis: int, starts: list[int]) -> Array:
    """Of what was measured, between each start and the next."""
    if values.shape[axis] == 1:
        return values
    present = ~np.isnan(values)
    sums = np.add.reduceat(np.where(present, values, 0), starts, axis)
    with np.errstate(invalid="ignore"):
        return np.asarray(sums / np.add.reduceat(present, starts, axis, dtype=np.intp))


def _divided(trial: RawTrial, reference: RawTrial) -> RawTrial:
    states = []
    for state, before in zip(trial.states, reference.states, strict=True):
        level = _means(before.values, 0, [0])
        if (level.real < 0).any() and (level.real > 0).any():
            raise InputError(
                f"{describe(state)} changes sign in the reference frames, so it cannot be divided "
                "by them; leave out --reference."
            )
        if dark := int(np.count_nonzero(level == 0)):
            warn(f"The reference is zero at {counted(dark, 'point')}, taken as missing.")
        ratio = state.values / np.where(level == 0, np.nan, level)
        states.append(replace(state, values=ratio, unit=units.RATIO))
    frames = counted(len(reference.axes[0].values), "reference frame")
    note(f"Each frame was divided by the mean of the {frames}, which were then left out.")
    return replace(trial, states=tuple(states))
