"""The Gaussian posterior about one point, and the evidence, for n independent values.

log evidence = −(n/2) ln(squared residual) + Occam's factors − the prices of the constants
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from hei.data.trial import Array, Mask
from hei.inference.parameters import Constant, Layout, Nuisance, Random, Values

RIDGE = 1e-11
"""Of a parameter's own information. Below it, a combination of parameters counts as unknown."""
PER_CHOICE = 2.0
"""Nats, for choosing one term or fault from the several that are on offer."""
SWEEPS, MANY = 3, 400
Tuning: TypeAlias = Literal["plain", "all", "none"]
"""Which priors are tuned. `plain` leaves out the faults, which mislead a fit that is far off."""
FEWEST_VALUES = 10.0
NOISE_ONLY = 1.8
"""A mean squared residual, in variances of the noise."""


def price(count: float) -> float:
    """Of one more constant, in nats: Schwarz's criterion, and the choice of its term."""
    return PER_CHOICE + float(np.log(count)) / 2


class Elimination(NamedTuple):
    """A quadratic in some parameters, where the others follow them to their optimum."""

    hessian: Array
    gradient: Array
    root: Array
    across: Array
    alone: Array
    """Its square is what the others gain by themselves."""

    @classmethod
    def of(cls, hessian: Array, gradient: Array, others: Mask, own: Mask) -> "Elimination":
        root, kept = inverse_root(hessian[np.ix_(others, others)]), hessian[np.ix_(own, own)]
        across, alone = root @ hessian[np.ix_(others, own)], root @ gradient[others]
        kept = kept + RIDGE * np.diag(np.diag(kept)) - across.T @ across
        return cls(kept, gradient[own] - alone @ across, root, across, alone)

    def following(self, step: Array) -> Array:
        return np.asarray((self.alone - self.across @ step) @ self.root)


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The squared residual ≈ squares − 2 gradientᵀδ + δᵀ hessian δ, at the point `centre` + δ.

    The priors of the nuisances are part of it, as if they were further readings. Those are weighed
    by the misfit, or a law that leaves much would bend its start and its boundary as much.
    """

    layout: Layout
    centre: Array
    squares: float
    gradient: Array
    hessian: Array
    rows: int
    nuisance: Array
    """The precisions of those priors."""

    @classmethod
    def of(cls, layout: Layout, centre: Array, residual: Array, jacobian: Array) -> "Quadratic":
        own, pull, gram = float(residual @ residual), residual @ jacobian, _gram(jacobian)

        def with_priors(precision: Array) -> "Quadratic":
            squares, gradient = own + float(precision @ centre**2), pull - precision * centre
            hessian = gram + np.diag(precision)
            return cls(layout, centre, squares, gradient, hessian, len(residual), precision)

        first = with_priors(nuisance_precision(layout))
        misfit = (first.squares - float(np.sum(first.flat_eliminated.alone**2))) / len(residual)
        return with_priors(misfit / NOISE_ONLY * first.nuisance) if misfit > NOISE_ONLY else first

    def at(self, step: Array) -> float:
        left = self.squares - step @ (2 * self.gradient - self.hessian @ step)
        return max(float(left), 1e-12 * self.squares)

    @cached_property
    def has_a_prior(self) -> Mask:
        """Other than a nuisance's."""
        own = (b for b in self.layout.blocks if isinstance(b, Random | Constant))
        sizes = {b.name: np.ones(b.size) for b in own if isinstance(b, Random) or b.given.std}
        return self.layout.vector(sizes) > 0

    @cached_property
    def flat_eliminated(self) -> Elimination:
        flat = ~self.has_a_prior & ~self.pinned
        return Elimination.of(self.hessian, self.gradient, flat, self.has_a_prior)

    @cached_property
    def nuisance_occam(self) -> float:
        """Nats. A law pays for as much of its start and boundary as it lets the readings see."""
        precision = self.nuisance
        own = np.ix_(precision > 0, precision > 0)
        return (
            float(np.linalg.slogdet(self.hessian[own])[1] - np.log(precision[precision > 0]).sum())
            / 2
        )

    @cached_property
    def pinned(self) -> Mask:
        """The constants that press against a bound."""
        layout, (at_lower, at_upper) = self.layout, np.zeros((2, self.layout.size), bool)
        for constant in layout.constants:
            index = layout.index(constant)
            at_lower[index] = self.centre[index] == constant.given.lower
            at_upper[index] = self.centre[index] == constant.given.upper
        if not (at_lower | at_upper).any():
            return np.zeros(layout.size, bool)
        flat = (
            layout.vector(
                {b.name: np.ones(b.size) for b in layout.blocks if not isinstance(b, Random)}
            )
            > 0
        )
        step = np.zeros(layout.size)
        step[flat] = inverse(self.hessian[np.ix_(flat, flat)]) @ self.gradient[flat]
        return np.asarray(at_lower & (step < 0) | at_upper & (step > 0))


def _gram(jacobian: Array) -> Array:
    """JᵀJ. Of many parameters, most are the start of one trial, and do nothing in the others."""
    if jacobian.shape[1] < MANY:
        return jacobian.T @ jacobian
    gram = np.zeros((jacobian.shape[1],) * 2)
    for rows in np.array_split(jacobian, 12):
        (used,) = np.nonzero(rows.any(axis=0))
        own = rows.take(used, axis=1)
        gram[np.ix_(used, used)] += own.T @ own
    return gram


def nuisance_precision(layout: Layout) -> Array:
    blocks = (block for block in layout.blocks if isinstance(block, Nuisance))
    return layout.vector({block.name: 1 / block.variances for block in blocks})


def inverse_root(matrix: Array) -> Array:
    """R, where RᵀR inverts a positive matrix. That may be singular, and in any units."""
    scale = 1 / np.sqrt(np.diag(matrix) + 1e-200)
    scaled = matrix * scale * scale[:, None] + RIDGE * np.eye(len(matrix))
    if not len(matrix):
        return scaled
    return np.asarray(linalg.lapack.dtrtri(np.linalg.cholesky(scaled), lower=True)[0] * scale)


def inverse(matrix: Array) -> Array:
    root = inverse_root(matrix)
    return root.T @ root


class Posterior:
    """The likelihood is tempered so that its rows count as `count` independent values."""

    def __init__(
        self, model: Quadratic, count: float, learned: Values, tuning: Tuning = "all"
    ) -> None:
        """The priors are tuned from those that were `learned` before."""
        layout = model.layout
        self.model, self.count = model, max(count, FEWEST_VALUES)
        self.means, self.variances = np.zeros(layout.size), np.zeros(layout.size)
        for constant in (each for each in layout.constants if each.given.std):
            index, given = layout.index(constant), constant.given
            self.means[index], self.variances[index] = given.mean, np.square(given.std or 0)
        self._learned, self._flat = model.has_a_prior, ~model.has_a_prior & ~model.pinned
        self._learn(learned, tuning)

    def _learn(self, earlier: Values, tuning: Tuning) -> None:
        """With the flat parameters integrated out, each prior is chosen in turn, given the rest."""
        model, learned, whole = self.model, self._learned, self.model.flat_eliminated
        # From here on, the quadratic is about the priors' means.
        hessian, gradient, offset = whole.hessian, whole.gradient, model.centre - self.means
        offset = offset[learned]
        least = 1e-9 * model.squares + 1e-300
        squares = model.squares - float(whole.alone @ whole.alone)
        squares = max(squares + float(offset @ (2 * gradient + hessian @ offset)), least)
        gradient = gradient + hessian @ offset
        variances, numbers = self.variances[learned], np.cumsum(learned) - 1
        blocks = [
            (block, numbers[model.layout.slices[block.name]])
            for block in model.layout.blocks
            if isinstance(block, Random) and not (block.is_fault and tuning == "plain")
        ]
        # The noise is first taken as what is left with every block free.
        free = variances.copy()
        for block, own in blocks:
            free[own] = block.scales.max() ** 2 * block.spectra.max(axis=0)
        reduced = _Reduced(hessian, gradient, squares, self.count, least)
        weight = reduced.solved(free, model.rows / max(model.squares / model.rows, least))[1]
        for block, own in blocks:
            variances[own] = model.layout.vector(earlier)[model.layout.slices[block.name]]
        for _ in range(SWEEPS * (tuning != "none")):
            before = variances.copy()
            for block, own in blocks:
                variances[own] = 0
                rest = reduced.given_the_rest(variances, own, weight)
                variances[own] = _most_evident(block, *rest, self.count)
            weight = reduced.solved(variances, weight)[1]
            if np.array_equal(before, variances):
                break
        solution, weight, occam = reduced.solved(variances, weight)
        occam += sum(float(_price_of(b, variances[own], self.count)) for b, own in blocks)
        self.variances[learned], self.weight = variances, weight
        self.step = np.zeros(model.layout.size)
        self.step[learned] = solution - offset
        self.step[self._flat] = whole.following(self.step[learned])
        self.squares = self.count / weight
        occam += self.count / model.rows * model.nuisance_occam
        self.log_evidence = -self.count / 2 * np.log(self.squares) - occam
        """Before the price of the constants."""

    @property
    def free(self) -> Mask:
        return np.asarray(self._flat | (self.variances > 0))

    def drop(self, point: Array) -> Array:
        """The step that only sets to zero the blocks that are not worth their price."""
        return np.where(self._learned & ~self.free, -point, 0.0)

    @property
    def promise(self) -> float:
        """The size of the step to the mode, as a χ²."""
        step = self.step
        return float(self.weight * step @ self.model.hessian @ step + self.precision @ step**2)

    @property
    def precision(self) -> Array:
        """Of the priors."""
        return 1 / np.where(self.variances > 0, self.variances, np.inf)

    @cached_property
    def covariance(self) -> Array:
        free = np.ix_(*[self.free | self.model.pinned] * 2)
        covariance = np.zeros(self.model.hessian.shape)
        covariance[free] = inverse(
            (self.weight * self.model.hessian + np.diag(self.precision))[free]
        )
        return covariance

    @cached_property
    def leverages(self) -> Array:
        """How much of one degree of freedom each parameter takes."""
        information = self.weight * (self.model.hessian - np.diag(self.model.nuisance))
        return np.asarray(np.sum(self.covariance * information, axis=1))

    @property
    def freedom(self) -> float:
        """The rows that are left once the parameters have taken their share."""
        return max(1.0, self.model.rows - float(self.leverages.sum()))

    def cost(self, point: Array, squares: float) -> float:
        """−2 log posterior, up to a constant."""
        return float(self.count * np.log(squares) + self.precision @ (point - self.means) ** 2)

    def bounded(self, model: Quadratic, reach: Array) -> Array:
        """The step under these priors from any point, damped until none exceeds its `reach`."""
        step = self.drop(model.centre)
        weight = self.count / model.at(step)
        hessian = weight * model.hessian + np.diag(self.precision)
        gradient = weight * (model.gradient - model.hessian @ step)
        gradient -= self.precision * (model.centre - self.means)
        loose, own = self.free & np.isinf(reach), self.free & (reach > 0) & np.isfinite(reach)
        rest = Elimination.of(hessian, gradient, loose, own)
        for damping in self.count * np.geomspace(1e-7, 1e5, 25):
            step[own] = inverse(rest.hessian + np.diag(damping / reach[own] ** 2)) @ rest.gradient
            if np.all(np.abs(step[own]) <= reach[own]):
                break
        step[loose] = rest.following(step[own])
        return step


@dataclass(frozen=True, eq=False)
class _Reduced:
    """The squared residual as a quadratic in the parameters that have normal priors."""

    hessian: Array
    gradient: Array
    squares: float
    count: float
    least: float

    def solved(self, variances: Array, weight: float) -> tuple[Array, float, float]:
        """The mode, the likelihood's weight n / squares there, and Occam's factor in nats."""
        (on,) = np.nonzero(variances)
        spread, solution = np.sqrt(variances[on]), np.zeros(len(variances))
        powers, modes = np.linalg.eigh(self.hessian[np.ix_(on, on)] * spread * spread[:, None])
        powers, pulls = np.maximum(powers, 0), (spread * self.gradient[on]) @ modes
        for _ in range(8):
            amounts = weight * pulls / (1 + weight * powers)
            squares = self.squares - amounts @ (2 * pulls - powers * amounts)
            weight = self.count / max(squares, self.least)
        solution[on] = spread * (modes @ amounts)
        return solution, weight, float(amounts @ amounts + np.log1p(weight * powers).sum()) / 2

    def given_the_rest(
        self, variances: Array, own: NDArray[np.intp], weight: float
    ) -> tuple[Array, Array]:
        """The precision and the shift of some parameters, with all others integrated out."""
        (rest,) = np.nonzero(variances)
        across = weight * self.hessian[np.ix_(own, rest)]
        others = weight * self.hessian[np.ix_(rest, rest)] + np.diag(1 / variances[rest])
        root = inverse_root(others)
        through = across @ root.T
        precision = weight * self.hessian[np.ix_(own, own)] - through @ through.T
        return precision, weight * (self.gradient[own] - through @ root @ self.gradient[rest])


def _price_of(block: Random, variances: Array, count: float) -> Array:
    """Of learned priors, on the last axis. One on a single value of many has also chosen which."""
    used = np.count_nonzero(variances, axis=-1)
    own = PER_CHOICE if block.is_common else price(count)
    return np.asarray((used > 0) * (own + np.log(block.size / np.maximum(used, 1))))


def _most_evident(block: Random, precision: Array, shift: Array, count: float) -> Array:
    """The variances on offer that make the data most probable, after their price."""
    spreads, variances = np.sqrt(block.spectra), block.scales[:, None, None] ** 2
    # A prior on a single value has that value as its only mode.
    powers, pulls = block.spectra * np.diag(precision), spreads * shift
    for choice in np.flatnonzero(np.count_nonzero(spreads, axis=1) > 1):
        powers[choice], modes = np.linalg.eigh(
            precision * np.outer(spreads[choice], spreads[choice])
        )
        pulls[choice] = pulls[choice] @ modes
    sharpness = variances * np.maximum(powers, 0)
    gains = np.sum(variances * pulls**2 / (1 + sharpness) - np.log1p(sharpness), axis=2) / 2
    gains -= _price_of(block, block.spectra, count)
    scale, choice = np.unravel_index(np.argmax(gains), gains.shape)
    is_used = gains[scale, choice] > 0 or not block.is_optional
    return np.asarray(is_used * block.scales[scale] ** 2 * block.spectra[choice])
