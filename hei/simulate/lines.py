"""The method of lines: a law on the observed grid as ordinary differential equations.

Fitted fields are not as kind as true ones, so safeguards are added. Where the highest dissipative
term has the wrong sign it is switched off. Transport and dispersion, which do not damp anything
themselves, get a filter on the shortest waves. Where the speed of transport jumps from one cell to
the next, a viscosity spreads the shock over a few cells and conserves what crosses it.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import ndimage, sparse

from hei.data.trial import Array, Mask
from hei.language.expand import Jet
from hei.simulate.differences import Differences
from hei.simulate.rate import Jets, Rate, Slopes

InTime = Callable[[float], Array]
Entry: TypeAlias = tuple[int, Jet]
"""A component, and a jet in its rate."""

FILTER = 0.1
"""The damping of the shortest wave, as a share of the fastest oscillation."""
VISCOSITY = 1.0
"""A shock's viscosity in cells² per unit time, over the ripple in the fastest oscillation."""
SMOOTH = 1e-3
"""A smaller ripple than this share of the fastest oscillation is no shock."""


@dataclass(frozen=True, eq=False)
class BoundaryLayer:
    """Cells that are not `free` take their `values`; free ones relax to them at that rate."""

    free: Mask
    relaxation: Array
    values: InTime
    """Of every component, in every cell outside `region`."""
    region: Mask


class _Direction(NamedTuple):
    """The terms that carry waves along one axis, and the matrices that keep those in order."""

    odd: list[Entry]
    steepening: list[Entry]
    ripples: sparse.csr_array
    second: sparse.csr_array
    known: Mask
    """Beside a given cell the speed is not known, and a constant must show no ripple there."""


class Lines:
    """The unknowns are indexed (component, free cell). `inputs` has the known inputs' jets."""

    def __init__(
        self,
        rate: Rate,
        differences: Differences,
        layer: BoundaryLayer,
        inputs: Mapping[Jet, InTime],
    ) -> None:
        self._rate, self._layer, self._inputs = rate, layer, inputs
        self._free, self._given = np.flatnonzero(layer.free), np.flatnonzero(~layer.region)
        self._relaxation = np.outer(
            [not jet.time for jet in rate.components], layer.relaxation[layer.free]
        )
        self.dimensions = layer.free.ndim
        self._derivatives = {
            jet: differences.derivative(jet.orders)[self._free] for jet in rate.sources
        }
        self._norms = {jet: abs(matrix).sum(axis=1) for jet, matrix in self._derivatives.items()}
        self._directions: list[_Direction] = []
        self._leading: list[Entry] = []
        for dimension in range(self.dimensions):
            along = [(row, jet) for row, jet in rate.entries if jet.orders[dimension]]
            if odd := [(row, jet) for row, jet in along if sum(jet.orders) % 2]:
                first = [(row, jet) for row, jet in odd if sum(jet.orders) == 1]
                steepening = first if rate.moving.intersection(first) else []
                ripples = differences.ripple_filter(dimension)[self._free]
                second = differences.second(dimension)[self._free]
                known = np.abs(ripples @ layer.free.ravel().astype(float)) < 1e-9
                self._directions.append(_Direction(odd, steepening, ripples, second, known))
            even = [
                (row, jet)
                for row, jet in sorted(along)
                if jet.column == rate.components[row].column
                and jet.orders[dimension] == sum(jet.orders)
                and (row, jet) not in odd
            ]
            self._leading += {(row, jet.time): (row, jet) for row, jet in even}.values()
        applied = [*self._derivatives.values(), *(each.ripples for each in self._directions)]
        self._matrix: sparse.csr_array | None = None
        if rate.has_fixed_slopes:  # The law is affine in the state, so one matrix does it all.
            self._at_rest = dict.fromkeys(rate.sources, np.zeros(()))
            self._matrix = self._linearised(rate.slopes(0, {}))
            applied = [self._matrix]
        self.entries: int = sum(matrix.nnz for matrix in applied) + 5 * layer.free.size

    def rate(self, time: float, u: Array) -> Array:
        frame, target = self._frame(time, u)
        rate = self._relaxation * (target - u)
        if self._matrix is not None:
            rate += (self._matrix @ frame.ravel()).reshape(u.shape)
            jets: Jets = self._at_rest | self._known(time)
        else:
            jets = self._jets(time, frame)
            self._safeguard(rate, frame, jets, self._rate.slopes(time, jets))
        for row, values in enumerate(self._rate(time, jets)):
            rate[row] += values
        return rate

    def jacobian(self, time: float, u: Array) -> sparse.csc_array:
        free = np.flatnonzero(np.tile(self._layer.free.ravel(), len(u)))
        matrix = self._linearised(self._slopes_at(time, u))[:, free]
        return sparse.csc_array(matrix - sparse.diags_array(self._relaxation.ravel()))

    def fastest_rate(self, time: float, u: Array) -> float:
        """About a bound on the Jacobian's eigenvalues."""
        speed = self._speed(self._slopes_at(time, u), self._rate.entries)
        return float(np.max(speed + self._relaxation[0]))

    def fastest_oscillation(self, time: float, u: Array) -> float:
        """The share of that bound which comes from transport, dispersion and waves."""
        turning = [
            (row, jet)
            for row, jet in self._rate.entries
            if sum(jet.orders) % 2 or self._rate.sources[jet] != row
        ]
        return float(np.max(self._speed(self._slopes_at(time, u), turning)))

    def typical_growth(self, time: float, u: Array) -> float:
        """How fast ripples would grow, in most of the domain, without the safeguard."""
        slopes, growths = self._slopes_at(time, u), [0.0]
        for row, jet in self._leading:
            growth = np.median(np.abs(_antidiffusive(jet, slopes[row, jet])) * self._norms[jet])
            growths.append(growth if self._rate.sources[jet] == row else np.sqrt(growth))
        return float(max(growths))

    def _safeguard(self, rate: Array, frame: Array, jets: Jets, slopes: Slopes) -> None:
        for row, jet in self._leading:
            rate[row] -= _antidiffusive(jet, slopes[row, jet]) * jets[jet]
        for direction in self._directions:
            rate -= FILTER * self._speed(slopes, direction.odd) * (direction.ripples @ frame.T).T
            if (nu := self._viscosity(slopes, direction)) is not None:
                # ∂(ν ∂u), written so that the flux between two cells is the same for both.
                second, u = direction.second, frame.T
                inside = (
                    nu[self._free, None] * (second @ u) - u[self._free] * (second @ nu)[:, None]
                )
                rate += (inside + second @ (nu[:, None] * u)).T / 2

    def _viscosity(self, slopes: Slopes, direction: _Direction) -> Array | None:
        """On the whole frame, or None where there is no shock."""
        if not direction.steepening:
            return None
        signed = self._speed(slopes, direction.steepening, signed=True)
        speeds, ripple = np.zeros((2, self._layer.free.size))
        speeds[self._free] = signed
        ripple[self._free] = np.abs(direction.ripples @ speeds) * direction.known
        if not ripple.max() > SMOOTH * np.abs(signed).max():
            return None
        widened = ndimage.maximum_filter(ripple.reshape(self._layer.free.shape), 3)
        return np.asarray(VISCOSITY * widened.ravel())

    def _frame(self, time: float, u: Array) -> tuple[Array, Array]:
        """The whole frame, and the values to which the free cells are drawn."""
        frame = np.zeros((len(u), self._layer.free.size))
        frame[:, self._given] = self._layer.values(time)
        target = frame[:, self._free]
        frame[:, self._free] = u
        return frame, target

    def _known(self, time: float) -> dict[Jet, Array]:
        return {jet: values(time) for jet, values in self._inputs.items()}

    def _jets(self, time: float, frame: Array) -> Jets:
        sources = self._rate.sources
        jets = {jet: matrix @ frame[sources[jet]] for jet, matrix in self._derivatives.items()}
        return jets | self._known(time)

    def _slopes_at(self, time: float, u: Array) -> Slopes:
        jets = {} if self._rate.has_fixed_slopes else self._jets(time, self._frame(time, u)[0])
        return self._rate.slopes(time, jets)

    def _linearised(self, slopes: Slopes) -> sparse.csr_array:
        """From a change in the whole frame to the change in the free cells' rates."""
        count, cells = len(self._rate.components), len(self._free)
        blocks = [[sparse.csr_array((cells, self._layer.free.size))] * count for _ in range(count)]
        for (row, jet), slope in slopes.items():
            kept = slope - _antidiffusive(jet, slope) if (row, jet) in self._leading else slope
            term = sparse.diags_array(kept + np.zeros(cells)) @ self._derivatives[jet]
            blocks[row][self._rate.sources[jet]] = blocks[row][self._rate.sources[jet]] + term
        for direction in self._directions:
            damping = sparse.diags_array(FILTER * self._speed(slopes, direction.odd))
            for row in range(count):
                blocks[row][row] = blocks[row][row] - damping @ direction.ripples
        return sparse.csr_array(sparse.block_array(blocks))

    def _speed(self, slopes: Slopes, entries: Iterable[Entry], signed: bool = False) -> Array:
        """In each cell, the rate at which these terms move the shortest wave.

        Two components that drive each other turn at the geometric mean of their couplings.
        """
        sizes: dict[tuple[int, int], Array] = {}
        for row, jet in entries:
            slope, pair = slopes[row, jet], (row, self._rate.sources[jet])
            sizes[pair] = sizes.get(pair, 0) + (slope if signed else abs(slope)) * self._norms[jet]
        speed = np.zeros(len(self._free))
        for (row, column), size in sizes.items():
            if row == column:
                speed += size
            elif row < column and (column, row) in sizes:
                speed += np.sqrt(np.abs(size * sizes[column, row]))
        return speed


def _antidiffusive(jet: Jet, slope: Array) -> Array:
    """The part of a coefficient that makes short waves grow: below 0 for u_xx, above for u_xxxx."""
    return np.minimum(slope, 0) if sum(jet.orders) == 2 else np.maximum(slope, 0)
