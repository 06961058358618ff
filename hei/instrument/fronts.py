"""Shocks and edges that are sharper than the grid, which samples them with an error of its own."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from hei.data.trial import Array, Mask, Trial
from hei.instrument.denoise import pool
from hei.instrument.differences import differenced

RIDGE = 5.0
"""How many times rougher, in power, a front is than both its flanks."""
FLANK = 8
POOL = 5
"""Cells."""
ROUGH = 0.007
STEEP = 0.1
"""Of the state's range: a front's fourth differences, and its change over their stencil."""
FEWEST_POINTS = 24
WIDTHS = 64
"""A blurred front is about this many times narrower than its axis."""


def fronts(trial: Trial) -> Mask:
    """The cells at which the state steps from one level to another, within a cell or two."""
    state, found = trial.state, np.zeros(trial.state.shape, bool)
    if trial.scattered:
        return found
    span = np.nanmax(state) - np.nanmin(state)
    for axis in (a for a in range(1, state.ndim) if state.shape[a] >= FEWEST_POINTS):
        along = np.moveaxis(state, axis, 0)
        # Two cells on each side, since one bad sensor is no step.
        step = along[3:-1] - along[1:-3]
        step *= along[4:] - along[:-4]
        if np.count_nonzero(step > (STEEP * span) ** 2) < POOL:
            continue
        power = np.moveaxis(differenced(trial, [axis], 4), axis, 0) ** 2
        known = np.isfinite(power)
        rough = pool(np.where(known, power, 0.0), POOL) / np.maximum(pool(1.0 * known, POOL), 1e-9)
        padded = np.pad(rough, [(FLANK, FLANK)] + [(0, 0)] * (state.ndim - 1))
        flanks = np.maximum(padded[: -2 * FLANK], padded[2 * FLANK :])
        steep = step > np.maximum((STEEP * span) ** 2, 10 * rough)
        ridge = rough > np.maximum(RIDGE * flanks, (ROUGH * span) ** 2)
        np.moveaxis(found, axis, 0)[2:-2] |= steep & ridge
    if not found.any():
        return found
    # A front lasts, while chance and a lone spike mark a few cells.
    labels, _ = ndimage.label(found, np.ones((3,) * state.ndim))
    fewest = max(4 * POOL, len(state) / 10) * POOL ** (state.ndim - 2)
    sizes = np.bincount(labels.ravel())
    # One that is cut short by the end of the record has had no time to.
    sizes[labels[-1]] *= POOL
    return np.asarray(found & (sizes >= fewest)[labels])


def without_fronts(trial: Trial, found: Mask) -> Trial:
    """With gaps in place of the fronts, since their roughness is not the instrument's."""
    return replace(trial, state=np.where(found, np.nan, trial.state)) if found.any() else trial


def nearness(front: Mask) -> Array:
    """1 at and beside the fronts, and falling smoothly to 0 away from them."""
    widths = _widths(front.shape)
    near = ndimage.maximum_filter(
        front, [2 * FLANK + 1, *(1 + 2 * round(3 * w) for w in widths[1:])]
    )
    return np.asarray(ndimage.gaussian_filter(near.astype(float), widths))


def blurred(state: Array, near: Array) -> Array:
    """With its fronts spread out, since no number of modes would resolve them."""
    return np.asarray(state + near * (ndimage.gaussian_filter(state, _widths(state.shape)) - state))


def _widths(shape: tuple[int, ...]) -> list[float]:
    return [0.0, *(max(1.5, n / WIDTHS) for n in shape[1:])]
