"""The flaws that a calibration found, with their sizes in the data's units."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from hei.data.trial import Trial

if TYPE_CHECKING:  # Reading a stored flaw must not load SciPy.
    from hei.instrument.noise import Level


@dataclass(frozen=True)
class Flaw:
    """Something that the instrument added to one state of one trial."""

    kind: Literal["offsets", "gains", "flicker", "noise", "rounding", "clipping", "spikes"]
    size: float
    """In the data's units: a standard deviation, the rounding step, or the limit of clipping.

    For gains and flicker, what they do to a reading of the usual size. For noise that follows the
    signal, its highest level. For spikes, their number.
    """
    share: float | None = None
    """For gains and flicker, their standard deviation as a share of the reading. For noise, its
    lowest level over its highest. For clipping, the share of the readings that is clipped."""
    trial: int = 0
    state: int = 0


def flaws(trials: Sequence[Trial], levels: Sequence["Level"]) -> tuple[Flaw, ...]:
    """For trials and levels as `calibrated` gives them."""
    states = [
        (number, index, state)
        for number, trial in enumerate(trials)
        for index, state in enumerate(trial.states)
    ]
    return tuple(
        replace(flaw, trial=number, state=index)
        for (number, index, state), level in zip(states, levels, strict=True)
        for flaw in _of(level, float(np.sqrt(np.nanmean(state**2))))
    )


def _of(level: "Level", reading: float) -> Iterator[Flaw]:
    if level.sensors.offset:
        yield Flaw("offsets", level.sensors.offset)
    if level.sensors.gain:
        yield Flaw("gains", level.sensors.gain * reading, level.sensors.gain)
    if level.frames:
        size = float(np.hypot(level.frames.offset, level.frames.gain * reading))
        yield Flaw("flicker", size, size / reading)
    if level.profile:
        low, high = np.sqrt([min(level.profile.shares), max(level.profile.shares)]).tolist()
        yield Flaw("noise", level.noise * high, low / high)
    if level.step:
        yield Flaw("rounding", level.step)
    yield from (Flaw("clipping", limit, level.clipped) for limit in level.limits)
    if level.spikes:
        yield Flaw("spikes", level.spikes)
