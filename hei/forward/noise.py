"""Each sensor's noise, from the differences of its readings."""

from collections.abc import Iterator

import numpy as np

from hei.data.trial import Array, Trial
from hei.forward.segment import sensors_of
from hei.forward.smoothing import ORDER, differences
from hei.instrument.noise import FEW_SENSORS

FEW_FRAMES = 16
"""With fewer, differences in time overstate the noise, and a fit's residual understates it."""


def noise_of(trial: Trial, floors: Array) -> Array:
    """Indexed (state, sensor). Many sensors are the pixels of one instrument, and share a value."""
    (places, readings, used), times = sensors_of(trial), trial.times
    if places.shape[1] > FEW_SENSORS or len(times) <= ORDER:
        shared = [min(_along_each_axis(times, places, each)) for each in readings.swapaxes(0, 1)]
        return np.asarray(np.maximum(shared, floors)[:, None])
    tables = (state.reshape(len(times), len(used)) for state in trial.states)
    return np.array([_of_probes(times, *each) for each in zip(tables, floors, strict=True)])


def _along_each_axis(times: Array, places: Array, state: Array) -> Iterator[float]:
    def size(axis: Array, series: Array) -> float:
        order = min(ORDER, len(axis) - 1)
        found = np.concatenate([differences(axis, each, order) for each in series])
        return float(np.sqrt(np.mean(found**2))) if len(found) else float(np.nanstd(series))

    yield size(times, state.T[:: 1 + state.shape[1] // 200])
    if len(places) == 1 and places.size > FEW_SENSORS:
        yield size(places[0], state[:: 1 + len(state) // 200])
        if 1 < len(state) < FEW_FRAMES:  # Then only this leaves out the sensors' offsets.
            yield size(places[0], np.diff(state, axis=0) / np.sqrt(2))


def _of_probes(times: Array, state: Array, floor: float) -> Array:
    """By empirical Bayes: each variance is drawn to the mean as far as chance explains its gap."""
    found = [differences(times, series) for series in state.T]
    counts, squares = np.array([(len(each), each @ each) for each in found]).T
    if not (known := counts > 0).any():
        return np.full(len(counts), max(float(np.nanstd(state)), floor))
    variances = np.maximum(squares[known] / counts[known], floor**2)
    mean = np.average(variances, weights=counts[known])
    chance = 4.6 / counts[known]  # The variance of such a logarithm, for third differences.
    between = max(np.var(np.log(variances)) - chance.mean(), 0.0)
    drawn = np.full(len(counts), mean)
    drawn[known] = variances * (mean / variances) ** (chance / (between + chance))
    return np.asarray(np.sqrt(drawn))
