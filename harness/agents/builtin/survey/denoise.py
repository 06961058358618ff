"""A Wiener filter in a basis that suits the data: its own modes in time, cosines in space."""

import numpy as np
from scipy import ndimage

from .calculus import Array, along, along_each, cosines, unit

MEDIAN_OF_CHI_SQUARED = 0.4549
CAUTION = 2.0
"""A part of the spectrum is dropped unless its power is this many times the noise's."""
SURE = 25.0
FAINTEST = 1e-6
"""A mode holds signal if it has that many times the noise's power, and this share of the motion."""


class Denoiser:
    """Noise in a regressor shrinks its coefficient, and lures in terms that cancel the noise."""

    def __init__(self, state: Array, axes: list[Array]) -> None:
        self._level = state.mean()
        centred = state - self._level
        smooth = [_smooth_basis(unit(axis)) for axis in axes]
        self.variance = min(_highest_power(basis, centred, i) for i, basis in enumerate(smooth))
        self._smooth = smooth
        frames = centred.reshape(len(state), -1)
        self._bases = [np.linalg.eigh(frames @ frames.T)[1].T, *smooth[1:]]
        reach = [9] if state.ndim == 2 else [3] * (state.ndim - 1)
        power = ndimage.uniform_filter(along_each(self._bases, centred) ** 2, size=(1, *reach))
        floor = CAUTION * self.variance + np.finfo(float).tiny
        self._gain = 1 - floor / np.maximum(power, floor)

    def bandwidths(self, state: Array) -> list[int]:
        """Along each position, the number of cosines that hold most of the state's change."""
        change = np.diff(self(state), axis=0)
        widths = []
        for axis, basis in enumerate(self._bases[1:], start=1):
            power = np.moveaxis(along(basis, change, axis) ** 2, axis, 0).reshape(len(basis), -1)
            total = np.cumsum(power.sum(axis=1))
            widths.append(int(np.searchsorted(total, 0.75 * total[-1])))
        return widths

    def bands(self, state: Array) -> list[int]:
        """In time and along each position, how many smooth modes stand above the noise."""
        power = along_each(self._smooth, state - self._level) ** 2
        floor = max(SURE * self.variance, FAINTEST * power[1:].sum())
        signal = power > floor
        signal.flat[0] = True
        return [int(np.quantile(index, 0.95)) + 1 for index in np.nonzero(signal)]

    def __call__(self, state: Array) -> Array:
        spectrum = self._gain * along_each(self._bases, state - self._level)
        return np.asarray(self._level + along_each([basis.T for basis in self._bases], spectrum))


def _smooth_basis(points: Array) -> Array:
    """Orthonormal rows of rising frequency. Two polynomials carry the slopes at the edges."""
    waves = cosines(points, len(points))
    rows = np.vstack([waves[:1], points, points**2, waves[1:]])[: len(points)]
    return np.asarray(np.linalg.qr(rows.T)[0].T)


def _highest_power(basis: Array, state: Array, axis: int) -> float:
    """The highest quarter of a resolved state's spectrum holds only noise."""
    highest = along(basis[3 * len(basis) // 4 :], state, axis)
    return float(np.median(highest**2)) / MEDIAN_OF_CHI_SQUARED
