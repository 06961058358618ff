"""The best guess at a state's modes when no law is assumed."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy import ndimage

from hei.data.trial import Array
from hei.numerics.bases import Modes
from hei.numerics.tensor import along

CAUTION = 1.3
"""Pooled power must exceed the noise's by this factor before any of it is kept."""
LOCAL_CAUTION = 4.0
"""The same for the power in one place, which is pooled over fewer values."""
BANDS = 3


class Denoiser:
    """A linear filter, shaped by one noisy set of modes, indexed (time, *positions).

    It is a Wiener filter twice over: by frequency, and then, octave by octave, by place. The
    second clears regions that the signal never reached, whose noise would pass for information.
    """

    def __init__(self, modes: Array, noise: float, bases: Sequence[Modes]) -> None:
        synthesis = [placed(basis) for basis in bases]
        width = (9, 5, 3)[len(synthesis) - 1]
        self._gain = _kept(pool(modes**2, (1,) + (width,) * len(synthesis)), CAUTION * noise**2)
        self._synthesis, self._analysis = synthesis, [matrix.T for matrix in synthesis]
        self._octaves = []
        for band, reach in _octaves(modes.shape[1:]):
            gain = self._gain * band
            widths = [0, *(reach * len(matrix) / matrix.shape[1] for matrix in synthesis)]
            power = ndimage.gaussian_filter(along(gain * modes, synthesis) ** 2, widths)
            chance = noise**2 * along(gain**2, [matrix**2 for matrix in synthesis])
            chance = ndimage.gaussian_filter(chance, widths)
            self._octaves.append((gain, 1 - _kept(power**2, (LOCAL_CAUTION * chance) ** 2)))

    def __call__(self, modes: Array) -> Array:
        idle = sum(idle * along(gain * modes, self._synthesis) for gain, idle in self._octaves)
        return np.asarray(self._gain * modes - along(np.asarray(idle), self._analysis))


def pool(power: Array, size: int | Sequence[int]) -> Array:
    """The mean over neighbouring modes, summed afresh since powers span many decades."""
    for axis, width in enumerate(np.broadcast_to(size, power.ndim)):
        power = ndimage.correlate1d(power, np.full(width, 1 / width), axis)
    return power


def placed(basis: Modes) -> Array:
    """Modes at points. Two points a mode tell places apart, so no more are taken."""
    if len(basis.values) <= 2 * basis.count:
        return basis.values
    grid = np.linspace(0, 1, 2 * basis.count)
    orthonormal, triangle = np.linalg.qr(basis.at(basis.start + basis.length * grid))
    return np.asarray(orthonormal * np.sign(np.diag(triangle)))


def _kept(power: Array, threshold: Array | float) -> Array:
    return np.asarray(1 - threshold / np.maximum(np.maximum(power, threshold), 1e-300))


def _octaves(shape: Sequence[int]) -> list[tuple[Array, float]]:
    """Smooth bands of frequency, finest first, with their wavelengths in finest half-waves."""
    frequency = np.sqrt(reduce(np.add.outer, [(np.arange(n) / n) ** 2 for n in shape]))
    octave = np.maximum(-np.log2(np.maximum(frequency, 1e-9) / 0.6), 0)
    return [(np.maximum(1 - np.abs(octave - k), 0), 2.5 * 2**k) for k in range(BANDS)]
