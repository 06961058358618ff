"""A Wiener filter in a basis that suits the data: its own modes in time, cosines in space."""

import numpy as np
from scipy import ndimage

from .calculus import Array, along, along_each, cosines, unit

MEDIAN_OF_CHI_SQUARED = 0.4549


def denoised(state: Array, axes: list[Array]) -> Array:
    """Noise in a regressor shrinks its coefficient, and lures in terms that cancel the noise."""
    level = state.mean()
    frames = (state - level).reshape(len(state), -1)
    in_time = np.linalg.eigh(frames @ frames.T)[1].T[::-1]
    bases = [in_time, *(_smooth_basis(unit(axis)) for axis in axes[1:])]
    spectrum = along_each(bases, state - level)
    power = ndimage.uniform_filter(spectrum**2, size=(1, *[_reach(state.ndim)] * (state.ndim - 1)))
    noise = noise_variance(state)
    gain = np.clip(1 - 2.5 * noise / np.maximum(power, np.finfo(float).tiny + noise), 0, 1)
    return np.asarray(level + along_each([basis.T for basis in bases], gain * spectrum))


def _reach(dimensions: int) -> int:
    return 9 if dimensions == 2 else 3


def _smooth_basis(points: Array) -> Array:
    """Orthonormal rows of rising frequency. Two polynomials carry the slopes at the edges."""
    waves = cosines(points, len(points))
    rows = np.vstack([waves[:1], points, points**2, waves[1:]])[: len(points)]
    return np.asarray(np.linalg.qr(rows.T)[0].T)


def noise_variance(state: Array) -> float:
    """From the highest quarter of the spectrum, along the axis where that holds least."""
    variances = []
    for axis, count in enumerate(state.shape):
        highest = _smooth_basis(np.linspace(0, 1, count))[3 * count // 4 :]
        variances.append(np.median(along(highest, state - state.mean(), axis) ** 2))
    return float(min(variances)) / MEDIAN_OF_CHI_SQUARED
