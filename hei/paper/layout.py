"""Where the paper's method is defined, and the windows and points that it uses there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hei.data.trial import Array, Trial
from hei.errors import InputError
from hei.language.limits import DERIVATIVE_ORDER
from hei.paper.savgol import Filter, odd_above
from hei.paper.settings import PaperSettings

ROUNDING = 0.01
"""The fraction of a step by which a stored coordinate may miss its place."""
_FEWEST_KEPT = 5


@dataclass(frozen=True, eq=False)
class Axis:
    """One position of one trial: its filter, and the points that are left after trimming."""

    filter: Filter
    kept: range
    points: Array


def undefined(problem: str) -> InputError:
    return InputError(f"The paper's method {problem}; use `--protocol full`.")


def require_complete(trial: Trial, number: int) -> None:
    if trial.others:
        raise undefined(f"takes one state, and these trials have {len(trial.states)}")
    if trial.scattered:
        raise undefined(f"needs a grid, but the sensors of trial {number + 1} are scattered")
    for name, values in {trial.columns.state: trial.state, **trial.inputs}.items():
        if not np.isfinite(values).all():
            raise undefined(f"needs every value, but {name} has gaps in trial {number + 1}")


def even_step(values: Array, name: str, number: int) -> float:
    step = float(values[-1] - values[0]) / (len(values) - 1)
    drift = values - values[0] - step * np.arange(len(values))
    if np.abs(drift).max() > ROUNDING * step:
        raise undefined(f"needs even spacing, but {name} is uneven in trial {number + 1}")
    return step


def time_filter(trial: Trial, number: int, settings: PaperSettings) -> Filter:
    name, fewest = trial.columns.time, max(odd_above(settings.degree), _FEWEST_KEPT)
    if len(trial.times) < fewest:
        raise undefined(f"needs {fewest} frames before the sealed ones in trial {number + 1}")
    return _filter(trial.times, name, number, settings.window, settings.degree)


def trimmed_axes(trials: Sequence[Trial], settings: PaperSettings) -> list[tuple[Axis, ...]]:
    """Each trial's axes, trimmed and then cut to the region that all the trials cover."""
    by_position = []
    for i, name in enumerate(trials[0].columns.positions):
        own = [_trimmed(trial.axes[i], name, k, settings) for k, trial in enumerate(trials)]
        low, high = max(axis.points[0] for axis in own), min(axis.points[-1] for axis in own)
        by_position.append([_within(axis, low, high, name) for axis in own])
    return list(zip(*by_position, strict=True))


def _filter(values: Array, name: str, number: int, window: int, degree: int) -> Filter:
    longest = len(values) - 1 + len(values) % 2
    return Filter(even_step(values, name, number), min(window, longest), degree)


def _trimmed(values: Array, name: str, number: int, settings: PaperSettings) -> Axis:
    """A short axis gives up trim until five points are left, and its window shrinks in step."""
    n, fewest = len(values), odd_above(max(settings.degree, DERIVATIVE_ORDER))
    if n < fewest:
        raise undefined(f"needs {fewest} points along {name}, but trial {number + 1} has {n}")
    trim = min(settings.trim, (n - _FEWEST_KEPT) // 2)
    window = max(settings.window - 2 * (settings.trim - trim), odd_above(settings.degree))
    kept = range(trim, n - trim)
    return Axis(_filter(values, name, number, window, settings.degree), kept, values[kept])


def _within(axis: Axis, low: float, high: float, name: str) -> Axis:
    slack = ROUNDING * axis.filter.step
    inside = slice(*np.searchsorted(axis.points, [low - slack, high + slack]))
    if len(axis.kept[inside]) < 2:
        raise undefined(f"needs trials that overlap, but once trimmed these do not along {name}")
    return Axis(axis.filter, axis.kept[inside], axis.points[inside])
