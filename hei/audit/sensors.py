"""What the fit found of the instrument: each probe's offset and fault, and the flaws of all."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from hei.data.experiment import MOST_SENSORS
from hei.data.trial import Array, Mask, Trial
from hei.evaluation import Sensor
from hei.forward.estimates import Noise
from hei.forward.fitting import Fit
from hei.forward.instrument import name_of
from hei.forward.mending import Mending
from hei.forward.screening import WINDOW, Screened
from hei.forward.segment import sensors_of
from hei.instrument.calibration import NOTICEABLE
from hei.instrument.digitiser import rounding_step
from hei.instrument.findings import Flaw, flaws
from hei.instrument.noise import Level
from hei.instrument.patterns import Pattern

_FAULTS = {
    "offset": ("offset", "seems to be off by {:+.2g}"),
    "position": ("misplaced", "seems to be out of place by {:+.2g}"),
    "lag": ("lagging", "seems to lag the others by {:.2g} in time"),
    "gain": ("gain", "seems to have a gain that is off by {:+.1%}"),
    "drift": ("drifting", "seems to drift by {:+.2g} over the record"),
}
_OF_ALL = {"position": "places", "lag": "timing", "gain": "gains", "drift": "drifts"}
OUTLYING = 3.5
"""In the standard deviations that the user stated."""
FAILED = 10.0
"""A reading has failed if it is off by this many times the usual residual, and alone in that."""


def failed(residual: Trial) -> list[Mask]:
    """For each state, the readings of single probes that the law's solution shows to be wild.

    A failure sets in at once. A residual that grows by degrees is the law's own.
    """
    found = []
    for state in residual.states:
        known = np.isfinite(state).reshape(len(state), -1)
        table = np.abs(np.nan_to_num(state)).reshape(known.shape)
        limit = FAILED * np.quantile(table[known], 0.9)
        spells = ndimage.label(table > limit, [[0, 1, 0]] * 3)[0]
        wild = (spells > 0) & np.isin(spells, spells[np.diff(table, axis=0, prepend=0) > limit / 2])
        others = np.where(wild, 0, table).max(axis=1, keepdims=True)
        is_alone = (wild.sum(axis=1, keepdims=True) == 1) & (table > 5 * others)
        found.append((wild & is_alone & (known.sum(axis=1) > 1)[:, None]).reshape(state.shape))
    return found


def probes(
    point: Fit, wild: Sequence[Sequence[Mask]], mending: Mending
) -> tuple[list[Sensor], list[str]]:
    """A row for each probe, and a sentence for each fault. `wild` is by trial and state."""
    record = point.model.record
    faults: dict[tuple[float, ...], str] = {}
    sentences: list[str] = []

    def name(place: Array, word: str | None, sentence: str) -> None:
        if word:
            faults.setdefault(tuple(place.tolist()), word)
        sentences.append(f"The probe at {', '.join(f'{x:g}' for x in place)} {sentence}.")

    line = record.trials[0].axes[0][:, None]
    if mending.swapped:
        first, second = line[[*mending.swapped]]
        sentence = f"and that at {second[0]:g} seem swapped, and were fitted the other way round"
        name(first, "swapped", sentence)
        faults[tuple(second.tolist())] = "swapped"
    for probe in mending.failed:
        name(line[probe], "failed", "does not follow the others, and is left out of the fit")
    for trial, own in zip(record.trials, mending.short_lived, strict=True):
        sentences += [
            f"The outer probe at {trial.axes[0][probe]:g} misses too much of the record to serve "
            "as a boundary, so it is left out."
            for probe in own
        ]
    for kind, (word, sentence) in _FAULTS.items():
        (used,) = np.nonzero(point.learned.get(name_of(kind, 0), np.zeros(0)))
        stated, errors = record.experiment.sensors.get(kind), point.values.get(name_of(kind, 0))
        if stated and errors is not None:
            used = np.flatnonzero(np.abs(errors) > OUTLYING * stated)
        if kind == "offset" and stated is None:
            continue
        if len(used) == 1:
            size = point.values[name_of(kind, 0)][used[0]]
            name(
                record.sensors[:, used[0]],
                word,
                f"{sentence.format(size)}; the fit allows for that",
            )
        elif len(used) and stated:
            sentences.append(f"Several probes are far further off in {kind} than was stated.")
        elif len(used) and kind != "gain":
            sentences.append(
                f"The probes differ a little in their {_OF_ALL[kind]}; the fit allows for that."
            )
    for trial, masks in zip(record.trials, wild, strict=True):
        places, _, in_use = sensors_of(trial)
        cells = np.any(masks, axis=0).reshape(len(trial.times), -1)[:, in_use]
        for frame in np.flatnonzero(cells.sum(axis=1) > WINDOW)[:4] if len(places) == 1 else ():
            sentences.append(_blemish(trial, frame, places[0], cells[frame]))
            cells[frame] = False
        for sensor in np.flatnonzero(cells.any(axis=0))[:4]:
            times = trial.times[cells[:, sensor]]
            when = (
                f"at time {times[0]:g}"
                if len(times) == 1
                else f"from time {times[0]:g} to {times[-1]:g}"
            )
            count = "a wild reading" if len(times) == 1 else f"{len(times)} wild readings"
            # Any logger has a lone spike now and then.
            fault = "failed" if (cells[1:, sensor] & cells[:-1, sensor]).any() else None
            name(places[:, sensor], fault, f"has {count} {when}, which the fit leaves out")
    offsets = point.values.get(name_of("offset", 0), np.zeros(record.sensors.shape[1]))
    found = dict(zip(map(tuple, record.sensors.T.tolist()), offsets.tolist(), strict=True))
    rows = [Sensor(p, found.get(p, 0.0), faults.get(p)) for p in sorted({*found, *faults})]
    return rows[: MOST_SENSORS * (len(rows) <= MOST_SENSORS)], sentences


def _blemish(trial: Trial, frame: int, places: Array, wild: Mask) -> str:
    (name,), (low, high) = trial.columns.positions, places[wild][[0, -1]]
    return (
        f"The frame at time {trial.times[frame]:g} has a blemish from {name} = {low:.4g} to "
        f"{high:.4g}, which the frames beside it lack. The fit leaves it out."
    )


def instrument(point: Fit, noise: Noise, screened: Sequence[Screened]) -> tuple[Flaw, ...]:
    record, levels = point.model.record, iter(noise.levels)

    def size(name: str) -> float:
        is_used = point.learned.get(name, np.zeros(1)).any()
        return float(np.sqrt(np.mean(point.values[name] ** 2))) if is_used else 0.0

    def found() -> Iterator[Level]:
        for number, each in enumerate(screened):
            own = [n for n, segment in enumerate(record.segments) if segment.number == number]
            for state, readings in enumerate(each.trial.states):
                level, step = next(levels), rounding_step(readings)
                yield replace(
                    level,
                    sensors=Pattern(size(name_of("offset", state)), size(name_of("gain", state))),
                    frames=Pattern(0.0, max(size(f"flicker {n}") for n in own)),
                    step=step * (step > NOTICEABLE * level.noise),
                    limits=each.limits[state],
                    clipped=each.clipped[state],
                    spikes=int(each.wild[state].sum()),
                )

    return flaws(record.trials, list(found()))
