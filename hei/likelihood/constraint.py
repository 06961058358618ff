"""One law on one window: its weak residual, how that moves with the fields, and with the noise."""

from collections.abc import Mapping
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy import linalg

from hei.errors import NumericalError
from hei.language.expand import Expansion, Expr, FieldPart, Jet, evaluate, jets, partial
from hei.likelihood.prior import FieldSpace
from hei.likelihood.tensor import galerkin
from hei.likelihood.window import Window
from hei.trial import Array

Fields: TypeAlias = Mapping[FieldPart | None, Array | float]
"""Each part's values at a window's nodes; the field-free part, `None`, has the value 1."""

NEGLIGIBLE = 0.03
"""Changes of the linearised law in time that are smaller than this share are not weighed."""


class Constraint:
    """T(∂ₜu − F(u; α)) = 0, with F linearised about the smooth state."""

    def __init__(self, expansion: Expansion, window: Window) -> None:
        self.window = window
        terms: dict[FieldPart | None, Expr] = {None: expansion.free, **expansion.multipliers}
        self.smooth = {part: self._at_nodes(expr) for part, expr in terms.items()}
        self._slopes: dict[Jet, dict[FieldPart | None, Array]] = {}
        self._measured = dict(self.smooth)
        for part, expr in terms.items():
            for jet in sorted(jets(expr), key=lambda jet: (jet.column, jet.orders)):
                if jet.column == window.columns.state:
                    slope = self._at_nodes(partial(expr, jet))
                    self._slopes.setdefault(jet, {})[part] = slope
                    self._measured[part] = self._measured[part] + slope * window.rest(jet)

    @cached_property
    def stateless(self) -> bool:
        """Whether the covariance owes nothing to this trial's state or inputs."""
        return all(s.ndim == 0 for slopes in self._slopes.values() for s in slopes.values())

    def residual(self, fields: Fields) -> Array:
        law = sum(term * fields[part] for part, term in self._measured.items())
        return self.window.weak(self.window.rate - law)

    def term(self, index: int, fields: Fields) -> Array:
        """What one field adds to the law, at the nodes."""
        own = [(part, term) for part, term in self.smooth.items() if part and part.index == index]
        return np.asarray(sum(term * fields[part] for part, term in own))

    def design(self, index: int, space: FieldSpace, count: int) -> Array:
        """−∂ residual / ∂ coefficient for a field's first modes, free of most of the noise."""
        frame = self.window.frame
        shape, places = space.box(count, len(frame.shape) - 1)
        terms = [
            (
                np.tensordot(frame.tests[0], np.broadcast_to(term, frame.shape), 1)
                / self.window.sigma,
                space.factors(frame.nodes[1:], part.orders, shape),
            )
            for part, term in self.smooth.items()
            if part is not None and part.index == index
        ]
        if not terms:
            return np.zeros((self.window.rows, count))
        return (
            self._usable(galerkin(frame.tests[1:], terms)).take(places, axis=2).reshape(-1, count)
        )

    def noise_factor(self, fields: Fields) -> Array:
        """The lower Cholesky factor of B Bᵀ, where B = ∂ residual / ∂ (state / σ).

        B is a short sum of Kronecker products Σᵣ Aᵣ ⊗ Rᵣ of a time and a space matrix.
        """
        frame = self.window.frame
        zero = (0,) * (len(frame.shape) - 1)
        counts = [
            min(b.count, 2 * len(t) + 4)
            for b, t in zip(frame.bases[1:], frame.tests[1:], strict=True)
        ]

        def in_space(weights: Mapping[tuple[int, ...], Array]) -> Array:
            terms = [
                (
                    w,
                    [
                        m[:, :n]
                        for m, n in zip(frame.sampled((0, *orders))[1:], counts, strict=True)
                    ],
                )
                for orders, w in weights.items()
            ]
            return self._usable(galerkin(frame.tests[1:], terms))

        histories, weights = self._separated(fields)
        space = [
            *in_space({zero: np.ones((1, *frame.shape[1:]))}),
            *(in_space(weights) if len(histories) else ()),
        ]
        state = frame.sampled((0,))[0]
        time = np.array(
            [
                frame.tests[0] @ frame.sampled((1,))[0],
                *(-frame.tests[0] * h @ state for h in histories),
            ]
        )
        stacked = np.concatenate(space)
        rank, n, m = len(time), len(frame.tests[0]), len(space[0])
        gram = (
            (stacked @ stacked.T)
            .reshape(rank, m, rank, m)
            .transpose(0, 2, 1, 3)
            .reshape(rank**2, m, m)
        )
        mixing = np.einsum("ria,sja->ijrs", time, time).reshape(n, n, rank**2)
        covariance = np.zeros((n, m, n, m))
        for i in range(n):
            for j in range(i, n):
                covariance[i, :, j] = np.tensordot(mixing[i, j], gram, 1)
        covariance = covariance.reshape(n * m, n * m)
        covariance[np.diag_indices(n * m)] *= 1 + 1e-10
        # The transpose of the upper half is the lower half, in the order that LAPACK wants.
        return np.asarray(
            linalg.cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)
        )

    def _separated(self, fields: Fields) -> tuple[Array, dict[tuple[int, ...], Array]]:
        """∂F/∂u_γ ≈ Σᵣ historyᵣ(t) weightᵣ,γ(x), in as few products as matter."""
        frame = self.window.frame
        slopes = {
            jet.orders: np.broadcast_to(sum(s * fields[p] for p, s in by_part.items()), frame.shape)
            for jet, by_part in self._slopes.items()
        }
        # Each slope in units of a rate, for the finest wave that the tests see.
        waves = np.array(
            [
                np.pi * len(t) / b.length
                for t, b in zip(frame.tests[1:], frame.bases[1:], strict=True)
            ]
        )
        moments = np.zeros((frame.shape[0],) * 2)
        for orders, slope in slopes.items():
            rates = np.prod(waves**orders) * slope.reshape(len(slope), -1)
            moments += rates @ rates.T / rates.size
        energies, histories = linalg.eigh(moments)
        whole = energies.sum() + (np.pi / frame.bases[0].length) ** 2
        histories = histories.T[
            (energies > NEGLIGIBLE**2 * whole) | (energies == energies[-1]) & (energies > 0)
        ]
        return histories, {orders: np.tensordot(histories, s, 1) for orders, s in slopes.items()}

    def _usable(self, stack: Array) -> Array:
        return stack if self.window.usable.all() else stack[:, self.window.usable]

    def _at_nodes(self, expr: Expr) -> Array:
        values = np.asarray(evaluate(expr, self.window.value), dtype=float)
        if not np.isfinite(values).all():
            raise NumericalError("not_finite", "The law is not finite everywhere on these data.")
        return values
