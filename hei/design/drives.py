"""The inputs and the boundaries that can be driven, and the waveforms on offer for each."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np
from scipy import ndimage

from hei.data.experiment import Boundary, Pulse, Quantity
from hei.data.trial import Array, Trial
from hei.forward.segment import extent_of, sensors_of
from hei.language.tree import Column, Law

SWITCHINGS = (
    (0, 0.5),
    (0, math.inf),
    (0, 0.05, 0.1, 0.2, 0.35, 0.65),
    (0, 0.25, 0.5, 0.75),
    (0, 0.2),
    (0, 0.05),
    (0, 0.8),
    tuple(np.arange(8) / 8),
    tuple(np.arange(16) / 16),
    (0.5, math.inf),
    (),
)
"""As shares of the duration: the times at which a drive goes on, off, on, and so on."""
CYCLES = (1, 6, 2.5, 12, 0.5, 24)
"""Of a sine wave, in the duration."""
FRAMES_A_CYCLE = 8
LIVELY = 0.2
"""An end that was driven has moved by this share of all that the record spans."""


@dataclass(frozen=True)
class Waveform:
    switches: tuple[float, ...] = ()
    cycles: tuple[float, ...] = ()


@dataclass(frozen=True)
class Drive:
    """An input at one place, or the value on a side, and the two levels that it keeps between."""

    name: str
    off: float
    on: Quantity
    is_smooth: bool
    """Then it follows sine waves, and otherwise it is switched."""
    shape: Pulse = field(default_factory=lambda: Pulse(0.0))
    side: Boundary | None = None
    pace: float = math.inf
    """The quickest that it is known to be able to change."""

    def waveforms(self, frames: int) -> list[Waveform]:
        if not self.is_smooth:
            return [Waveform(switches=each) for each in SWITCHINGS]
        cycles = [each for each in CYCLES if each <= max(frames / FRAMES_A_CYCLE, 2.5)]
        chosen = [*combinations(cycles, 2), *combinations(cycles, 1)]
        return [Waveform(cycles=tuple(sorted(each, reverse=True))) for each in chosen]

    def pulses(self, waveform: Waveform, origin: float, duration: float) -> list[Pulse]:
        base = replace(self.shape, start=origin)
        if waveform.cycles:
            half = (float(self.on) - self.off) / 2
            periods = [rounded(duration / count) for count in waveform.cycles]
            size = min(half / len(periods), self.pace / sum(2 * np.pi / p for p in periods))
            waves = (replace(base, value=inwards(0, size * 1.000001)[1], period=p) for p in periods)
            return [replace(base, value=rounded(self.off + half, 9)), *waves]
        rise = self.on if isinstance(self.on, str) else self.on - self.off
        times = [origin + rounded(share * duration) for share in waveform.switches]
        pairs = zip(times[::2], times[1::2], strict=True)
        pulses = [replace(base, value=rise, start=on, until=off) for on, off in pairs]
        return [replace(base, value=self.off)] * bool(self.off or not pulses) + pulses


def rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def inwards(low: float, high: float) -> tuple[float, float]:
    """Round numbers within a measured range."""
    digits = 1 - math.floor(math.log10((high - low or 1.0) / 3))
    scale = 10.0**digits
    return math.ceil(low * scale) / scale, math.floor(high * scale) / scale


def course(pulses: Sequence[Pulse], times: Array, logs: Trial | None = None) -> Array:
    """The sum of some pulses. An unknown counts as 1."""

    def value(pulse: Pulse) -> Array | float:
        if logs and pulse.value in logs.inputs:
            log = logs.inputs[str(pulse.value)]
            return np.asarray(np.nanmean(log.reshape(len(log), -1), axis=1))
        return 1.0 if isinstance(pulse.value, str) else pulse.value

    parts = (value(p) * p.swing(times) * ((times >= p.start) & (times < p.until)) for p in pulses)
    return np.asarray(sum(parts, 0.0 * times))


def side_name(trial: Trial, axis: int, end: int) -> str:
    return f"{trial.columns.positions[axis]}-{('min', 'max')[end]}"


def stated_drives(law: Law, trials: Sequence[Trial]) -> Iterator[Drive]:
    """The inputs, and then the boundaries that were held at a value or given a flux."""
    first, known = trials[0], trials[0].experiment
    start = known.start if isinstance(known.start, float | int) else None
    sides = (*known.sides.values(), known.shore)
    used = {n.name for n in law.nodes if isinstance(n, Column)} | {each.value for each in sides}
    levels = {each.value for each in sides if each.kind != "flux"}
    for name in (name for name in (*first.columns.sources, *first.columns.inputs) if name in used):
        logged = (Pulse(name, -math.inf),) * (name in first.inputs)
        if logged and (len(first.inputs[name]) == 1 or first.inputs[name][0].size > 1):
            continue
        pulses = [(trial, trial.experiment.inputs.get(name, logged)) for trial in trials]
        for at, within in dict.fromkeys((p.at, p.within) for _, own in pulses for p in own):
            here = [(t, [p for p in own if (p.at, p.within) == (at, within)]) for t, own in pulses]
            rest = start if name in levels else 0.0
            yield replace(_input(name, here, rest), shape=Pulse(0.0, at=at, within=within))
    for (axis, end), side in known.sides.items() if known.start != "steady" else ():
        rest = 0.0 if side.kind == "flux" else start
        is_constant = side.value not in first.columns.names and side.value != rest
        is_pulsed = rest == 0 or not isinstance(side.value, str)  # A pulse is one unknown, no sum.
        if side.kind in ("value", "flux") and is_constant and is_pulsed and rest is not None:
            yield Drive(side_name(first, axis, end), rest, side.value, False, side=side)


def _input(name: str, pulses: Sequence[tuple[Trial, Sequence[Pulse]]], rest: float | None) -> Drive:
    """`rest` is the level at which it does nothing, if that is known."""
    every = [(trial, pulse) for trial, own in pulses for pulse in own]
    if unknown := [
        p.value for t, p in every if isinstance(p.value, str) and p.value not in t.inputs
    ]:
        return Drive(name, 0.0, unknown[0], False)
    values = []
    for trial, own in pulses:
        is_logged = any(isinstance(pulse.value, str) for pulse in own)
        times = trial.times if is_logged else np.union1d(trial.times, [p.start for p in own])
        values.append(course(own, times, trial))
    low, high = (rounded(end(np.concatenate(values)), 4) for end in (np.nanmin, np.nanmax))
    # What was not switched when it was logged, such as the air's temperature, cannot jump.
    is_between = np.abs(np.concatenate(values) - (low + high) / 2) < 0.4 * (high - low)
    is_logged = any(isinstance(pulse.value, str) for _, pulse in every)
    is_smooth = any(p.period for _, p in every) or bool(is_logged and is_between.mean() > 0.25)
    off, on = sorted((low, high), key=lambda level: abs(level - (rest or 0.0)))
    return Drive(name, rest if off == on and rest is not None else off, on, is_smooth)


def measured_ends(
    trials: Sequence[Trial], span: float, is_dense: bool
) -> Iterator[tuple[Drive, bool]]:
    """In 1-D, each end whose sensor gives its value, and whether it seems to have been driven.

    An end that only follows the medium moves less than the sensors inside it.
    """
    first = trials[0]
    if len(first.axes) > 1 or first.columns.others:
        return
    for end, place in enumerate(extent_of(first)[0]):
        is_measured = first.experiment.sides.get((0, end), Boundary()).kind == "measured"
        is_centre = place == 0 and first.experiment.geometry != "cartesian"
        if is_centre or not is_measured or place != sensors_of(first)[0][0, -end]:
            continue
        levels, paces, leads = [], [0.0], False
        for trial in trials:
            readings = sensors_of(trial)[1][:, 0, :: 1 - 2 * end]
            known = np.isfinite(readings[:, 0])
            times, series = trial.times[known], readings[known, 0]
            levels.append(series := ndimage.median_filter(series, 3, mode="nearest"))
            lag = 1 + len(times) // 200
            paces += [*np.abs(series[lag:] - series[:-lag]) / (times[lag:] - times[:-lag])]
            inner = readings[
                :, readings.shape[1] // 8 if is_dense else min(1, readings.shape[1] - 1)
            ]
            leads |= bool(np.std(series) > np.nanstd(inner))
        low, high = inwards(min(map(min, levels)), max(map(max, levels)))
        name, side = side_name(first, 0, end), Boundary("value")
        drive = Drive(name, low, high, True, side=side, pace=float(max(paces)))
        yield drive, leads and high - low > LIVELY * span
