"""From raw trials to what a fit works on: each cleaned, with all that its instrument adds."""

from collections.abc import Sequence
from dataclasses import astuple, replace

import numpy as np

from hei.data.trial import Mask, Trial
from hei.instrument import patterns
from hei.instrument.digitiser import censored, clipping_limits, rounding_step
from hei.instrument.filtered import in_band
from hei.instrument.fronts import fronts, without_fronts
from hei.instrument.noise import Level, coloured, rounded, white_level
from hei.instrument.spikes import despiked
from hei.numerics.parallel import side_by_side

LARGE_TRIAL = 50_000
NOTICEABLE = 0.3
"""Of the noise. A finer rounding step is of no account."""


def calibrated(trials: Sequence[Trial]) -> tuple[list[Trial], list[Level]]:
    """Clipped readings become gaps; spikes and the flicker that needs no law are taken out.

    Each state has an instrument of its own: the levels run over the states, trial by trial.
    """
    states = zip(*(trial.each_state() for trial in trials), strict=True)
    clean, levels = zip(*map(_of_one_state, states), strict=True)
    joined = [
        trial.with_states([each[number].state for each in clean])
        for number, trial in enumerate(trials)
    ]
    return joined, [level for own in zip(*levels, strict=True) for level in own]


def by_trial(levels: Sequence[Level], trials: Sequence[Trial]) -> list[Sequence[Level]]:
    count = len(levels) // len(trials)
    return [levels[start : start + count] for start in range(0, len(levels), count)]


def _of_one_state(trials: Sequence[Trial]) -> tuple[list[Trial], list[Level]]:
    each = side_by_side(_calibrated, trials, worthwhile=trials[0].state.size > LARGE_TRIAL)
    clean, levels = map(list, zip(*each, strict=True))
    for number, (trial, level) in enumerate(zip(clean, levels, strict=True)):
        alike = (
            other.sensor_set
            for earlier, other in zip(clean[:number], levels, strict=False)
            if level.sensors
            and other.sensors
            and patterns.have_one_pattern(earlier, trial, level.sensors, level.sigma)
        )
        levels[number] = replace(level, sensor_set=next(alike, number))
    for number, level in enumerate(levels):
        seen = [astuple(other.sensors) for other in levels if other.sensor_set == level.sensor_set]
        levels[number] = replace(level, sensors=patterns.Pattern(*np.max(seen, axis=0).tolist()))
    return clean, levels


def cleaned(trial: Trial, level: Level) -> Trial:
    """Further frames from an instrument that is known already."""
    return _steadied(despiked(_unclipped(trial, level.limits))[0], level)


def _calibrated(raw: Trial) -> tuple[Trial, Level]:
    step = rounding_step(raw.state)
    trial, spikes = despiked(raw)
    level = white_level(trial, front := fronts(trial))
    # A state that is computed, not measured, may well rest on its extreme.
    limits = clipping_limits(raw.state, step) if level.white > level.floor else ()
    if limits:
        trial, spikes = despiked(_unclipped(raw, limits))
        level = white_level(trial, front := fronts(trial))
    clipped = float(np.isin(raw.state, limits).sum() / np.isfinite(raw.state).sum())
    level = replace(level, spikes=spikes, limits=limits, clipped=clipped)
    if step > NOTICEABLE * level.white:
        level = rounded(level, trial, step)
    if not trial.scattered:
        level = in_band(_with_patterns(trial, front, level), trial, front)
    return _steadied(trial, level), level


def _with_patterns(trial: Trial, front: Mask, level: Level) -> Level:
    """Correlated noise looks like a pattern too, but is still there once that is taken out."""

    def found(level: Level) -> Level:
        sensors = patterns.of_sensors(without_fronts(trial, front), level.sigma)
        return replace(level, sensors=sensors, frames=patterns.of_frames(trial, level.sigma))

    flawed = found(level)
    if not (flawed.sensors or flawed.frames):
        return max(level, coloured(level, trial), key=lambda each: each.slow)
    if np.isnan(trial.state).any():
        return flawed
    plain = patterns.damped(_steadied(trial, flawed).state, flawed.sensors, level.sigma)
    if coloured(level, replace(trial, state=plain), slowest=1 / 4).slow > level.slow:
        return found(coloured(level, trial))
    return flawed


def _unclipped(trial: Trial, limits: tuple[float, ...]) -> Trial:
    if not limits:
        return trial
    return replace(trial, state=np.where(censored(trial.state, limits), np.nan, trial.state))


def _steadied(trial: Trial, level: Level) -> Trial:
    if not level.frames:
        return trial
    return replace(trial, state=patterns.without_flicker(trial, level.frames, level.sigma))
