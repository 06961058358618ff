"""One box of one trial, reduced to the modes that hold its signal."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hei.data.columns import Columns
from hei.data.trial import Array
from hei.instrument.denoise import Denoiser
from hei.instrument.flaws import Flaws
from hei.language.expand import Coordinate, Jet
from hei.likelihood.layout import Extent
from hei.numerics.bases import Modes, modes, polynomials, space_tests, time_tests
from hei.numerics.tensor import along

MODES_PER_TEST = 1.3
NODES_PER_MODE = 1.4


class Stepping(IntEnum):
    """How the record gets from frame to frame: as the law says, or by one of Euler's steps."""

    forward = -1
    exact = 0
    backward = 1


class Frame:
    """A box's bases, quadrature nodes and test functions, each by axis with time first.

    Trials on one grid share their frames, and with them the costly part of a linear law's fit.
    """

    def __init__(self, times: Array, axes: Sequence[Array], box: Sequence[Extent]) -> None:
        span, *patch = box
        self.box = tuple(extent.points for extent in box)
        self.start = float(times[span.start])
        clock = times[span.points] - self.start
        self.bases: list[Modes] = [polynomials(clock, int(span.band))]
        rules = [time_tests(clock[-1], span.tests, max(int(span.band) + 1, 2 * span.tests))]
        for axis, extent in zip(axes, patch, strict=True):
            points = axis[extent.points]
            count = round(max(MODES_PER_TEST * extent.tests + 4, 1.2 * extent.band))
            self.bases.append(modes(points).first(count))
            nodes = round(NODES_PER_MODE * max(self.bases[-1].count, 1.5 * extent.tests)) + 2
            rules.append(space_tests(points, extent.tests, nodes))
        self.nodes = [nodes for nodes, _ in rules]
        self.tests = [tests for _, tests in rules]
        self.shape = tuple(len(nodes) for nodes in self.nodes)
        self._step = float(clock[-1]) / (len(clock) - 1)
        self._sampled: dict[tuple[int, int], Array] = {}

    @cached_property
    def stepped(self) -> dict[Stepping, "Frame"]:
        """The same for a record made by Euler's method, with the law at one end of each step."""
        middle, half = self.nodes[0], self._step / 2
        change = self.bases[0].at(middle + half) - self.bases[0].at(middle - half)
        frames = {}
        for stepping in (Stepping.forward, Stepping.backward):
            frames[stepping] = frame = copy(self)
            frame.nodes = [middle + stepping * half, *self.nodes[1:]]
            frame._sampled = {(0, 1): change / self._step}
        return frames

    def sampled(self, orders: Sequence[int]) -> list[Array]:
        """The matrices that take coefficients to a derivative at the nodes."""
        for axis, order in enumerate(orders):
            if (axis, order) not in self._sampled:
                self._sampled[axis, order] = self.bases[axis].at(self.nodes[axis], order)
        return [self._sampled[key] for key in enumerate(orders)]


@dataclass(frozen=True, eq=False)
class Window:
    """The state's modes in a frame. The bases are orthonormal, so their noise is white too."""

    trial: int
    columns: Columns
    frame: Frame
    measured: Array
    denoiser: Denoiser
    sigma: float
    """The noise of each mode, with the floor that stands for discretisation."""
    inputs: Mapping[str, tuple[Sequence[Modes], Array]]
    usable: NDArray[np.bool_]
    """Which tests in space keep clear of holes."""
    flaws: Flaws

    @property
    def rows(self) -> int:
        return len(self.frame.tests[0]) * int(self.usable.sum())

    @cached_property
    def smooth(self) -> "State":
        return State(self, self.denoiser(self.measured))

    @cached_property
    def rest(self) -> "State":
        return State(self, self.measured - self.smooth.modes)

    @cached_property
    def rate(self) -> Array:
        """The measured ∂ₜu at the nodes."""
        return along(self.measured, self.frame.sampled((1,) + (0,) * (self.measured.ndim - 1)))

    def stepped(self, stepping: Stepping) -> "Window":
        return self._stepped[stepping] if stepping else self

    @cached_property
    def _stepped(self) -> dict[Stepping, "Window"]:
        return {key: replace(self, frame=frame) for key, frame in self.frame.stepped.items()}

    def without(self, noise: Array) -> "State":
        """The smooth state, once some noise on its first modes, in units of σ, is taken out."""
        modes = self.measured.copy()
        modes[tuple(map(slice, noise.shape))] -= self.sigma * noise
        return State(self, self.denoiser(modes))

    def weak(self, values: Array) -> Array:
        """The usable test functions applied to values at the nodes, in units of σ."""
        tested = along(np.broadcast_to(values, self.frame.shape), self.frame.tests)
        return self.kept(tested.reshape(len(tested), -1)).ravel() / self.sigma

    def kept(self, stack: Array) -> Array:
        """Only the usable tests, of those along the second axis."""
        return stack if self.usable.all() else stack[:, self.usable]


class State:
    """Gives the leaves of a law's expansion at a window's nodes, for one set of modes."""

    def __init__(self, window: Window, modes: Array) -> None:
        self.modes = modes
        self._frame, self._columns, self._inputs = window.frame, window.columns, window.inputs
        self._jets: dict[Jet, Array] = {}

    def __call__(self, leaf: Jet | Coordinate) -> Array:
        if isinstance(leaf, Jet):
            if leaf not in self._jets:
                self._jets[leaf] = self._jet(leaf)
            return self._jets[leaf]
        axis = (self._columns.time, *self._columns.positions).index(leaf.name)
        nodes = self._frame.nodes[axis] + (self._frame.start if axis == 0 else 0.0)
        return nodes.reshape([-1 if a == axis else 1 for a in range(self.modes.ndim)])

    def _jet(self, jet: Jet) -> Array:
        orders = (0, *jet.orders)
        if jet.column not in self._inputs:
            return along(self.modes, self._frame.sampled(orders))
        bases, modes = self._inputs[jet.column]
        axes = zip(bases, self._frame.nodes, orders, strict=True)
        return along(modes, [basis.at(nodes, order) for basis, nodes, order in axes])
