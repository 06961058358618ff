"""A fine periodic grid, of which the observed grid is a window."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, prod

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hei.data.trial import Array
from hei.simulate.system import Axis

Spectrum = NDArray[np.complex128]

# The law holds in the window whatever happens around it, so the margin need only keep
# opposite edges of the window apart.
MARGIN = 1 / 3


@dataclass(frozen=True)
class Box:
    """`cells` observed spacings along each axis, from its start, each cut into `refine`."""

    axes: tuple[Axis, ...]
    cells: tuple[int, ...]
    refine: int

    @classmethod
    def around(cls, axes: Sequence[Axis], refine: int) -> "Box":
        cells = (fft.next_fast_len(ceil((a.points - 1) * (1 + MARGIN)), real=True) for a in axes)
        return cls(tuple(axes), tuple(cells), refine)

    def refined(self, refine: int) -> "Box":
        return replace(self, refine=refine)

    @property
    def grids(self) -> list[Array]:
        """The even positions of all the points, which run on past the window."""
        steps = [axis.extent / (axis.points - 1) / self.refine for axis in self.axes]
        pieces = zip(self.axes, steps, self.shape, strict=True)
        return [axis.start + step * np.arange(count) for axis, step, count in pieces]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(cells * self.refine for cells in self.cells)

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def window(self) -> tuple[slice, ...]:
        """Picks the observed points out of an array on the box."""
        return tuple(slice(0, axis.points * self.refine, self.refine) for axis in self.axes)

    @cached_property
    def wavenumbers(self) -> tuple[Array, ...]:
        """Radians in one extent of each observed axis, broadcastable against a spectrum."""
        spacings = [1 / ((axis.points - 1) * self.refine) for axis in self.axes]
        cycles = [fft.fftfreq(n, h) for n, h in zip(self.shape, spacings, strict=True)]
        cycles[-1] = fft.rfftfreq(self.shape[-1], spacings[-1])
        return tuple(np.meshgrid(*(2 * np.pi * c for c in cycles), indexing="ij", sparse=True))

    def symbol(self, orders: Sequence[int]) -> Spectrum:
        """What a derivative multiplies the spectrum by."""
        symbol = np.ones((1,) * len(self.axes), complex)
        for k, axis, n, order in zip(self.wavenumbers, self.axes, self.shape, orders, strict=True):
            # The shortest wave on a grid is a cosine, whose odd derivatives vanish at every point.
            lost = (order % 2 == 1) & (n % 2 == 0) & (np.abs(k) == np.abs(k).max())
            if order:
                symbol = symbol * np.where(lost, 0, 1j * k / axis.extent) ** order
        return symbol

    def transform(self, values: Array) -> Spectrum:
        return np.asarray(fft.rfftn(np.broadcast_to(values, self.shape)))

    def values(self, spectrum: Spectrum) -> Array:
        return np.asarray(fft.irfftn(spectrum, self.shape))

    def coordinate(self, dimension: int) -> Array:
        """The position in the window, bent smoothly back to its start across the margin."""
        axis, cells = self.axes[dimension], self.cells[dimension]
        cell = np.arange(cells * self.refine) / self.refine
        last = axis.points - 1
        s = np.clip((cell - last) / max(cells - last, 1), 0, 1)
        step = s**5 * (126 - 420 * s + 540 * s**2 - 315 * s**3 + 70 * s**4)
        return np.asarray(axis.start + axis.extent * (cell - cells * step) / last)
