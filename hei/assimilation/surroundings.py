"""What is known of a record before any law: how rough its state is, and how its rim is driven."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from hei.assimilation.kalman import Noises
from hei.assimilation.mesh import Mesh
from hei.assimilation.readings import Readings
from hei.assimilation.segments import SEGMENT
from hei.data.trial import Array
from hei.numerics.kernels import matern

LENGTHS = 0.03 * 1.5 ** np.arange(10)
"""Correlation lengths on offer for the first state, as shares of the mesh."""
FORCING_LENGTH = 0.25
CALMEST = 0.1
"""No place is taken to move by less than this share of the mean."""
LOOKS = 8


@dataclass(frozen=True)
class Sizes:
    """What a fit tunes. All but the last are standard deviations."""

    forcing: float = 0.0
    """The change that it makes over the whole record, as a share of the state's own."""
    drive: float = 1.0
    """Of the rim's acceleration, over what the sensors there show."""
    flicker_offset: float = 0.0
    flicker_gain: float = 0.0
    following: float = 0.0
    """Of the noise that grows from the lowest reading, over the steady noise."""
    slack: float = 1.0
    """A variance: that of a reading inside the rim about an inexact law, over its noise's."""


class Surroundings:
    def __init__(self, mesh: Mesh, runs: Sequence[Readings], pattern: float) -> None:
        """`pattern` is the size of the sensors' offsets and gains, as far as it is known."""
        values = np.concatenate([run.values[np.isfinite(run.values)] for run in runs])
        duration = max(float(np.ptp(run.times)) for run in runs)
        centres, size, rim = mesh.scaled(mesh.centres), mesh.size, mesh.rim
        length, scale = _roughness(mesh, runs, pattern, float(values.std()))

        def alike(first: Array, second: Array) -> Array:
            rough = scale**2 * matern(first, second, length)
            return np.asarray(rough + values.var() * _trend(first, second))

        state, level = alike(centres, centres), np.full(size, values.mean())
        places = np.vstack([mesh.scaled(run.places) for run in runs])
        # Each fresh start would count a lasting profile again, until it passed for offsets.
        if (starts := max(len(run.times) for run in runs) // SEGMENT) > LOOKS:
            means = np.hstack([np.ma.masked_invalid(r.values).mean(0).filled(np.nan) for r in runs])
            read, means = places[np.isfinite(means)], means[np.isfinite(means)]
            apart = (pattern**2 + scale**2 / starts) * np.eye(len(read))
            weights = np.linalg.solve(alike(read, read) + apart, means - values.mean())
            level = mesh.interpolation @ (level + alike(centres, read) @ weights)
        self.mean = np.r_[level, np.zeros(len(rim))]
        moves, rates, drives = (_near(centres, places, x) for x in np.hstack([*map(_motion, runs)]))
        on_rim = matern(centres[rim], centres[rim], max(length, 2 / mesh.shape[0]))
        to_rim = mesh.interpolation[np.ix_(rim, rim)] if len(mesh.shape) > 1 else np.eye(len(rim))

        def of_rim(variances: Array) -> Array:
            spread = to_rim * np.sqrt(variances[rim])
            return np.asarray(spread @ on_rim @ spread.T)

        forced = mesh.inside @ mesh.interpolation * np.sqrt(moves / duration)
        self._first = linalg.block_diag(
            mesh.interpolation @ state @ mesh.interpolation.T, 4 * of_rim(rates)
        )
        nothing = np.zeros((len(rim), len(rim)))
        forcing = forced @ matern(centres, centres, FORCING_LENGTH) @ forced.T
        self._forcing = linalg.block_diag(forcing, nothing)
        self._drive = linalg.block_diag(np.zeros((size, size)), of_rim(drives))
        self._jitter = linalg.block_diag(mesh.lift @ of_rim(drives) @ mesh.lift.T / 12, nothing)

    def noises(self, sizes: Sizes) -> Noises:
        return Noises(
            self._first,
            sizes.forcing**2 * self._forcing + sizes.drive**2 * self._drive,
            sizes.drive**2 * self._jitter,
            sizes.slack,
            sizes.following,
            sizes.flicker_offset,
            sizes.flicker_gain,
        )


def _trend(first: Array, second: Array) -> Array:
    return np.asarray(4 + 4 * (first - 0.5) @ (second - 0.5).T)


def _roughness(
    mesh: Mesh, runs: Sequence[Readings], pattern: float, spread: float
) -> tuple[float, float]:
    """The length and scale of the Matérn function that a first frame likeliest is."""
    scales = spread * 1.4 ** np.arange(-12, 5)
    costs = np.zeros((len(LENGTHS), len(scales)))
    for run in runs:
        # A long record starts afresh in many places, and few sensors say little in one frame.
        looks = int(np.clip(len(run.times) // 40, 1, LOOKS))
        for frame in np.arange(looks) * len(run.times) // looks:
            known = np.isfinite(run.values[frame])
            places = mesh.scaled(run.places)[known]
            weights = 1 / np.sqrt(run.variances[frame, known] + pattern**2)
            trend = weights[:, None] * np.c_[np.ones(len(places)), places]
            rough = weights[:, None] * linalg.null_space(trend.T) if known.any() else trend[:, :0]
            for row, length in zip(costs, LENGTHS, strict=True):
                powers, shapes = np.linalg.eigh(rough.T @ matern(places, places, length) @ rough)
                variances = 1 + scales[:, None] ** 2 * np.maximum(powers, 0)
                seen = run.values[frame, known] @ rough @ shapes
                row += np.sum(seen**2 / variances + np.log(variances), axis=1)
    # Where the data cannot say, a rough and large state is the safe guess.
    costs += 0.2 * (np.log(LENGTHS / 0.3)[:, None] ** 2 + np.log(scales / spread) ** 2)
    length, scale = np.unravel_index(np.argmin(costs), costs.shape)
    return float(LENGTHS[length]), float(scales[scale])


def _motion(run: Readings) -> Array:
    """By sensor, the variances of its change, of its rate, and of its rate's walk in unit time.

    The last two are read at the shortest lag at which they stand out from the noise.
    """
    known = np.isfinite(run.values)
    values = np.ma.masked_array(run.values, ~known)
    noise, step = run.variances.mean(axis=0), float(np.median(np.diff(run.times)))
    found = [np.maximum(values.var(axis=0).filled(0) - noise, noise / len(values))]
    for order, chance, walk in ((1, 2, 1.0), (2, 6, 2 / 3)):
        variance, lag = np.full(len(noise), np.nan), 1
        while order * lag < len(values):
            change = values[lag:] - values[:-lag]
            change = change[lag:] - change[:-lag] if order == 2 else change
            power = (change**2).mean(axis=0).filled(0)
            guess = np.maximum(power - chance * noise, chance * noise / 2)
            guess /= walk * (lag * step) ** (order + 1)
            is_last = 2 * order * lag >= len(values) * (1 if lag == 1 else 0.8)
            variance = np.where(
                np.isnan(variance) & (is_last | (power > 3 * chance * noise)), guess, variance
            )
            lag *= 2
        found.append(np.where(np.isnan(variance), found[0] / step ** (order + 1), variance))
    return np.array(found)


def _near(points: Array, sensors: Array, variances: Array) -> Array:
    """The mean over the sensors near each point."""
    apart = cdist(points, sensors)
    reach = max(0.04, 2.5 * (points.shape[1] - 1) / len(sensors) ** (1 / points.shape[1]))
    weights = np.exp((apart.min(axis=1, keepdims=True) ** 2 - apart**2) / reach**2)
    local = weights @ variances / weights.sum(axis=1)
    return np.asarray(local + CALMEST**2 * np.median(variances))
