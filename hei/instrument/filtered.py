"""Noise that has been through the same filter as the signal, and so lies in its band alone."""

from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from hei.data.trial import Array, Mask, Trial
from hei.instrument.differences import centres, differenced
from hei.instrument.fronts import FEWEST_POINTS
from hei.instrument.noise import Level
from hei.instrument.patterns import PLATEAU

HIDDEN = 3.0
"""How many times larger than its level the noise must be, for that to be replaced."""
LASTING = 0.25
"""Of the frames. A front that is there for so long is rough in the same way as this noise."""
MOST_SENSORS = 400
STRETCH = 256
"""Frames."""


def in_band(level: Level, trial: Trial, front: Mask) -> Level:
    """Differences in time see none of such noise, but it is still rough from sensor to sensor."""
    axis = int(np.argmax(trial.state.shape[1:])) + 1
    if trial.scattered or trial.state.shape[axis] < FEWEST_POINTS or np.isnan(trial.state).any():
        return level
    low = _roughness(trial, axis, 4)
    if np.median(low[1]) < (HIDDEN * level.sigma) ** 2:
        return level
    whole, slow = high = _roughness(trial, axis, 8)
    if np.median(high[1]) < PLATEAU * np.median(low[1]):
        return level
    if front.reshape(len(trial.times), -1).any(axis=1).mean() > LASTING:
        return level
    noise = max(level.noise, float(np.sqrt(whole.mean())))
    return replace(level, noise=noise, slow=float(np.sqrt(slow.mean())))


def _roughness(trial: Trial, axis: int, order: int) -> Array:
    """By sensor, the power of the differences that no offset or gain explains.

    It is given over the whole record, and over the times and frequencies of the signal.
    """
    differences = differenced(trial, [axis], order)
    state = centres(ndimage.uniform_filter1d(trial.state, 3, axis), differences.shape)
    some = slice(None, None, 1 + differences[0].size // MOST_SENSORS)
    rough, signal = (
        _spectra(each.reshape(len(each), -1)[:, some]) for each in (differences, state)
    )
    rough -= signal * np.sum(rough * signal, axis=0) / (np.sum(signal**2, axis=0) + 1e-300)
    band = np.sum(signal**2, axis=1)
    return np.array([np.mean(rough**2, axis=0), band @ rough**2 / (band.sum() or 1.0)])


def _spectra(series: Array) -> Array:
    """Of each stretch of time, one after the other, about the mean of all."""
    stretches = np.array_split(series - series.mean(axis=0), 1 + len(series) // STRETCH)
    return np.vstack([fft.dct(each, axis=0, norm="ortho") for each in stretches])
