"""The Kalman filter, in two passes: the gains, and then any number of columns through them."""

from dataclasses import dataclass

import numpy as np

from hei.assimilation.dynamics import Transitions
from hei.assimilation.segments import Segments
from hei.data.trial import Array
from hei.numerics.triangular import inverse_factor


@dataclass(frozen=True, eq=False)
class Noises:
    """Covariances of the first state and of the forcing's rate, and the others of `Sizes`."""

    first: Array
    forcing: Array
    jitter: Array
    """A forcing of the rim's values, times the squared step: with it, its rate walks exactly."""
    slack: float
    following: float
    flicker_offset: float
    flicker_gain: float


@dataclass(frozen=True, eq=False)
class Gains:
    """By step: W with W F Wᵀ = I for the innovation's covariance F, and P Hᵀ Wᵀ."""

    whiteners: list[Array | None]
    corrections: list[Array]
    log_determinant: float
    """Of all F, in units of the noise."""


def gains(segments: Segments, transitions: Transitions, noises: Noises, expected: Array) -> Gains:
    """A frame's gain multiplies the `expected` readings: the measured would explain themselves."""
    lengths = np.maximum(transitions.lengths, 1e-300)[:, None, None]
    forcing = noises.forcing + lengths**2 * noises.jitter
    added = transitions.integrals @ forcing @ transitions.integrals.mT / lengths
    lamp = np.stack(
        [np.full(expected.shape, noises.flicker_offset), noises.flicker_gain * expected], 3
    )

    variances = np.where(segments.inside[:, None], noises.slack, 1.0) * shares(
        expected, segments.values[segments.weights > 0], noises.following
    )

    # Segments that differ only in their readings have the same gains.
    arrays = transitions.kinds, segments.weights, segments.sensing, lamp, variances
    keys = [b"".join(array[b].tobytes() for array in arrays) for b in range(len(lamp))]
    distinct, copies = np.unique([*map(keys.index, keys)], return_inverse=True)
    kinds, weights, sensing, lamp, variances = (array[distinct] for array in arrays)
    spread = slice(None) if len(distinct) in (1, len(keys)) else copies

    size, flickers = sensing.shape[2], lamp.any()
    covariance = np.broadcast_to(noises.first, (len(distinct), *noises.first.shape))
    identity = np.eye(sensing.shape[1])
    whiteners: list[Array | None] = []
    corrections, diagonals = [], []
    for step, weight in enumerate(weights.transpose(1, 0, 2)[..., None]):
        if step:
            propagators = transitions.propagators[kinds[:, step - 1]]
            covariance = propagators @ covariance @ propagators.mT + added[kinds[:, step - 1]]
            covariance = (covariance + covariance.mT) / 2
        if not weight.any():
            whiteners.append(None)
            corrections.append(weight)
            continue
        weighted = weight * sensing
        seen = weighted @ covariance[:, :size]
        innovation = seen[:, :, :size] @ weighted.mT + identity * variances[:, step, None]
        if flickers:
            innovation += (weight * lamp[:, step]) @ (weight * lamp[:, step]).mT
        whitener = _whitener(innovation)
        correction = (whitener @ seen).mT
        covariance = covariance - correction @ correction.mT
        diagonals.append(whitener.diagonal(0, 1, 2))
        whiteners.append((whitener * weight.mT)[spread])
        corrections.append(correction[spread])
    logs = np.log(diagonals).sum(axis=(0, 2))[copies].sum()
    return Gains(whiteners, corrections, -2 * float(logs))


@dataclass(frozen=True, eq=False)
class Filtered:
    """Arrays are indexed (segment, step, ...)."""

    states: Array
    """Given the readings up to each step."""
    expected: Array
    """The readings, given those before. The first stand for themselves."""
    innovations: Array
    """White, with a last axis for the columns: the data's, and then minus its derivatives."""


def filtered(
    segments: Segments,
    transitions: Transitions,
    weighing: Gains,
    first: Array,
    values: Array,
    patterns: tuple[bool, ...] = (False, False),
    sensitive: bool = True,
) -> Filtered:
    """`patterns` asks for a column for each sensor's offset, and for each one's gain.

    Every column is known before its step's innovation, so that no noise or forcing biases a fit.
    """
    count, steps, sensors = values.shape
    size, unknowns = segments.sensing.shape[2], transitions.sensitivities.shape[3] * sensitive
    state = np.zeros((count, first.shape[-1], 1 + unknowns + sum(patterns) * sensors))
    state[:, :, 0] = first
    states, expected = np.zeros((count, steps, first.shape[-1])), np.zeros(values.shape)
    innovations = np.zeros((count, steps, sensors, state.shape[2]))
    each = np.arange(sensors)
    for step, whitener in enumerate(weighing.whiteners):
        if step:
            state = transitions.propagators[transitions.kinds[:, step - 1]] @ state
            state[:, :, 0] += transitions.drifts[:, step - 1]
            state[:, :, 1 : 1 + unknowns] += transitions.sensitivities[:, step - 1, :, :unknowns]
        surprise = segments.sensing @ state[:, :size]
        expected[:, step] = surprise[:, :, 0] if step else values[:, 0]
        if whitener is not None:
            marks = np.ones(sensors), expected[:, step]
            for block, mark in enumerate(m for m, on in zip(marks, patterns, strict=True) if on):
                surprise[:, each, 1 + unknowns + block * sensors + each] += mark
            surprise[:, :, 0] -= values[:, step]
            innovations[:, step] = white = whitener @ surprise
            state -= weighing.corrections[step] @ white
        states[:, step] = state[:, :, 0]
    innovations[..., 0] *= -1
    return Filtered(states, expected, innovations)


def shares(state: Array, readings: Array, following: float) -> Array:
    """Of the mean variance, where part of the noise grows in step with the reading."""
    low = readings.min()
    rise = np.maximum(state - low, 0) ** 2 / (np.mean((readings - low) ** 2) or 1.0)
    return np.asarray((1 + following**2 * rise) / (1 + following**2))


def _whitener(covariances: Array) -> Array:
    if covariances.shape[1] > 64:
        return np.stack([inverse_factor(each) for each in covariances])
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariances)))
