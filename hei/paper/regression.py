"""The joint ridge fit of a law's fields on one trial, and its error on any trial.

A row of the design is Σ multiplier(t, x) · ∂κ(x) over the parts of the law. The kernels do not
depend on time, so products of multipliers are summed over time at each point, and only those
sums meet the kernels. The samples-by-anchors matrix is never built.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import prod

import numpy as np
from scipy import linalg

from hei.data.trial import Array
from hei.errors import NumericalError
from hei.language.expand import FieldPart, evaluate_all, expand
from hei.language.tree import Law
from hei.paper.basis import Basis
from hei.paper.kernels import Anchors, contract, weighted_gram
from hei.paper.samples import Block, Samples

MOST_UNKNOWNS = 4096
MOST_KERNELS = 16384
"""Over all fields and field derivatives. The time to form the equations goes as its square."""
SUMS_AT_ONCE = 2**24


@dataclass(frozen=True, eq=False)
class Fit:
    width: float
    coefficients: Array


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """BᵀB and Bᵀr over `count` samples, with column m of B in the unit `units[m]`."""

    width: float
    gram: Array
    moment: Array
    units: Array
    count: int

    def __add__(self, other: "NormalEquations") -> "NormalEquations":
        gram, moment = self.gram + other.gram, self.moment + other.moment
        return NormalEquations(self.width, gram, moment, self.units, self.count + other.count)

    def scaled(self) -> tuple[Array, Array]:
        """B̄ᵀB̄/n, where B̄ has columns of unit root mean square, and the scales s that give it."""
        squares = np.diag(self.gram) / self.count
        s = np.sqrt(np.where(squares > 0, squares, 1.0))
        return self.gram / (self.count * s) / s[:, None], s

    def solve(self, ridge: float) -> Fit:
        if not self.moment.size:
            return Fit(self.width, self.moment)
        matrix, s = self.scaled()
        matrix[np.diag_indices_from(matrix)] += ridge
        try:
            factor = linalg.cho_factor(matrix.T, overwrite_a=True, check_finite=False)
        except linalg.LinAlgError:
            problem = "The fields' equations are singular; remove terms that cancel each other."
            raise NumericalError("singular_fit", problem) from None
        beta = linalg.cho_solve(factor, self.moment / (self.count * s), check_finite=False)
        return Fit(self.width, _finite(beta / s / self.units))


class Regression:
    """One law on the samples of one trial."""

    def __init__(self, law: Law, samples: Samples, anchors: Sequence[Anchors]) -> None:
        self._samples = samples
        self.basis = Basis(law, anchors, [axis.points for axis in samples.axes])
        expansion = expand(law)
        self._parts = list(expansion.multipliers)
        _require_affordable(self.basis, self._parts)
        self._exprs = [*expansion.multipliers.values(), expansion.free]
        # The kernels are differentiated on the unit box, so the multipliers carry its lengths.
        self._lengths = [
            prod(along.span**order for along, order in zip(anchors, part.orders, strict=True))
            for part in self._parts
        ]
        self._units: dict[int, float] = {}

    def equations(self, frames: range, widths: Sequence[float]) -> list[NormalEquations]:
        """The normal equations for each width, from one reading of the samples."""
        size, last = self.basis.size, len(self._parts)
        units, count = np.ones(size), len(frames) * prod(self._samples.shape)
        systems = [
            NormalEquations(width, np.zeros((size, size)), np.zeros(size), units, count)
            for width in widths
        ]
        pairs = list(combinations_with_replacement(range(last + 1), 2))[:-1]
        at_once = max(SUMS_AT_ONCE // prod(self._samples.shape), 1)
        for start in range(0, len(pairs), at_once):
            for (p, q), total in self._sums(frames, pairs[start : start + at_once]).items():
                for system in systems:
                    self._accumulate(system, p, q, total)
        for index, unit in self._units.items():
            units[self.basis.columns[index]] = unit
        return systems

    def errors(self, frames: range, fits: Sequence[Fit]) -> list[float]:
        """The paper's normalised prediction error of each fit. It is infinite if it overflows."""
        fields = [
            [self.basis.values(part, fit.width, fit.coefficients) for part in self._parts]
            for fit in fits
        ]
        unit, variation = self._samples.variation(frames)
        squares = np.zeros(len(fits))
        for block in self._samples.blocks(frames):
            *multipliers, target = self._rows(block)
            for k, values in enumerate(fields):
                residual = target - sum(m * c for m, c in zip(multipliers, values, strict=True))
                squares[k] += np.sum((residual / unit) ** 2)
        return [
            float(error) for error in np.nan_to_num(squares / variation, nan=np.inf, posinf=np.inf)
        ]

    def _rows(self, block: Block) -> list[Array]:
        """Each part's multiplier, and last the target: u_t less the field-free part."""
        *multipliers, free = evaluate_all(self._exprs, block.lookup)
        rows = [m / length for m, length in zip(multipliers, self._lengths, strict=True)]
        target = block.rate - free
        return [np.broadcast_to(_finite(np.asarray(row)), target.shape) for row in (*rows, target)]

    def _sums(
        self, frames: range, pairs: Sequence[tuple[int, int]]
    ) -> dict[tuple[int, int], Array]:
        """Σ over time of row p times row q, at each point."""
        sums = {pair: np.zeros(self._samples.shape) for pair in pairs}
        for block in self._samples.blocks(frames):
            *multipliers, target = self._rows(block)
            rows = [*self._in_units(multipliers), target]
            for (p, q), total in sums.items():
                total += np.einsum("t...,t...->...", rows[p], rows[q])
        return sums

    def _in_units(self, multipliers: Sequence[Array]) -> list[Array]:
        """Multipliers near 1, whose products cannot overflow. The first block sets the units."""
        by_field = [(part.index, m) for part, m in zip(self._parts, multipliers, strict=True)]
        if not self._units:
            for index in self.basis.columns:
                sizes = [float(np.abs(m).max()) for owner, m in by_field if owner == index]
                self._units[index] = max(sizes, default=0.0) or 1.0
        return [m / self._units[index] for index, m in by_field]

    def _accumulate(self, system: NormalEquations, p: int, q: int, total: Array) -> None:
        left = self.basis.factors(self._parts[p], system.width)
        rows = self.basis.columns[self._parts[p].index]
        if q == len(self._parts):
            system.moment[rows] += contract(total, left).ravel()
            return
        columns = self.basis.columns[self._parts[q].index]
        block = weighted_gram(total, left, self.basis.factors(self._parts[q], system.width))
        system.gram[rows, columns] += block
        if p != q:
            system.gram[columns, rows] += block.T


def _require_affordable(basis: Basis, parts: Sequence[FieldPart]) -> None:
    kernels = sum(basis.columns[p.index].stop - basis.columns[p.index].start for p in parts)
    if basis.size > MOST_UNKNOWNS:
        problem = f"have {basis.size} coefficients, but the most is {MOST_UNKNOWNS}"
    elif kernels > MOST_KERNELS:
        problem = f"and their derivatives need {kernels} kernels, but the most is {MOST_KERNELS}"
    else:
        return
    advice = "use fewer fields, or fields of fewer positions"
    raise NumericalError("too_many_unknowns", f"The fields {problem}; {advice}.")


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise not_finite()
    return values


def not_finite() -> NumericalError:
    return NumericalError(
        "not_finite",
        "The law is undefined or overflows at some samples; check its quotients and powers, and "
        "the arguments of its functions.",
    )
