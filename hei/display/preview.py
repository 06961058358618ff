"""A picture of trials as they were read, by which their owner can tell that it was done rightly."""

from collections.abc import Mapping, Sequence

import numpy as np

from hei.data.trial import Array, Trial
from hei.display.comparison import places_of
from hei.display.numbers import amount, titled
from hei.display.panels import Dots, Lines, Map, Ruler, shared_scale
from hei.display.sheet import Panel, Sheet, sheet

MOST_ROWS = 6
LINES = 5
_MOST_COMPARED = 2_000_000
"""Readings, in choosing the frames to show."""


def preview(trials: Sequence[Trial], units: Mapping[str, str]) -> Sheet:
    """A row for each state of the first few trials."""
    rows = [
        _row(one, units, f"trial {number}: " if len(trials) > 1 else "")
        for number, trial in enumerate(trials[:MOST_ROWS], start=1)
        for one in trial.each_state()
    ]
    return sheet(rows[:MOST_ROWS], (3.8, 2.8))


def _row(trial: Trial, units: Mapping[str, str], which: str) -> list[Panel]:
    """In 1-D, the whole record and some profiles. Otherwise three frames. Then some sensors."""
    columns, state = trial.columns, trial.state
    title = which + titled(columns.state, units)
    time = Ruler(titled(columns.time, units), trial.times)
    space = [
        Ruler(titled(x, units), at) for x, at in zip(columns.positions, trial.axes, strict=True)
    ]
    sensors = state.reshape(len(state), -1)
    measured = np.flatnonzero(~np.isnan(sensors).all(axis=0))
    if len(space) > 1:  # From the typical sensor to the one that moves most.
        swing = np.fmax.reduce(sensors) - np.fmin.reduce(sensors)
        measured = measured[np.argsort(swing[measured])][len(measured) // 2 :]
    chosen = _spread(measured)
    indices = (
        [chosen] * len(space) if trial.scattered else np.unravel_index(chosen, state.shape[1:])
    )
    places = (axis[at] for axis, at in zip(trial.axes, indices, strict=True))
    labels = places_of(columns.positions[0], {}, *places)
    histories = Lines(f"At some {', '.join(columns.positions)}", time, sensors[:, chosen].T, labels)
    if len(space) == 1:
        frames = _eventful(sensors, LINES)
        moments = places_of(columns.time, {}, trial.times[frames])
        profiles = Lines(f"At some {columns.time}", space[0], state[frames], moments)
        whole = Map(title, time, space[0], state, shared_scale(state), spatial=False)
        return [whole, profiles, histories]
    if len(space) == 3 and not trial.scattered:
        state = state[..., state.shape[-1] // 2]
    frames = _eventful(sensors, 3)
    scale = shared_scale(*state[frames])
    kind = Dots if trial.scattered else Map
    moments = [amount(trial.times[at], columns.time, units, 5) for at in frames]
    shown = {
        f"{title}, {columns.time} = {t}": state[at] for t, at in zip(moments, frames, strict=True)
    }
    return [*(kind(text, space[0], space[1], v, scale) for text, v in shown.items()), histories]


def _eventful(sensors: Array, count: int) -> list[int]:
    """The first frame, and then each time the one that is least like any of those chosen."""
    filled = np.isfinite(sensors).sum(axis=1)
    usable = np.flatnonzero(filled >= filled.max() / 2)
    frames = sensors[usable, :: 1 + sensors.size // _MOST_COMPARED]
    chosen, nearest = [0], np.full(len(frames), np.inf)
    for _ in range(min(count, len(frames)) - 1):
        nearest = np.minimum(nearest, np.nansum((frames - frames[chosen[-1]]) ** 2, axis=1))
        nearest[chosen] = -1
        chosen.append(int(nearest.argmax()))
    return sorted(usable[chosen])


def _spread(points: np.typing.NDArray[np.intp]) -> np.typing.NDArray[np.intp]:
    return points[np.unique(np.linspace(0, len(points) - 1, LINES).round().astype(np.intp))]
