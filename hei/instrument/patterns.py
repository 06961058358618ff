"""Offsets and gains that belong to one sensor, or to one frame, seen with no law assumed.

A resolved state is smooth from sensor to sensor and from frame to frame, and these are not. So
high differences leave only them and the noise, and their sizes maximise the likelihood of those.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, optimize, sparse
from scipy.sparse.linalg import spsolve

from hei.data.trial import Array, Mask, Trial
from hei.instrument.differences import OVERLAP, centres, differenced, stencils

SURE = 12.0
LIKELY = 2.0
"""Nats that a pattern must add to the likelihood, and then its second part."""
PLATEAU = 0.6
"""Twice the order of differences leaves a pattern as it was, and a signal less than this share."""
WIDESPREAD = 1.5
"""The median sensor or frame must show this much more than noise: a front or a jolt does not."""
MEDIAN_SQUARE = 0.455
"""Of a standard normal."""
MOST_UNITS = 3000
SAME = 0.5
"""The correlation above which two trials show one pattern."""


@dataclass(frozen=True)
class Pattern:
    """Standard deviations of o and g, where each sensor, or each frame, reads (1 + g) u + o."""

    offset: float = 0.0
    gain: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.offset or self.gain)


def of_sensors(trial: Trial, sigma: float) -> Pattern:
    order = 4 if len(trial.axes) == 1 else 2
    return _pattern(trial, range(1, trial.state.ndim), order, sigma)


def of_frames(trial: Trial, sigma: float) -> Pattern:
    """Read on the calmer sensors, since a driven end may be as unsteady as any lamp."""
    flat = trial.state.reshape(len(trial.times), -1)
    flat = flat[:, :: 1 + flat.shape[1] // MOST_UNITS]
    series = replace(trial, state=flat)
    unrest = np.ma.masked_invalid(differenced(series, [0], 4)).std(axis=0).filled(np.inf)
    calmer = np.argsort(unrest)[: max(3, 2 * int(np.isfinite(unrest).sum()) // 3)]
    return _pattern(replace(trial, state=flat[:, calmer]), [0], 4, sigma)


def have_one_pattern(first: Trial, second: Trial, sensors: Pattern, sigma: float) -> bool:
    """Whether two trials were read by the same sensors, with the same faults."""
    if not all(np.array_equal(a, b) for a, b in zip(first.axes, second.axes, strict=True)):
        return False
    space = range(1, first.state.ndim)
    a, b = (_Regressions(each, space, 2, sigma).values(sensors) for each in (first, second))
    return bool(a @ b > SAME * np.linalg.norm(a) * np.linalg.norm(b))


def damped(state: Array, sensors: Pattern, sigma: float) -> Array:
    """The state, scaled down along the histories that the pattern follows until it is as noise."""
    if not sensors:
        return state
    flat = state.reshape(len(state), -1)
    sample = flat[:, :: 1 + flat.shape[1] // 400]
    marks = np.c_[
        np.full(len(flat), sensors.offset), sensors.gain * sample / np.sqrt(sample.shape[1])
    ]
    histories, sizes, _ = np.linalg.svd(marks / sigma, full_matrices=False)
    lost = (1 - 1 / np.hypot(1, sizes))[:, None] * (histories.T @ flat)
    return np.asarray(state - (histories @ lost).reshape(state.shape))


def without_flicker(trial: Trial, frames: Pattern, sigma: float) -> Array:
    """The state less as much of each frame's offset and gain as differences in time can see."""
    # A gain is measured against the neighbours, or it would shrink the state to lessen its noise.
    beside = ndimage.correlate1d(trial.state, [0.5, 0.0, 0.5], mode="mirror")
    flat = trial.state.reshape(len(trial.times), -1)
    some = slice(None, None, 1 + flat.shape[1] // MOST_UNITS)
    values, beside = flat[:, some], beside.reshape(flat.shape)[:, some]
    weights = stencils(trial.times, 4) / sigma
    rows, width = weights.shape
    blocks, gradients = np.zeros((rows, 2 * width, 2 * width)), np.zeros((rows, 2 * width))
    for row, stencil in enumerate(weights):
        run = slice(row, row + width)
        known = np.isfinite(values[run] + beside[run]).all(axis=0)
        state = beside[run][:, known]
        design = np.stack([np.full(state.shape, frames.offset), frames.gain * state], 1)
        design = (stencil[:, None, None] * design).reshape(2 * width, -1)
        blocks[row], gradients[row] = design @ design.T, design @ (stencil @ values[run][:, known])
    places = 2 * np.arange(rows)[:, None] + np.arange(2 * width)
    i, j = np.broadcast_arrays(places[:, :, None], places[:, None, :])
    normal = sparse.csc_array((blocks.ravel(), (i.ravel(), j.ravel())))
    normal += sparse.eye_array(normal.shape[0])
    solution = spsolve(normal, np.bincount(places.ravel(), gradients.ravel()))
    offsets, gains = solution.reshape(-1, 2).T[:, :, None]
    steady = (flat - frames.offset * offsets) / (1 + frames.gain * gains)
    return np.asarray(steady.reshape(trial.state.shape))


def _pattern(trial: Trial, along: Sequence[int], order: int, sigma: float) -> Pattern:
    """Read on the lowest differences that higher ones agree with, as those are the most sure."""
    if min(trial.state.shape[axis] for axis in along) < 4 * order:
        return Pattern()
    middle = _Regressions(trial, along, 2 * order, sigma).sizes()
    if not middle.any():
        return Pattern()
    low, high = (_Regressions(trial, along, n * order, sigma).sizes(middle > 0) for n in (1, 3))
    sizes = np.select([middle > PLATEAU * low, high > PLATEAU**0.5 * middle], [low, middle])
    return Pattern(*map(float, sizes))


class _Regressions:
    """For each sensor or frame, its differences regressed on 1 and on the state."""

    def __init__(self, trial: Trial, along: Sequence[int], order: int, sigma: float) -> None:
        d = differenced(trial, along, order)
        shape, units = d.shape, int(np.prod([d.shape[axis] for axis in along]))

        def sampled(values: Array) -> Array:
            """Without a copy of the whole."""
            kept = np.arange(0, units, 1 + units // MOST_UNITS)
            cells = np.unravel_index(kept, [shape[axis] for axis in along])
            return np.moveaxis(values, along, range(len(along)))[cells].reshape(len(kept), -1)

        d = sampled(d) / sigma
        # This mean is orthogonal to the differences, or its own noise would pass for a gain.
        state, side = trial.state, (order + 2) / (4 * order + 4)
        for axis in along:
            state = ndimage.correlate1d(state, [side, 1 - 2 * side, side], axis)
        u = np.nan_to_num(sampled(centres(state, shape)))
        known = np.isfinite(d)
        self._units = np.array([sigma, sigma / (np.sqrt(np.mean(u**2)) or 1.0)])
        design = np.stack([known, known * u], -1) * self._units / sigma
        self._gram = np.einsum("nki,nkj->nij", design, design)
        self._gradient = np.einsum("nki,nk->ni", design, np.nan_to_num(d))
        seen = known.any(axis=1)
        self._diagonal = np.maximum(np.einsum("nii->ni", self._gram[seen]), 1e-300)
        self._alone = np.abs(self._gradient[seen]) / self._diagonal
        self._overlap = max(1.0, (OVERLAP * np.sqrt(order / 4)) ** len(along) * len(d) / units)

    def sizes(self, wanted: Mask | None = None) -> Array:
        """Of the offset and the gain: the `wanted` ones, or else those that are sure."""
        if wanted is not None:
            return self._best(wanted.astype(np.float64))[1]
        scores = self._alone**2 * self._diagonal
        if not len(scores) or np.median(scores, axis=0).max() < MEDIAN_SQUARE * WIDESPREAD:
            return np.zeros(2)
        alone = max((self._best(on) for on in np.eye(2)), key=lambda option: option[0])
        both = self._best(np.ones(2))
        nats, sizes = both if both[0] > alone[0] + LIKELY else alone
        return sizes if nats > SURE else np.zeros(2)

    def values(self, pattern: Pattern) -> Array:
        """The most probable offsets and gains, each over its own size."""
        sizes = np.array([pattern.offset, pattern.gain]) / self._units
        precision = self._gram * np.outer(sizes, sizes) + np.eye(2)
        return np.linalg.solve(precision, (self._gradient * sizes)[..., None]).ravel()

    def _best(self, on: Array) -> tuple[float, Array]:
        start = np.log(np.median(self._alone, axis=0) + 1e-9)
        found = optimize.minimize(
            lambda logs: -self._nats(on * np.exp(np.clip(logs, -30, 15))),
            start,
            method="Nelder-Mead",
            options={"xatol": 0.02, "fatol": 0.1, "initial_simplex": start - np.tri(3, 2, -1)},
        )
        return -found.fun, on * np.exp(np.clip(found.x, -30, 15)) * self._units

    def _nats(self, sizes: Array) -> float:
        """Over noise alone."""
        (a, b), (_, c) = (self._gram * np.outer(sizes, sizes) + np.eye(2)).transpose(1, 2, 0)
        p, q = (self._gradient * sizes).T
        determinant = np.maximum(a * c - b * b, a + c - 1)
        explained = (c * p * p - 2 * b * p * q + a * q * q) / determinant
        return float(np.sum(explained - np.log(determinant)) / 2 / self._overlap)
