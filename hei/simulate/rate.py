"""The right-hand side of a law whose fields are known, as a function of the state's derivatives."""

from collections.abc import Callable, Mapping

import numpy as np

from hei.data.trial import Array
from hei.language.algebra import in_order
from hei.language.expand import Coordinate, Expr, Jet, evaluate_all, expand, jets, partial
from hei.language.tree import Field, Law

Orders = tuple[int, ...]
Jets = Mapping[Jet, Array]


class Rate:
    """`derivative(field, orders)` and `positions` give arrays that broadcast against the state."""

    def __init__(
        self,
        law: Law,
        derivative: Callable[[Field, Orders], Array],
        positions: Mapping[str, Array],
    ) -> None:
        expansion = expand(law)
        fields = {field.index: field for field in law.fields}
        self._time = Coordinate(law.columns.time)
        self._fixed: dict[Expr, Array] = {Coordinate(name): x for name, x in positions.items()}
        self._rhs = expansion.free
        for part, multiplier in expansion.multipliers.items():
            known = Coordinate(repr(part))  # A known field is one more function of position.
            self._fixed[known] = derivative(fields[part.index], part.orders)
            self._rhs += known * multiplier
        self.jets = sorted(jets(self._rhs))
        self.state_jets = [jet for jet in self.jets if jet.column == law.columns.state]
        self._slopes = [partial(self._rhs, jet) for jet in self.state_jets]
        self.has_fixed_slopes = not {self._time, *self.jets} & {*in_order(self._slopes)}

    def __call__(self, time: float, values: Jets) -> Array:
        return self._evaluate([self._rhs], time, values)[0]

    def slopes(self, time: float, values: Jets) -> dict[Jet, Array]:
        """The linearised law: the coefficient of each derivative of the state."""
        slopes = self._evaluate(self._slopes, time, values)
        return {
            jet: np.where(np.isfinite(slope), slope, 0)  # As for √u at 0.
            for jet, slope in zip(self.state_jets, slopes, strict=True)
        }

    def _evaluate(self, exprs: list[Expr], time: float, values: Jets) -> list[Array]:
        def lookup(leaf: Jet | Coordinate) -> Array | float:
            if isinstance(leaf, Jet):
                return values[leaf]
            return time if leaf == self._time else self._fixed[leaf]

        return [np.asarray(value) for value in evaluate_all(exprs, lookup)]


def laid_out(values: Array, arguments: tuple[str, ...], positions: tuple[str, ...]) -> Array:
    """From an array indexed by a field's arguments to one that broadcasts against the state."""
    order = [arguments.index(name) for name in positions if name in arguments]
    absent = tuple(i for i, name in enumerate(positions) if name not in arguments)
    return np.expand_dims(np.transpose(values, order), absent)
