"""The method of lines: a law on the observed grid as ordinary differential equations.

Fitted fields are not as kind as true ones, so two safeguards are added. Where the highest
dissipative term has the wrong sign it is switched off, and transport and dispersion, which do not
damp anything themselves, get a filter on the shortest waves.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hei.data.trial import Array
from hei.language.expand import Jet
from hei.simulate.differences import Differences
from hei.simulate.gaps import Mask
from hei.simulate.rate import Jets, Rate

InTime = Callable[[float], Array]

FILTER = 0.1
"""The damping of the shortest wave, as a share of the fastest oscillation."""


@dataclass(frozen=True, eq=False)
class Rim:
    """Cells that are not `free` take their `values`; free ones are drawn to them at rate `pull`."""

    free: Mask
    pull: Array
    values: InTime
    """Of every cell outside `region`."""
    region: Mask


class Lines:
    """The unknowns are the free cells. `inputs` has the jets of the known inputs in them."""

    def __init__(
        self,
        rate: Rate,
        differences: Differences,
        rim: Rim,
        inputs: Mapping[Jet, InTime],
    ) -> None:
        self._rate, self._rim, self._inputs = rate, rim, inputs
        self._free, self._given = np.flatnonzero(rim.free), np.flatnonzero(~rim.region)
        self._pull = rim.pull[rim.free]
        self.dimensions = rim.free.ndim
        self._derivatives = {
            jet: differences.derivative(jet.orders)[self._free] for jet in rate.state_jets
        }
        self._norms = {jet: abs(matrix).sum(axis=1) for jet, matrix in self._derivatives.items()}
        self._odd: list[tuple[sparse.csr_array, list[Jet]]] = []
        self._leading: list[Jet] = []
        for dimension in range(self.dimensions):
            along = [jet for jet in rate.state_jets if jet.orders[dimension]]
            if odd := [jet for jet in along if sum(jet.orders) % 2]:
                self._odd.append((differences.ripple_filter(dimension)[self._free], odd))
            if even := [j for j in along if j.orders[dimension] == sum(j.orders) and j not in odd]:
                self._leading.append(max(even))
        matrices = [*self._derivatives.values(), *(matrix for matrix, _ in self._odd)]
        self._matrix: sparse.csr_array | None = None
        if rate.has_fixed_slopes:  # The law is affine in the state, so one matrix does it all.
            self._at_rest = dict.fromkeys(rate.state_jets, np.zeros(()))
            self._matrix = self._linearised(rate.slopes(0, {}))
            matrices = [self._matrix]
        self.entries: int = sum(matrix.nnz for matrix in matrices) + 5 * rim.free.size

    def rate(self, time: float, u: Array) -> Array:
        frame, target = self._frame(time, u)
        rate = self._pull * (target - u)
        if self._matrix is not None:
            rate += self._matrix @ frame
            return rate + self._rate(time, self._at_rest | self._known(time))
        jets = self._jets(time, frame)
        rate += self._rate(time, jets)
        slopes = self._rate.slopes(time, jets)
        for jet in self._leading:
            rate -= _antidiffusive(jet, slopes[jet]) * jets[jet]
        for ripples, odd in self._odd:
            rate -= FILTER * self._speed(slopes, odd) * (ripples @ frame)
        return rate

    def jacobian(self, time: float, u: Array) -> sparse.csc_array:
        matrix = self._linearised(self._slopes_at(time, u))[:, self._free]
        return sparse.csc_array(matrix - sparse.diags_array(self._pull))

    def fastest_rate(self, time: float, u: Array) -> float:
        """A bound on the Jacobian's eigenvalues."""
        speed = self._speed(self._slopes_at(time, u), self._rate.state_jets)
        return float(np.max(speed + self._pull))

    def fastest_oscillation(self, time: float, u: Array) -> float:
        """The share of that bound which comes from transport and dispersion."""
        odd = [jet for jet in self._rate.state_jets if sum(jet.orders) % 2]
        return float(np.max(self._speed(self._slopes_at(time, u), odd)))

    def typical_growth(self, time: float, u: Array) -> float:
        """How fast ripples would grow, in most of the domain, without the safeguard."""
        slopes = self._slopes_at(time, u)
        rates = (np.abs(_antidiffusive(j, slopes[j])) * self._norms[j] for j in self._leading)
        return max((float(np.median(each)) for each in rates), default=0.0)

    def _frame(self, time: float, u: Array) -> tuple[Array, Array]:
        """The whole frame, and the values to which the free cells are drawn."""
        frame = np.zeros(self._rim.free.size)
        frame[self._given] = self._rim.values(time)
        target = frame[self._free]
        frame[self._free] = u
        return frame, target

    def _known(self, time: float) -> dict[Jet, Array]:
        return {jet: values(time) for jet, values in self._inputs.items()}

    def _jets(self, time: float, frame: Array) -> Jets:
        return {jet: matrix @ frame for jet, matrix in self._derivatives.items()} | self._known(
            time
        )

    def _slopes_at(self, time: float, u: Array) -> dict[Jet, Array]:
        jets = {} if self._rate.has_fixed_slopes else self._jets(time, self._frame(time, u)[0])
        return self._rate.slopes(time, jets)

    def _linearised(self, slopes: Mapping[Jet, Array]) -> sparse.csr_array:
        """From a change in the whole frame to the change in the free cells' rates."""
        total = sparse.csr_array((len(self._free), self._rim.free.size))
        for jet, slope in slopes.items():
            kept = slope - _antidiffusive(jet, slope) if jet in self._leading else slope
            total += sparse.diags_array(kept + np.zeros(len(self._free))) @ self._derivatives[jet]
        for ripples, odd in self._odd:
            total -= sparse.diags_array(FILTER * self._speed(slopes, odd)) @ ripples
        return total

    def _speed(self, slopes: Mapping[Jet, Array], jets: list[Jet]) -> Array:
        return np.asarray(sum(np.abs(slopes[jet]) * self._norms[jet] for jet in jets))


def _antidiffusive(jet: Jet, slope: Array) -> Array:
    """The part of a coefficient that makes short waves grow: below 0 for u_xx, above for u_xxxx."""
    return np.minimum(slope, 0) if sum(jet.orders) == 2 else np.maximum(slope, 0)
