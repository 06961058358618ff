"""Lone values that no smooth state and no noise explain, such as a sensor's glitches."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from hei.data.trial import Array, Mask, Trial

PROMINENCE = 11.0
"""How many times a spike stands out more than the cells near it do: about 7 σ of the noise."""
MANY = 1e5
"""Readings. Among more, the largest that noise gives grows as √(ln n), and so must a spike."""
NEARBY = 7
NEIGHBOURLY = 12
"""Points along an axis."""
PASSES = 3
SLIGHT = 0.02
"""Of the state's spread. On clean data, less than this is rounding or the grid."""


def despiked(trial: Trial) -> tuple[Trial, int]:
    """The trial with its spikes set to what their neighbours suggest, and their number."""
    # Probes that are few or scattered say nothing of each other's values.
    lengths = enumerate(trial.state.shape)
    axes = [a for a, n in lengths if not a or (n >= NEIGHBOURLY and not trial.scattered)]
    state, mended = trial.state, np.zeros(trial.state.shape, bool)
    # A large spike hides a smaller one beside it.
    for _ in range(PASSES):
        spikes = _spikes(state, axes)
        if not spikes.any():
            break
        bumps = [_bump(state, axis)[spikes] for axis in axes]
        state, mended = state.copy(), mended | spikes
        state[spikes] -= np.nanmedian(bumps, axis=0)
    return replace(trial, state=state), int(mended.sum())


def _spikes(state: Array, axes: Sequence[int]) -> Mask:
    """Those stand out along every axis, time included. A front or a peak lasts, and so does not."""
    height = _height(state, 0)
    for axis in axes[1:]:
        np.fmin(height, _height(state, axis), out=height)
    known = np.isfinite(height)
    if not known.any():
        return known
    height[~known] = usual = 1.3 * np.median(height[known], overwrite_input=True)
    spikes = height > PROMINENCE * usual * np.sqrt(max(1.0, np.log(state.size) / np.log(MANY)))
    if not spikes.any():
        return np.asarray(spikes)
    spikes &= height > SLIGHT * np.nanstd(state)
    # Noise may grow with the signal, and an abrupt start may roughen one frame alone.
    widths = np.isin(range(state.ndim), axes) * (NEARBY - 1) + 1
    wider = np.where(widths > 1, 3 * NEARBY, 1)
    for nearby in (widths, np.r_[1, wider[1:]] if len(axes) > 1 else wider):
        spikes[spikes] = height[spikes] > PROMINENCE * _usual_near(spikes, height, nearby)
    cells = np.argwhere(spikes)
    if len(cells):
        # The corner of a step stands out too, but does not exceed the cells on its own side.
        steps = np.vstack([sign * np.eye(state.ndim, dtype=int)[list(axes)] for sign in (1, -1)])
        around = cells[:, None] + steps
        around -= 2 * steps * ((around < 0) | (around >= state.shape))
        rises = state[spikes][:, None] - state[tuple(np.moveaxis(around, -1, 0))]
        spikes[spikes] = ~((rises <= 0).any(axis=1) & (rises >= 0).any(axis=1))
    return np.asarray(spikes)


def _usual_near(cells: Mask, height: Array, widths: NDArray[np.int_]) -> Array:
    """The mean height about some cells, capped so that a spike among them hardly moves it."""

    def mean(part: Array) -> Array:
        capped = 3 * ndimage.uniform_filter(part, widths)
        np.minimum(part, capped, out=capped)
        return np.asarray(ndimage.uniform_filter(capped, widths, output=capped))

    if np.count_nonzero(cells) * np.prod(2 * widths) > height.size:
        return np.asarray(mean(height)[cells])
    # Chance marks a few cells of any large record, and each needs only its own surroundings.
    places = np.argwhere(cells)
    corners = zip(places, np.maximum(places - widths + 1, 0), strict=True)
    return np.array(
        [mean(height[tuple(map(slice, low, at + widths))])[*(at - low)] for at, low in corners]
    )


def _height(state: Array, axis: int) -> Array:
    bump = _bump(state, axis)
    return np.abs(bump, out=bump)


def _bump(state: Array, axis: int) -> Array:
    """Each value less that of the line through its two nearest neighbours."""
    bump = np.zeros(state.shape)
    along, values = np.moveaxis(bump, axis, 0), np.moveaxis(state, axis, 0)
    np.add(values[:-2], values[2:], out=along[1:-1])
    bump *= -0.5
    bump += state
    along[0], along[-1] = -2 * along[1], -2 * along[-2]
    return np.asarray(bump)
