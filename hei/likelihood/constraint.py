"""One law on one window: its weak residual, and how that moves with the fields and the state."""

from collections.abc import Mapping
from functools import cached_property
from typing import TypeAlias

import numpy as np

from hei.data.trial import Array
from hei.errors import NumericalError
from hei.language.expand import Expansion, Expr, FieldPart, Jet, evaluate, jets, partial
from hei.likelihood.covariance import Slopes
from hei.likelihood.prior import FieldSpace
from hei.likelihood.window import State, Window
from hei.numerics.tensor import galerkin

Fields: TypeAlias = Mapping[FieldPart | None, Array | float]
"""Each part's values at a window's nodes. The field-free part, `None`, has the value 1."""


class Constraint:
    """T(∂ₜu − F(u; α)) = 0, with F linearised about the smooth state."""

    def __init__(self, expansion: Expansion, window: Window) -> None:
        self.window = window
        self._multipliers = expansion.multipliers
        self._terms: dict[FieldPart | None, Expr] = {None: expansion.free}
        self._terms.update(expansion.multipliers.items())

    # These are lazy, as the survey makes many constraints for their designs alone.
    @cached_property
    def smooth(self) -> dict[FieldPart | None, Array]:
        return {part: _at_nodes(expr, self.window.smooth) for part, expr in self._terms.items()}

    @cached_property
    def _slopes(self) -> dict[Jet, dict[FieldPart | None, Array]]:
        slopes: dict[Jet, dict[FieldPart | None, Array]] = {}
        for part, expr in self._terms.items():
            for jet in sorted(jets(expr), key=lambda jet: jet.orders):
                if jet.column == self.window.columns.state:
                    slope = _at_nodes(partial(expr, jet), self.window.smooth)
                    slopes.setdefault(jet, {})[part] = slope
        return slopes

    @cached_property
    def _measured(self) -> dict[FieldPart | None, Array]:
        measured = dict(self.smooth)
        for jet, by_part in self._slopes.items():
            for part, slope in by_part.items():
                measured[part] = measured[part] + slope * self.window.rest(jet)
        return measured

    @property
    def stateless(self) -> bool:
        """Whether the slopes owe nothing to this trial's state or inputs."""
        return all(s.ndim == 0 for slopes in self._slopes.values() for s in slopes.values())

    def residual(self, fields: Fields) -> Array:
        law = sum(term * fields[part] for part, term in self._measured.items())
        return self.window.weak(self.window.rate - law)

    def slopes(self, fields: Fields) -> Slopes:
        summed = {
            jet.orders: sum(slope * fields[part] for part, slope in by_part.items())
            for jet, by_part in self._slopes.items()
        }
        return {orders: np.broadcast_to(s, self.window.frame.shape) for orders, s in summed.items()}

    def term(self, index: int, fields: Fields) -> Array:
        """What one field adds to the law, at the nodes."""
        own = [part for part in self._multipliers if part.index == index]
        return np.asarray(sum(self.smooth[part] * fields[part] for part in own))

    def design(self, index: int, space: FieldSpace, count: int, state: State) -> Array:
        """−∂ residual / ∂ coefficient for a field's first modes, at a state with little noise."""
        window, frame = self.window, self.window.frame
        shape, places = space.box(count, len(frame.shape) - 1)
        terms = []
        for part, expr in self._multipliers.items():
            if part.index == index:
                values = np.broadcast_to(_at_nodes(expr, state), frame.shape)
                weight = np.tensordot(frame.tests[0] / window.sigma, values, 1)
                terms.append((weight, space.factors(frame.nodes[1:], part.orders, shape)))
        if not terms:
            return np.zeros((window.rows, count))
        return window.kept(galerkin(frame.tests[1:], terms)).take(places, axis=2).reshape(-1, count)


def _at_nodes(expr: Expr, state: State) -> Array:
    values = np.asarray(evaluate(expr, state), dtype=float)
    if not np.isfinite(values).all():
        raise NumericalError("not_finite", "The law is not finite everywhere on these data.")
    return values
