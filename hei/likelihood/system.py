"""One law on many windows, whose noises are independent."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from hei.language.expand import Expansion
from hei.likelihood.constraint import Constraint, Fields
from hei.likelihood.posterior import Quadratic
from hei.likelihood.prior import FieldSpace
from hei.likelihood.window import Window
from hei.trial import Array


@dataclass(frozen=True, eq=False)
class Weighed:
    """By window: the Cholesky factor L of the residual's covariance, and L⁻¹ times the residual."""

    factors: list[Array]
    residuals: list[Array]

    @property
    def chi2(self) -> float:
        return float(sum(r @ r for r in self.residuals))

    def pull(self, designs: Sequence[Array]) -> Array:
        """Zᵀ S⁻¹ r."""
        pieces = zip(designs, self.factors, self.residuals, strict=True)
        return np.sum([z.T @ blas.dtrsv(f, r, lower=1, trans=1) for z, f, r in pieces], axis=0)

    def whitened(self, designs: Sequence[Array]) -> Array:
        """L⁻¹ Z, for all windows."""
        pieces = zip(designs, self.factors, strict=True)
        return np.vstack([blas.dtrsm(1.0, f, z.T, side=1, lower=1, trans_a=1).T for z, f in pieces])


class System:
    def __init__(
        self, expansion: Expansion, spaces: Sequence[FieldSpace], windows: Sequence[Window]
    ) -> None:
        self.spaces = spaces
        self.rows = sum(window.rows for window in windows)
        self.constraints = [Constraint(expansion, window) for window in windows]
        self._parts = list(expansion.multipliers)

    def fields(self, window: Window, coefficients: Sequence[Array]) -> Fields:
        nodes = window.frame.nodes[1:]
        return {None: 1.0} | {
            part: self.spaces[part.index].values(coefficients[part.index], nodes, part.orders)
            for part in self._parts
        }

    def weigh(self, coefficients: Sequence[Array]) -> Weighed:
        shared: dict[object, Array] = {}
        factors, residuals = [], []
        for constraint in self.constraints:
            window = constraint.window
            fields = self.fields(window, coefficients)
            key = (window.frame, window.usable.tobytes()) if constraint.stateless else window
            if key not in shared:
                shared[key] = constraint.noise_factor(fields)
            factors.append(shared[key])
            residuals.append(blas.dtrsv(shared[key], constraint.residual(fields), lower=1))
        return Weighed(factors, residuals)

    def designs(self, counts: Sequence[int]) -> list[Array]:
        """By window, the columns of each field's first modes, side by side."""
        wanted = list(enumerate(zip(self.spaces, counts, strict=True)))
        return [np.hstack([c.design(k, *modes) for k, modes in wanted]) for c in self.constraints]

    def linearised(
        self, coefficients: Sequence[Array], weighed: Weighed, designs: Sequence[Array]
    ) -> Quadratic:
        white = weighed.whitened(designs)
        pull = white.T @ np.concatenate(weighed.residuals)
        counts = tuple(len(c) for c in coefficients)
        centre = np.concatenate(coefficients)
        return Quadratic(centre, weighed.chi2, pull, white.T @ white, self.rows, counts)

    def units(self) -> list[float]:
        """For each field, the constant at which its term alone would be as large as ∂ₜu."""
        rate, sizes = 0.0, np.zeros(len(self.spaces))
        for constraint in self.constraints:
            window = constraint.window
            rate += np.sum(window.weak(window.rate) ** 2)
            lengths = np.array([basis.length for basis in window.frame.bases[1:]])
            for part in self._parts:
                term = constraint.smooth[part] / np.prod(lengths**part.orders)
                sizes[part.index] += np.sum(window.weak(term) ** 2)
        return [float(np.sqrt(rate / size)) if size and rate else 1.0 for size in sizes]
