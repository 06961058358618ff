"""The normal equations of the fields and the sensors' patterns, block of frames by block."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from hei.assimilation.observations import Observations
from hei.assimilation.sensors import averaged_sizes, pattern_sizes
from hei.data.trial import Array
from hei.likelihood.fields.posterior import Posterior, Quadratic, most_evident
from hei.likelihood.fields.prior import Prior

NOISE_ALONE = 2.0
"""The noise is seldom so many times the variance that differences show."""


@dataclass(frozen=True, eq=False)
class Unknowns:
    """Offsets and gains are indexed (set of sensors, sensor)."""

    fields: Sequence[Array]
    offsets: Array
    gains: Array

    @property
    def flat(self) -> Array:
        return np.concatenate([*self.fields, self.offsets.ravel(), self.gains.ravel()])

    def like(self, flat: Array) -> "Unknowns":
        *fields, patterns = np.split(
            flat, np.cumsum([len(each) for each in self.fields], dtype=int)
        )
        return Unknowns(fields, *patterns.reshape(2, *self.offsets.shape))

    def plus(self, step: "Unknowns", share: float = 1.0) -> "Unknowns":
        return self.like(self.flat + share * step.flat)

    def corrected(self, values: Array, sets: NDArray[np.intp]) -> Array:
        """Readings, indexed (segment, step, sensor), as faultless sensors would have given them."""
        own = slice(values.shape[2])
        return (values - self.offsets[sets, None, own]) / (1 + self.gains[sets, None, own])


@dataclass(frozen=True, eq=False)
class Normal:
    """By block, with the first frames last: the products of the data's column and the others."""

    products: Array
    columns: NDArray[np.intp]
    """Which of the unknowns have one."""
    patterns: tuple[bool, bool]
    rows: int

    @cached_property
    def total(self) -> Array:
        return np.asarray(self.products.sum(axis=0))

    @property
    def chi2(self) -> float:
        return float(self.total[0, 0])


def normal_equations(
    observations: Observations,
    innovations: Array,
    chain: Array,
    patterns: tuple[bool, bool],
    trials: NDArray[np.intp] | None = None,
    blocks: NDArray[np.intp] | None = None,
) -> Normal:
    """`chain` takes the unknowns to the fields' modes. Other segments bring trials and blocks."""
    trials = observations.segments.trials if trials is None else trials
    blocks = observations.block_of_step if blocks is None else blocks
    fields, (sets, sensors) = len(chain), observations.pattern_shape
    width = 1 + fields + sum(patterns) * sets * sensors
    products = np.zeros((len(observations.blocks) + 1, width, width))
    for own, number, steps in zip(innovations, trials, blocks, strict=True):
        starts = (
            1
            + fields
            + (np.arange(sum(patterns)) * sets + observations.sensor_sets[number]) * sensors
        )
        places = np.r_[: 1 + fields, (starts[:, None] + np.arange(own.shape[1])).ravel()]
        for block in np.unique(steps):
            rows = own[steps == block].reshape(-1, own.shape[2])
            products[block][np.ix_(places, places)] += rows.T @ rows
    own = slice(1, 1 + fields)
    products[:, own] = chain.T @ products[:, own]
    products[:, :, own] = products[:, :, own] @ chain
    columns = np.flatnonzero(np.r_[np.ones(fields), np.repeat(patterns, sets * sensors)])
    return Normal(products, columns, patterns, int(np.count_nonzero(innovations[..., 0])))


@dataclass(frozen=True, eq=False)
class Solution:
    step: Unknowns
    distance: float
    """The step's squared length, in standard deviations."""
    slack: float
    """By how much χ² may rise on that step, as the priors take hold."""
    posterior: Posterior | None
    patterns: Array
    """The standard deviations of the offsets and of the gains."""
    scale: float
    """Of the noise's variance."""
    dispersion: float
    """How many times more the fields vary from block to block than the noises explain."""
    cost: float
    strain: float
    """The χ² of the offsets and gains under their prior, beyond what chance gives."""
    allowed: tuple[bool, bool]
    precision: Array
    kept: NDArray[np.intp]
    """The normal equations' columns that the precision is of."""
    left_out: Array
    """For each block, the change in all the unknowns if it is left out."""

    @property
    def priors(self) -> Sequence[Prior]:
        return self.posterior.priors if self.posterior else ()


def solved(
    observations: Observations,
    normal: Normal,
    centre: Unknowns,
    priors: Sequence[Prior],
    earlier: Solution | None,
    inexact: bool,
    averaged: bool = False,
) -> Solution:
    counts = tuple(len(each) for each in centre.fields)
    count, at = sum(counts), centre.flat[normal.columns]
    dispersion = earlier.dispersion if earlier else 1.0
    spreads = np.sqrt(np.r_[(), *(p.variances[:n] for p, n in zip(priors, counts, strict=True))])

    # The noise's level, were every unknown as free as its start allows.
    starts = np.array(observations.pattern_starts)[list(normal.patterns)]
    loose = np.r_[spreads, np.repeat(starts, centre.offsets.size)]
    curvature, pull = normal.total[1:, 1:], normal.total[0, 1:]
    left = normal.chi2 - float(pull @ solve(curvature + np.diag(loose**-2.0), pull))
    scale = max(left / max(normal.rows - _used(curvature, loose), 1.0), observations.least_scale)
    curvature, pull, chi2 = curvature / scale, pull / scale, normal.chi2 / scale

    sizes = np.zeros(2)
    if len(starts):
        fields, patterns = slice(count), slice(count, None)
        rest = _eliminated(curvature, pull + curvature @ at, fields, patterns, spreads**-2.0)
        sizes[list(normal.patterns)] = (
            averaged_sizes(*rest[:2], starts)
            if averaged
            else pattern_sizes(*rest[:2], observations.smooth_patterns, starts)
        )
    spread = np.repeat(sizes[list(normal.patterns)], centre.offsets.size)

    # A pattern that is not there goes back to zero, and the others are integrated out.
    step = np.r_[np.zeros(count), -at[count:]]
    chi2, pull = chi2 - step @ (2 * pull - curvature @ step), pull - curvature @ step
    present = count + np.flatnonzero(spread)
    of_fields, towards, gained, occam = _eliminated(
        curvature, pull, present, slice(count), spread[spread > 0] ** -2.0
    )
    model = Quadratic(
        at[:count], (chi2 - gained) / dispersion, towards / dispersion, of_fields / dispersion,
        normal.rows, counts,
    )  # fmt: skip
    posterior, cost = None, model.chi2
    if count:
        posterior = most_evident(model, priors, 1.0)
        spreads, cost = posterior.spread, posterior.cost(posterior.mean, posterior.chi2)

    kept = np.r_[np.arange(count), present]
    stiffness = np.r_[dispersion * spreads**-2.0, spread[spread > 0] ** -2.0]
    precision = curvature[np.ix_(kept, kept)] + np.diag(stiffness)
    step[kept] += solve(precision, pull[kept] - stiffness * (at + step)[kept])
    end = at + step

    left_out = np.zeros((len(normal.products) - 1, len(centre.flat)))
    for change, products in zip(left_out, normal.products[:-1] / scale, strict=True):
        own, pulled = products[1:, 1:], products[0, 1:] - products[1:, 1:] @ step
        change[normal.columns[kept]] = -solve(precision - own[np.ix_(kept, kept)], pulled[kept])
    if posterior:
        scatter = left_out[:, :count] - left_out[:, :count].mean(axis=0)
        scatter_chi2 = np.sum(scatter @ of_fields * scatter) * (1 - 1 / len(scatter))
        seen = max(1.0, normal.rows - posterior.freedom)
        dispersion = max(1.0, float(np.sqrt(dispersion * scatter_chi2 / seen)))
    if not (inexact or scale > NOISE_ALONE):
        dispersion = 1.0

    whole = -centre.flat
    whole[normal.columns] = step
    strain = float(np.sum(stiffness[count:] * end[present] ** 2))
    return Solution(
        centre.like(whole),
        float(step @ curvature @ step) / dispersion,
        scale
        * float(
            np.sum(stiffness * at[kept] ** 2) + step @ curvature @ step * (len(kept) < len(at))
        ),
        posterior,
        sizes,
        float(scale),
        dispersion,
        float(cost + occam + normal.rows * np.log(scale)),
        max(0.0, strain - len(present)),
        normal.patterns,
        precision,
        kept,
        left_out,
    )


def _eliminated(
    curvature: Array, pull: Array, gone: slice | NDArray[np.intp], kept: slice, stiffness: Array
) -> tuple[Array, Array, float, float]:
    """With some unknowns integrated out: the others' curvature and pull, χ² saved, and Occam."""
    cross = curvature[gone][:, kept]
    precision = curvature[gone][:, gone] + np.diag(stiffness)
    taken = solve(precision, np.c_[cross, pull[gone]])
    occam = np.linalg.slogdet(precision / np.sqrt(np.outer(stiffness, stiffness)))[1]
    return (
        curvature[kept, kept] - cross.T @ taken[:, :-1],
        pull[kept] - cross.T @ taken[:, -1],
        float(pull[gone] @ taken[:, -1]),
        float(occam),
    )


def _used(curvature: Array, spreads: Array) -> float:
    """How many of the unknowns the data decides."""
    return float(np.trace(solve(curvature + np.diag(spreads**-2.0), curvature)))


def solve(precision: Array, values: Array) -> Array:
    """Scaled first, as the unknowns have units of their own."""
    if not len(precision):
        return values
    scales = 1 / np.sqrt(np.diag(precision))
    scaled = precision * np.outer(scales, scales) + 1e-12 * np.eye(len(scales))
    solution = linalg.cho_solve(linalg.cho_factor(scaled), (scales * values.T).T)
    return np.asarray((scales * solution.T).T)
