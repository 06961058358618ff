"""The method of lines: a law on the observed grid as ordinary differential equations.

Fitted fields are not as kind as true ones, so two safeguards are added. Where the highest
dissipative term has the wrong sign it is switched off, and transport and dispersion, which do not
damp anything themselves, get a filter on the shortest waves.
"""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import sparse

from hei.language.expand import Jet
from hei.simulate.differences import Differences
from hei.simulate.gaps import Mask
from hei.simulate.rate import Jets, Rate
from hei.trial import Array

InTime = Callable[[float], Array]

FILTER = 0.1
"""The damping of the shortest wave, as a share of the fastest oscillation."""


class Lines:
    """The unknowns are the `free` cells. `given` has the others, and `inputs` the known jets."""

    def __init__(
        self,
        rate: Rate,
        differences: Differences,
        free: Mask,
        given: InTime,
        inputs: Mapping[Jet, InTime],
    ) -> None:
        self._rate, self._given, self._inputs = rate, given, inputs
        self._free, self._others = np.flatnonzero(free), np.flatnonzero(~free)
        self._derivatives = {
            jet: differences.derivative(jet.orders)[self._free] for jet in rate.state_jets
        }
        self._norms = {jet: abs(matrix).sum(axis=1) for jet, matrix in self._derivatives.items()}
        self._odd: list[tuple[sparse.csr_array, list[Jet]]] = []
        self._leading: list[Jet] = []
        for dimension in range(free.ndim):
            along = [jet for jet in rate.state_jets if jet.orders[dimension]]
            if odd := [jet for jet in along if sum(jet.orders) % 2]:
                self._odd.append((differences.ripple_filter(dimension)[self._free], odd))
            if even := [j for j in along if j.orders[dimension] == sum(j.orders) and j not in odd]:
                self._leading.append(max(even))
        self._fixed_slopes: dict[Jet, Array] | None = None
        matrices = [*self._derivatives.values(), *(matrix for matrix, _ in self._odd)]
        self.entries: int = sum(matrix.nnz for matrix in matrices) + free.size

    def frame(self, time: float, u: Array) -> Array:
        frame = np.empty(len(self._free) + len(self._others))
        frame[self._free], frame[self._others] = u, self._given(time)
        return frame

    def rate(self, time: float, u: Array) -> Array:
        frame = self.frame(time, u)
        jets = self._jets(time, frame)
        rate, slopes = self._rate(time, jets) + np.zeros_like(u), self._slopes(time, jets)
        for jet in self._leading:
            rate -= _antidiffusive(jet, slopes[jet]) * jets[jet]
        for ripples, odd in self._odd:
            rate -= FILTER * self._speed(slopes, odd) * (ripples @ frame)
        return rate

    def jacobian(self, time: float, u: Array) -> sparse.csc_array:
        slopes = self._slopes_at(time, u)
        total = sparse.csr_array((len(u), len(u) + len(self._others)))
        for jet, slope in slopes.items():
            kept = slope - _antidiffusive(jet, slope) if jet in self._leading else slope
            total += sparse.diags_array(kept + np.zeros_like(u)) @ self._derivatives[jet]
        for ripples, odd in self._odd:
            total -= sparse.diags_array(FILTER * self._speed(slopes, odd)) @ ripples
        return sparse.csc_array(total)[:, self._free]

    def fastest_rate(self, time: float, u: Array) -> float:
        """A bound on the Jacobian's eigenvalues."""
        return float(np.max(self._speed(self._slopes_at(time, u), self._rate.state_jets)))

    def typical_growth(self, time: float, u: Array) -> float:
        """How fast ripples would grow, in most of the domain, without the safeguard."""
        slopes = self._slopes_at(time, u)
        rates = (np.abs(_antidiffusive(j, slopes[j])) * self._norms[j] for j in self._leading)
        return max((float(np.median(each)) for each in rates), default=0.0)

    def _jets(self, time: float, frame: Array) -> Jets:
        jets = {jet: matrix @ frame for jet, matrix in self._derivatives.items()}
        return jets | {jet: values(time) for jet, values in self._inputs.items()}

    def _slopes_at(self, time: float, u: Array) -> dict[Jet, Array]:
        return self._slopes(time, self._jets(time, self.frame(time, u)))

    def _slopes(self, time: float, jets: Jets) -> dict[Jet, Array]:
        if self._fixed_slopes is not None:
            return self._fixed_slopes
        slopes = self._rate.slopes(time, jets)
        if self._rate.has_fixed_slopes:
            self._fixed_slopes = slopes
        return slopes

    def _speed(self, slopes: Mapping[Jet, Array], jets: list[Jet]) -> Array:
        return np.asarray(sum(np.abs(slopes[jet]) * self._norms[jet] for jet in jets))


def _antidiffusive(jet: Jet, slope: Array) -> Array:
    """The part of a coefficient that makes short waves grow: below 0 for u_xx, above for u_xxxx."""
    return np.minimum(slope, 0) if sum(jet.orders) == 2 else np.maximum(slope, 0)
