"""The sealed frames of a dense record, simulated from the last visible one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from hei.audit.skill import Skill
from hei.data.split import split
from hei.data.trial import Array, Trial
from hei.errors import InputError
from hei.evaluation import Forecast
from hei.instrument.calibration import by_trial, cleaned
from hei.instrument.noise import Level
from hei.language.tree import Law
from hei.likelihood.fields.estimate import FittedField
from hei.likelihood.weak.evaluator import WeakEvaluator
from hei.likelihood.windows.tiling import denoised
from hei.simulate import forecast, forecast_region

RUN_UP = 6
"""Frames. A law of second order starts this much earlier, where its rate is well known."""


def forecasts_of(
    law: Law,
    fields: Sequence[FittedField],
    ranges: Mapping[str, Array],
    number: int,
    trial: Trial,
    evaluator: WeakEvaluator,
) -> tuple[list[Forecast], Skill]:
    """From the last visible frame across the sealed ones, with the measured rim as boundary."""
    start = split(trial).final.start
    waves = [equation.state for equation in law.equations if equation.order == 2]
    back = min(RUN_UP, (start - 1) // 2) if waves else 0
    ahead = trial.frames(slice(start - 1 - back, None))
    levels = by_trial(evaluator.levels, evaluator.trials)[number]
    measured = np.array(
        [cleaned(*each).state for each in zip(ahead.each_state(), levels, strict=True)]
    )
    seen = list(zip(evaluator.trials[number].each_state(), levels, strict=True))
    initial = np.array([denoised(*each, back) for each in seen])
    rates = {name: denoised(*seen[law.columns.states.index(name)], back, 1) for name in waves}
    axes = {**ranges, **dict(zip(trial.columns.positions, trial.axes, strict=True))}
    own = slice(None) if law.others else 0
    predicted = forecast(
        law,
        {field.field.name: field.at(axes) for field in fields},
        trial.axes,
        initial[own],
        ahead.times,
        measured=measured[own],
        inputs=ahead.inputs,
        rates=rates,
        ranges=axes,
    ).reshape(measured.shape)
    region, later_frames = forecast_region(initial.sum(axis=0), measured), slice(back + 1, None)
    forecasts, skill = [], Skill()
    for state, (visible_part, level) in enumerate(seen):
        observed, guess = measured[state, later_frames], predicted[state, later_frames]
        last = denoised(visible_part, level) if back else initial[state]
        inside = region & np.isfinite(observed - guess - last)
        if not inside.any():
            raise InputError("No measured cell lies inside the rim that serves as the boundary.")
        error, idle = (float(np.sqrt(np.mean((observed - g)[inside] ** 2))) for g in (guess, last))
        times = ahead.times[later_frames]
        forecasts.append(
            Forecast(number, times, trial.axes, observed, guess, error, level.noise, idle, state)
        )
        squares = (
            np.sum((observed - g)[inside] ** 2) for g in (guess, last, _ends(observed, last))
        )
        skill += Skill(
            float(inside.sum()),
            *(float(each) / max(level.noise, level.floor) ** 2 for each in squares),
        )
    return forecasts, skill


def _ends(observed: Array, last: Array) -> Array:
    """The last state, and the change at opposite edges interpolated, as a mean over the axes."""
    change, guesses = np.nan_to_num(observed - last), []
    for axis, length in enumerate(last.shape, start=1):
        width, share = max(1, length // 16), np.linspace(0, 1, length)
        edges = [
            np.take(change, part, axis).mean(axis) for part in (range(width), range(-width, 0))
        ]
        guesses.append(np.moveaxis(np.stack(edges, -1) @ [1 - share, share], -1, axis))
    return np.asarray(last + np.mean(guesses, axis=0))


def at_sensors(found: Forecast, trial: Trial, level: Level) -> Forecast:
    """A forecast on the kriged grid, beside what the scattered sensors themselves read."""
    frames = np.moveaxis(found.predicted, 0, -1)
    predicted = RegularGridInterpolator(found.axes, frames, "cubic")(np.column_stack(trial.axes)).T
    readings = trial.states[found.state][-len(predicted) - 1 :]
    error = float(np.sqrt(np.nanmean((readings[1:] - predicted) ** 2)))
    idle = np.nanmean((readings[1:] - readings[0]) ** 2) - level.noise**2
    return replace(
        found,
        axes=trial.axes,
        observed=readings[1:],
        predicted=predicted,
        error=error,
        noise_floor=level.noise,
        persistence_error=float(np.sqrt(max(idle, level.noise**2))),
        scattered=True,
    )
