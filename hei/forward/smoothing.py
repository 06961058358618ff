"""One sensor's readings as a smooth curve, by Whittaker's smoother on the sensor's own clock."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, ndimage, sparse

from hei.data.trial import Array

ORDER = 3
ABRUPT = 4.0
"""A difference so many times larger than nine in ten marks a switch, and is not smoothed."""
PENALTIES = 10.0 ** np.arange(-2, 10, 0.5)


class Smoothed(NamedTuple):
    values: Array
    error: Array
    """One draw of what the curve may be off by."""
    variance: float
    """Of the noise."""
    bends: Array
    """At each reading, the size of any abrupt change beside it."""


def difference_weights(times: Array, order: int = ORDER) -> Array:
    """For each run of readings, weights that cancel a polynomial and keep white noise's size."""
    runs = sliding_window_view(times, len(times) - order)  # Indexed (reading, run).
    runs = (runs - runs[0]) / np.abs(runs[-1] - runs[0])
    weights = 1 / np.prod(runs[:, None] - runs + np.eye(order + 1)[..., None], axis=1)
    return np.asarray(weights / np.linalg.norm(weights, axis=0)).T


def differences(times: Array, values: Array, order: int = ORDER) -> Array:
    """Of the readings that are there. A smooth curve leaves only its noise in them."""
    times, values = times[np.isfinite(values)], values[np.isfinite(values)]
    if len(values) <= order:
        return np.zeros(0)
    runs = sliding_window_view(values, order + 1)
    return np.asarray(np.sum(runs * difference_weights(times, order), axis=1))


def smoothed(times: Array, values: Array, rng: np.random.Generator) -> Smoothed:
    """With the penalty on third differences that makes the readings most probable."""
    count, centred = len(values), values - values.mean()
    diagonals, shape = list(difference_weights(times).T), (count - ORDER, count)
    difference = sparse.diags_array(diagonals, offsets=range(ORDER + 1), shape=shape).tocsr()
    sizes = np.abs(difference @ centred)
    is_abrupt = sizes > ABRUPT * np.quantile(sizes, 0.9) + 1e-6 * np.ptp(values)
    bends = ndimage.maximum_filter1d(np.r_[0, sizes * is_abrupt, 0, 0], 2)
    difference, rows = difference[~is_abrupt], np.sum(~is_abrupt)
    square = difference.T @ difference
    bands = np.array([np.r_[np.zeros(k), square.diagonal(k)] for k in range(ORDER, -1, -1)])

    def solved(penalty: float) -> tuple[float, float, float, Array]:
        factor = linalg.cholesky_banded(penalty * bands + np.eye(ORDER + 1)[:, -1:])
        rest = centred - linalg.cho_solve_banded((factor, False), centred)
        variance = max(float(centred @ rest), 1e-300) / rows
        cost = rows * np.log(variance / penalty) + 2 * np.log(factor[-1]).sum()
        return cost, penalty, variance, factor

    _, penalty, variance, factor = min(map(solved, PENALTIES), key=lambda each: each[0])
    draw = rng.standard_normal(count) + penalty**0.5 * (rng.standard_normal(rows) @ difference)
    curve, error = linalg.cho_solve_banded((factor, False), np.c_[centred, draw]).T
    return Smoothed(curve + values.mean(), error * variance**0.5, variance, bends)
