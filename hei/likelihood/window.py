"""One box of one trial, reduced to the modes that hold its signal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import prod

import numpy as np
from numpy.typing import NDArray

from hei.columns import Columns
from hei.language.expand import Coordinate, Jet
from hei.likelihood.bases import Modes, modes, polynomials, space_tests, time_tests
from hei.likelihood.layout import Extent, pool
from hei.likelihood.tensor import along
from hei.trial import Array

MODES_PER_TEST = 1.3
NODES_PER_MODE = 1.4
EXTRA_TIME = 3
WIENER = 1.3


class Frame:
    """A box's bases, quadrature nodes and test functions, each by axis with time first.

    Trials on one grid share their frames, and with them the costly part of a linear law's fit.
    """

    def __init__(self, times: Array, axes: Sequence[Array], box: Sequence[Extent]) -> None:
        span, *patch = box
        self.box = tuple(extent.points for extent in box)
        self.start = float(times[span.start])
        clock = times[span.points] - self.start
        self.bases: list[Modes] = [polynomials(clock, min(len(clock), span.tests + EXTRA_TIME))]
        rules = [time_tests(clock[-1], span.tests, span.tests + EXTRA_TIME + 1)]
        for axis, extent in zip(axes, patch, strict=True):
            points = axis[extent.points]
            count = round(max(MODES_PER_TEST * extent.tests + 4, 1.2 * extent.band))
            self.bases.append(modes(points).first(count))
            nodes = round(NODES_PER_MODE * max(self.bases[-1].count, 1.5 * extent.tests)) + 2
            rules.append(space_tests(points, extent.tests, nodes))
        self.nodes = [nodes for nodes, _ in rules]
        self.tests = [tests for _, tests in rules]
        self.shape = tuple(len(nodes) for nodes in self.nodes)
        self._sampled: dict[tuple[int, int], Array] = {}

    def sampled(self, orders: Sequence[int]) -> list[Array]:
        """The matrices that take coefficients to a derivative at the nodes."""
        for axis, order in enumerate(orders):
            if (axis, order) not in self._sampled:
                self._sampled[axis, order] = self.bases[axis].at(self.nodes[axis], order)
        return [self._sampled[key] for key in enumerate(orders)]


@dataclass(frozen=True, eq=False)
class Window:
    """The state's coefficients in a frame. They are orthonormal, so their noise is white too."""

    trial: int
    columns: Columns
    frame: Frame
    measured: Array
    noise: float
    """Of each coefficient."""
    sigma: float
    """The noise, with the floor that stands for discretisation."""
    inputs: Mapping[str, tuple[Sequence[Modes], Array]]
    usable: NDArray[np.bool_]
    """Which tests in space keep clear of holes."""
    _jets: dict[tuple[Jet, bool], Array] = field(default_factory=dict)

    @property
    def rows(self) -> int:
        return len(self.frame.tests[0]) * int(self.usable.sum())

    @cached_property
    def smooth(self) -> Array:
        """The coefficients under a Wiener filter: the best guess at the state, given no law."""
        return wiener(self.measured, self.noise)

    @cached_property
    def rate(self) -> Array:
        """The measured ∂ₜu at the nodes."""
        return along(self.measured, self.frame.sampled((1,) + (0,) * (self.measured.ndim - 1)))

    def value(self, leaf: Jet | Coordinate) -> Array:
        """A leaf of a law's expansion at the nodes, for the smooth state."""
        if isinstance(leaf, Jet):
            return self._jet(leaf, smooth=True)
        axis = (self.columns.time, *self.columns.positions).index(leaf.name)
        nodes = self.frame.nodes[axis] + (self.frame.start if axis == 0 else 0.0)
        return nodes.reshape([-1 if a == axis else 1 for a in range(self.measured.ndim)])

    def rest(self, jet: Jet) -> Array:
        """What the measured state adds to `value`."""
        return self._jet(jet, smooth=False)

    def weak(self, values: Array) -> Array:
        """The usable test functions applied to values at the nodes, in units of σ."""
        tested = along(np.broadcast_to(values, self.frame.shape), self.frame.tests)
        return (
            tested.reshape(len(tested), prod(tested.shape[1:]))[:, self.usable].ravel() / self.sigma
        )

    def _jet(self, jet: Jet, smooth: bool) -> Array:
        if (jet, smooth) not in self._jets:
            orders = (0, *jet.orders)
            if jet.column in self.inputs:
                bases, coefficients = self.inputs[jet.column]
                matrices = [
                    b.at(*at) for b, *at in zip(bases, self.frame.nodes, orders, strict=True)
                ]
            else:
                coefficients = self.smooth if smooth else self.measured - self.smooth
                matrices = self.frame.sampled(orders)
            self._jets[jet, smooth] = along(coefficients, matrices)
        return self._jets[jet, smooth]


def wiener(coefficients: Array, noise: float) -> Array:
    """Shrink each mode by the share of noise in the power of its neighbours in space."""
    width = (9, 5, 3)[coefficients.ndim - 2]
    power = pool(coefficients**2, (1,) + (width,) * (coefficients.ndim - 1))
    threshold = WIENER * noise**2
    return np.asarray(coefficients * (1 - threshold / np.maximum(power, threshold or 1.0)))
