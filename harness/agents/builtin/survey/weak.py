"""One trial in weak form: u_t and any term, integrated against the test functions."""

from functools import cache, reduce

import numpy as np

from .basis import Basis
from .calculus import Array
from .functions import FUNCTIONS
from .probes import Probes
from .records import Record
from .terms import Axes, Factor, Law, Piece

TIME = (-1,)


class WeakTrial:
    """Terms are built from `state`, an estimate of the clean state."""

    def __init__(self, record: Record, probes: Probes, basis: Basis, state: Array) -> None:
        self.record, self.probes, self.basis, self.state = record, probes, basis, state
        self.rate = probes.integrate(probes.differentiate(record.columns[0], TIME))
        self._columns = [state, *record.columns[1:]]
        self._waves = basis.waves(record.axes[1:])
        self._jet = cache(self._differentiate)

    def design(self, part: Piece) -> Array:
        """Rows by modes."""
        values = self._product(part.factors, part.weight)
        return self.probes.design(values, part.outer, self._waves)[:, self.basis.kept]

    def linearised(self, law: Law, fields: list[Array]) -> dict[tuple[Axes, Axes], Array]:
        """The law's response to a small change v: the sum of ∂^outer (coefficient · ∂^inner v)."""
        coefficients: dict[tuple[Axes, Axes], Array] = {}
        for term, spectrum in zip(law, fields, strict=True):
            field = self.basis.field(term.support, spectrum, self.record.axes[1:])
            for part in term.operator:
                for i, factor in enumerate(part.factors):
                    if factor.column == 0:
                        rest = self._product(part.factors[:i] + part.factors[i + 1 :], part.weight)
                        key = part.outer, factor.axes
                        change = field * rest * self._slope(factor)
                        coefficients[key] = coefficients.get(key, 0.0) + change
        return coefficients

    def _differentiate(self, column: int, axes: Axes) -> Array:
        return np.ascontiguousarray(self.probes.differentiate(self._columns[column], axes))

    def _value(self, factor: Factor, shift: float = 0.0) -> Array:
        values = self._jet(factor.column, factor.axes)
        if factor.origin or shift:
            values = values + (shift - factor.origin)
        return np.nan_to_num(FUNCTIONS[factor.function](values)) if factor.function else values

    def _slope(self, factor: Factor, step: float = 1e-4) -> Array | float:
        if not factor.function:
            return 1.0
        return (self._value(factor, step) - self._value(factor)) / step

    def _product(self, factors: tuple[Factor, ...], weight: float) -> Array:
        return reduce(np.multiply, map(self._value, factors), np.full(self.state.shape, weight))
