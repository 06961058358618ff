"""The noise level of a trial, from the data alone."""

import numpy as np

from hei.stencils import weights
from hei.trial import Array, Trial

FEWEST_DIFFERENCES = 50


def estimate_noise(trial: Trial) -> float:
    """The standard deviation of white noise on the state, in the state's units.

    Mixed differences along every axis leave nothing of a resolved signal. Their plain mean square
    also suits noise whose size varies from place to place.
    """
    axes = (trial.times, *trial.axes)
    centred = trial.state - np.nanmean(trial.state)
    deepest = 4 if len(axes) == 2 else 2
    for orders in ((deepest,) * len(axes), *_shallower(len(axes))):
        differences = centred
        for index, (axis, order) in enumerate(zip(axes, orders, strict=True)):
            differences = _difference(differences, axis, index, min(order, len(axis) - 1))
        known = differences[np.isfinite(differences)]
        if len(known) >= FEWEST_DIFFERENCES:
            return float(np.sqrt(np.mean(known**2)))
    return 0.0


def _shallower(axes: int) -> list[tuple[int, ...]]:
    """Shorter stencils, which scattered gaps break less often."""
    rest = (0,) * (axes - 2)
    return [(2, 2, *rest), (3, 0, *rest), (0, 3, *rest)]


def _difference(values: Array, axis: Array, index: int, order: int) -> Array:
    """Divided differences along one axis, scaled to keep the variance of white noise."""
    if order == 0:
        return values
    points = np.lib.stride_tricks.sliding_window_view(axis, order + 1)
    stencils = weights(points - points[:, :1], order)
    stencils /= np.linalg.norm(stencils, axis=1, keepdims=True)
    moved = np.moveaxis(values, index, -1)
    total = sum(moved[..., j : j + len(points)] * stencils[:, j] for j in range(order + 1))
    return np.moveaxis(total, -1, index)
