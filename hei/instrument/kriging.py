"""Scattered sensors' readings on a grid, with the covariance of what the grid gets wrong.

The readings are a few histories in time, each times a Matérn random function of the place.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import ceil

import numpy as np

from hei.data.trial import Array, Trial
from hei.instrument.gaps import bridged_in_time
from hei.numerics.bases import modes
from hei.numerics.kernels import matern, points_of
from hei.numerics.parallel import side_by_side

HISTORIES = 4
FAINTEST = 0.3
"""Of the noise's variance. A history that seems to hold nothing may hold this much."""
MOST_SENSORS = 900
"""Beyond this, neighbours are averaged."""
MOST_POINTS = {2: 44, 3: 12}
LENGTHS = 0.04 * 1.35 ** np.arange(10)


@dataclass(frozen=True, eq=False)
class Kriged:
    values: Array
    """Indexed (frame, *points)."""
    density: float
    """Points of the grid for each sensor."""
    errors: Sequence[tuple[Array, Array]]
    """Their covariance, as a sum of products of a matrix over frames and one over points."""


def bounding_grid(trials: Sequence[Trial]) -> tuple[Array, ...]:
    """An even grid over the sensors, about twice as fine as they are."""
    points = np.vstack([np.column_stack(trial.axes) for trial in trials])
    sensors, dimensions = max(len(trial.axes[0]) for trial in trials), points.shape[1]
    count = np.clip(ceil(2 * sensors ** (1 / dimensions)), 12, MOST_POINTS[dimensions])
    return tuple(np.linspace(points.min(axis=0), points.max(axis=0), count).T)


def kriged(trial: Trial, readings: Array, noise: float, axes: Sequence[Array]) -> Kriged:
    low, size = np.array([a[0] for a in axes]), np.array([np.ptp(a) for a in axes])
    known = np.isfinite(readings)
    seen = known.any(axis=0)
    values = bridged_in_time(trial.times, readings[:, seen])
    places = (np.column_stack(trial.axes)[seen] - low) / size
    places, values, counts = _pooled(places, values, known[:, seen].mean(axis=0))
    grid, weights = (points_of(axes) - low) / size, np.sqrt(counts) / noise
    level = values.mean()
    white = (values - level) * weights

    # Among smooth histories, a faint one stands out from the noise sooner.
    smooth = modes(trial.times).values[:, : max(2 * HISTORIES, len(white) // 4)]
    histories = smooth @ np.linalg.svd(smooth.T @ white, full_matrices=False)[0]
    shares = [np.outer(each, each) for each in histories.T[: min(HISTORIES, len(white) - 1)]]
    shares.append(np.eye(len(white)) - sum(shares))

    unit = _spectra(places.tobytes(), counts.tobytes())
    spectra = [(powers / noise**2, shapes) for powers, shapes in unit]
    alike: dict[tuple[int, float, float], Array] = {}
    longest = len(LENGTHS) - 1
    for share in shares:
        # A fainter history holds rates, which are derivatives in space, so it is no smoother.
        prior = _likeliest(spectra[: longest + 1], share @ white, round(np.trace(share)))
        alike[prior], longest = alike.get(prior, 0) + share, prior[0]
    state, errors = np.full((len(white), len(grid)), level), []
    for (best, scale, nugget), share in alike.items():
        powers, shapes = spectra[best]
        root = np.sqrt(scale * np.maximum(powers, 0) + nugget)
        half = scale * matern(grid, places, LENGTHS[best]) * weights @ shapes / root
        state += share @ white @ shapes / root @ half.T
        errors.append((share, scale * matern(grid, grid, LENGTHS[best]) - half @ half.T))
    shape = tuple(map(len, axes))
    errors = [(in_time, in_space.reshape(2 * shape)) for in_time, in_space in errors]
    return Kriged(state.reshape(-1, *shape), len(grid) / counts.sum(), errors)


@lru_cache(maxsize=1)
def _spectra(places: bytes, counts: bytes) -> list[tuple[Array, Array]]:
    """Of the sensors' covariance at each length. Trials, and their sealed frames, share them."""
    weights = np.sqrt(np.frombuffer(counts))
    points = np.frombuffer(places).reshape(len(weights), -1)
    return side_by_side(
        lambda n: np.linalg.eigh(weights[:, None] * matern(points, points, n) * weights), LENGTHS
    )


def _likeliest(
    spectra: Sequence[tuple[Array, Array]], part: Array, histories: int
) -> tuple[int, float, float]:
    """Which length, what variance, and what white part: the noise, and any offsets or gains."""
    options = []
    size = max(float(np.mean(part**2)) * len(part) / histories, 1.0)
    nuggets = np.r_[1.0, 1 + size * 0.25 ** np.arange(1, 10)]
    for index, (powers, shapes) in enumerate(spectra):
        squares = np.sum((part @ shapes) ** 2, axis=0)
        scales = np.maximum(size * 1.5 ** np.arange(-9, 6), FAINTEST) / powers.mean()
        variances = scales[:, None, None] * np.maximum(powers, 0) + nuggets[:, None]
        costs = np.sum(squares / variances + histories * np.log(variances), axis=2)
        scale, nugget = np.unravel_index(np.argmin(costs), costs.shape)
        options.append((costs.min(), index, float(scales[scale]), float(nuggets[nugget])))
    return min(options)[1:]


def _pooled(places: Array, values: Array, counts: Array) -> tuple[Array, Array, Array]:
    if len(places) <= MOST_SENSORS:
        return places, values, counts
    side = int(MOST_SENSORS ** (1 / places.shape[1]) + 1e-9)
    cells = np.unique(np.minimum(places * side, side - 1).astype(int), axis=0, return_inverse=True)[
        1
    ]
    total = np.bincount(cells, counts).astype(np.float64)

    def means(rows: Array) -> Array:
        return np.array([np.bincount(cells, counts * row) / total for row in rows])

    return means(places.T).T, means(values), total
