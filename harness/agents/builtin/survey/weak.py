"""One trial in weak form: u_t and any term, integrated against the test functions."""

from functools import cache, reduce

import numpy as np
from numpy.typing import NDArray

from .basis import Basis
from .calculus import Array
from .denoise import Denoiser
from .functions import FUNCTIONS
from .probes import TIME, Probes, lean_counts, usual_counts
from .records import Record
from .terms import Axes, Factor, Law, Operator


class Measurement:
    """What is known of a trial before any law is tried."""

    def __init__(self, record: Record, box: list[Array], lean: bool = False) -> None:
        """If `lean`, there are no tests beyond the signal's band, whose rows would be all noise."""
        self.state, *self.inputs = record.columns
        self.denoiser = Denoiser(self.state, record.axes)
        if lean:
            counts = lean_counts(self.denoiser.bands(self.state))
        else:
            counts = usual_counts(self.denoiser.bandwidths(self.state))
        self.probes = Probes(record, box, counts)
        self.rate = self.probes.integrate(self.probes.differentiate(self.state, TIME))


class WeakTrial:
    """Terms are built from `state`, an estimate of the clean state, or from some of its frames."""

    def __init__(
        self, measured: Measurement, state: Array, frames: NDArray[np.intp] | slice = slice(None)
    ) -> None:
        columns = [values[frames] for values in (state, *measured.inputs)]
        self.measured, self.state = measured, columns[0]
        self._probes = probes = measured.probes
        self._jet = cache(lambda column, axes: probes.differentiate(columns[column], axes))
        self._over_time = cache(
            lambda factors, outer: probes.over_time(self._product(factors), outer)
        )

    def design(self, pieces: Operator, basis: Basis) -> Array:
        """Modes by rows."""
        parts = (
            self._probes.design(outer, part.weight * values, basis)
            for part in pieces
            for outer, values in self._over_time(part.factors, part.outer)
        )
        return reduce(np.add, parts)

    def field(self, support: Axes, coefficients: Array) -> Array:
        box = self._probes.box
        return Basis.of(support, len(box)).field(coefficients, box)

    def linearised(self, law: Law, fields: list[Array]) -> dict[tuple[Axes, Axes], Array]:
        """The law's response to a small change v: the sum of ∂^outer (coefficient · ∂^inner v)."""
        coefficients: dict[tuple[Axes, Axes], Array] = {}
        for term, spectrum in zip(law, fields, strict=True):
            field = self.field(term.support, spectrum)
            for part in term.operator:
                for i, factor in enumerate(part.factors):
                    if factor.column == 0:
                        change = part.weight * field * self._slope(factor)
                        if rest := part.factors[:i] + part.factors[i + 1 :]:
                            change = change * self._product(rest)
                        key = part.outer, factor.axes
                        coefficients[key] = coefficients.get(key, 0.0) + change
        return coefficients

    def _value(self, factor: Factor, shift: float = 0.0) -> Array:
        values = self._jet(factor.column, factor.axes)
        if factor.origin or shift:
            values = values + (shift - factor.origin)
        if not factor.function:
            return values
        with np.errstate(all="ignore"):
            values = FUNCTIONS[factor.function](values)
        return np.where(np.isfinite(values), values, 0.0)

    def _slope(self, factor: Factor, step: float = 1e-4) -> Array | float:
        if not factor.function:
            return 1.0
        return (self._value(factor, step) - self._value(factor)) / step

    def _product(self, factors: tuple[Factor, ...]) -> Array:
        if not factors:
            return np.ones(self.state.shape)
        return reduce(np.multiply, map(self._value, factors))
