"""The instrument's flaws on one box of a grid, in the modes of that box and in units of σ."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import ceil, prod

import numpy as np
from numpy.typing import NDArray

from hei.data.trial import Array
from hei.instrument.denoise import placed
from hei.instrument.noise import Level
from hei.instrument.patterns import Pattern
from hei.numerics.bases import Modes, modes
from hei.numerics.tensor import along, galerkin

FINER = 1.2
"""A gain multiplies the state, so its modes reach this much further than the state's."""


@dataclass(frozen=True, eq=False)
class Flaws:
    """Each flaw is a sum of known shapes, with coefficients that are standard normal."""

    places: Sequence[Array] = ()
    """Along each position, the state's modes at points, indexed (point, mode)."""
    patterns: Sequence[Array] = ()
    """The same for the modes of the sensors' offsets and gains."""
    histories: Sequence[Array] = ()
    """What multiplies the offsets, and the gains, indexed (mode in time, *points)."""
    flicker: Array = field(default_factory=lambda: np.zeros(0))
    """The shapes of flicker, indexed (shape, mode in time, *modes)."""
    variance: tuple[Array, Array] | None = None
    """Where noise follows the signal: its share by the modes in time, and at the points."""
    sensor_set: int = 0
    has_gains: bool = False
    """Then theirs is the last of the histories."""
    errors: Sequence[tuple[Array, Array]] = ()
    """Where the grid is an interpolation: its errors' covariance, by modes in time and in space."""

    def variances(self, counts: Sequence[int]) -> list[list[Array]]:
        """The noise's covariance on the first modes: products of matrices in time and in space."""
        if self.errors:
            first = (*map(slice, counts),) * 2
            return [[t, x[first].reshape(prod(counts), -1)] for t, x in self.errors]
        if self.variance is None:
            return []
        in_time, at_points = self.variance
        places = self.first(counts)
        return [[in_time, galerkin([p.T for p in places], [(at_points[None], places)])[0]]]

    @property
    def is_white(self) -> bool:
        return self.variance is None and not self.errors

    def first(self, counts: Sequence[int]) -> list[Array]:
        return [place[:, :count] for place, count in zip(self.places, counts, strict=True)]


def in_modes(
    level: Level,
    smooth: Array,
    bases: Sequence[Modes],
    axes: Sequence[Array],
    sigma: float,
    unresolved: Array | None = None,
) -> Flaws:
    """`smooth` holds the modes of the denoised state, on `bases` with time first.

    `unresolved` is a variance that each place has beyond its noise, in units of σ².
    """
    if not (level.sensors or level.frames or level.profile) and unresolved is None:
        return Flaws()
    finer = [
        modes(axis).first(ceil(FINER * basis.count))
        for axis, basis in zip(axes, bases[1:], strict=True)
    ]
    patterns = [placed(basis) for basis in finer]
    places = [each[:, : basis.count] for each, basis in zip(patterns, bases[1:], strict=True)]
    # Fewer points than sensors each stand for several, and orthonormal modes are larger there.
    density = np.sqrt(prod(map(len, places)) / prod(map(len, axes)))
    state = density * along(smooth, places)
    unit = bases[0].values.sum(axis=0).reshape(-1, *[1] * len(axes)) * np.ones(state.shape)
    sizes = ((level.sensors.offset, unit), (level.sensors.gain, state))
    return Flaws(
        places,
        patterns,
        [size / sigma * history for size, history in sizes if size],
        _flicker(level.frames, smooth, bases) / sigma,
        _variance(level, state, bases[0].values, axes, unresolved),
        level.sensor_set,
        bool(level.sensors.gain),
    )


def with_errors(
    flaws: Flaws,
    errors: Sequence[tuple[Array, Array]],
    bases: Sequence[Modes],
    box: Sequence[slice],
) -> Flaws:
    """`errors` are over the frames and over the points, of which the box takes a part."""
    clock, space = bases[0].values, [basis.values.T for basis in bases[1:]] * 2
    own = [
        (clock.T @ in_time[box[0], box[0]] @ clock, along(in_space[*box[1:], *box[1:]], space))
        for in_time, in_space in errors
    ]
    return replace(flaws, errors=own)


def marks(measured: Array, bases: Sequence[Modes], sensors: Pattern) -> Array:
    """For each mode in time, the size of the pattern on any one mode in space."""
    space = tuple(range(1, measured.ndim))
    power = np.sum(measured**2, axis=space, keepdims=True) / prod(len(b.values) for b in bases[1:])
    constant = bases[0].values.sum(axis=0).reshape(power.shape)
    return np.asarray(np.sqrt((sensors.offset * constant) ** 2 + sensors.gain**2 * power))


def _flicker(frames: Pattern, smooth: Array, bases: Sequence[Modes]) -> Array:
    """A few polynomials in time hold all of a frame's flicker that the box's modes can show."""
    clock = bases[0].values
    uniform = along(np.ones((1,) * len(bases[1:])), [b.values.sum(0)[:, None] for b in bases[1:]])
    shapes = [np.zeros((0, *smooth.shape))]
    if frames.offset:
        shapes.append(frames.offset * np.multiply.outer(np.eye(len(smooth)), uniform))
    if frames.gain:
        further = np.polynomial.legendre.legvander(
            np.linspace(-1, 1, len(clock)), min(len(clock) - 1, len(smooth) + 2)
        )
        products = np.einsum("tj,tk,tl->jkl", np.linalg.qr(further)[0], clock, clock)
        shapes.append(frames.gain * np.tensordot(products, smooth, 1))
    return np.concatenate(shapes)


def _variance(
    level: Level, state: Array, clock: Array, axes: Sequence[Array], unresolved: Array | None
) -> tuple[Array, Array] | None:
    """The nearest product of a function of time and one of the place."""
    if level.profile is None and unresolved is None:
        return None
    frames = np.tensordot(clock, state, 1)
    shares = level.profile(frames) if level.profile else np.ones(frames.shape)
    if unresolved is not None:
        pairs = zip(axes, frames.shape[1:], strict=True)
        shares = shares + unresolved[np.ix_(*(_nearest_cells(*pair) for pair in pairs))]
    by_frame = shares.reshape(len(shares), -1).mean(axis=1) / shares.mean()
    return clock.T * by_frame @ clock, shares.mean(axis=0)


def _nearest_cells(axis: Array, count: int) -> NDArray[np.intp]:
    """To the points at which `placed` gives the modes."""
    if count == len(axis):
        return np.arange(count)
    cells = np.interp(np.linspace(axis[0], axis[-1], count), axis, np.arange(len(axis)))
    return np.asarray(np.round(cells), np.intp)
