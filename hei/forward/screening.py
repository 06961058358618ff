"""What is mended before any law is fitted: clipped readings, and wild ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from hei.data.trial import Array, Mask, Trial
from hei.forward.film import pooled
from hei.instrument.digitiser import censored, clipping_limits, rounding_step
from hei.instrument.noise import FEW_SENSORS

WINDOW = 5
WILD = 8.0
"""A wild reading is so many times further from its neighbours than readings near it are."""


@dataclass(frozen=True, eq=False)
class Screened:
    trial: Trial
    wild: tuple[Mask, ...]
    """For each state, the readings that were left out."""
    limits: tuple[tuple[float, ...], ...]
    clipped: tuple[float, ...]

    def without(self, wild: Sequence[Mask]) -> "Screened":
        states = [np.where(w, np.nan, s) for w, s in zip(wild, self.trial.states, strict=True)]
        both = tuple(a | b for a, b in zip(wild, self.wild, strict=True))
        return replace(self, trial=self.trial.with_states(states), wild=both)


def screened(trial: Trial) -> Screened:
    trial, states, wild, limits, clipped = pooled(trial), [], [], [], []
    for raw in trial.states:
        wild.append(
            np.apply_along_axis(_wild, 0, raw, rounding_step(raw))
            if raw[0].size <= 1000
            else np.zeros(raw.shape, bool)
        )
        if raw.ndim == 2 and raw.shape[1] > FEW_SENSORS and not trial.scattered:
            wild[-1] |= _blemishes(raw)
        state = np.where(wild[-1], np.nan, raw)
        # A state may well rest on the start that was stated.
        found = clipping_limits(state, rounding_step(state))
        limits.append(tuple(limit for limit in found if limit != trial.experiment.start))
        clipped.append(float(np.isin(state, limits[-1]).sum() / np.isfinite(raw).sum()))
        states.append(np.where(censored(state, limits[-1]), np.nan, state))
    return Screened(trial.with_states(states), tuple(wild), tuple(limits), tuple(clipped))


def _wild(series: Array, rounding: float) -> Mask:
    """A front or a peak lasts, and a rough stretch has many readings that stand out."""
    known, wild = np.isfinite(series), np.zeros(len(series), bool)
    if (values := series[known]).size >= 3 * WINDOW:
        off = np.abs(values - ndimage.median_filter(values, WINDOW, mode="mirror"))
        steps = np.abs(np.diff(values, append=values[-2]))
        usual = np.maximum(
            ndimage.median_filter(steps, 3 * WINDOW, mode="mirror"), np.quantile(steps, 0.75)
        )
        usual = np.maximum(usual, max(rounding, rounding_step(values)))
        wild[known] = off > WILD * usual + 1e-9 * np.abs(values)
        # At its very start a record may change as abruptly as it likes, but stays in its range.
        first = np.flatnonzero(known)[0]
        wild[first] &= abs(values[0] - np.median(values)) > WILD * np.ptp(values[1:])
    return wild


def _blemishes(line: Array) -> Mask:
    """Stretches of one frame that the frames beside it do not share, such as a dark edge."""
    steps = ndimage.uniform_filter1d(np.nan_to_num(np.diff(line, axis=0)), WINDOW, axis=1)
    found, noise = np.zeros(line.shape, bool), np.quantile(np.abs(steps), 0.9)
    for frame in range(len(line) if len(line) > WINDOW else 0):
        own = [k for k in (frame - 1, frame) if 0 <= k < len(steps)]
        near = [k for k in range(frame - 3, frame + 3) if 0 <= k < len(steps) and k not in own]
        jump = np.abs(steps[own]).min(axis=0) * ((len(own) == 1) | (steps[own].prod(axis=0) < 0))
        usual = np.maximum(np.abs(steps[near]).max(axis=0), noise)
        if (seeds := jump > WILD * usual + 1e-9 * np.nanmax(np.abs(line))).any():
            found[frame] = ndimage.binary_propagation(seeds, mask=jump > usual)
    return found & np.isfinite(line)
