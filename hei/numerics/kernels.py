"""Covariances of random functions between points."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from hei.data.trial import Array


def matern(first: Array, second: Array, length: float) -> Array:
    """Matérn's with ν = 5/2, between points that are indexed (point, position)."""
    distance = np.sqrt(5) * cdist(first, second) / length
    return np.asarray((1 + distance + distance**2 / 3) * np.exp(-distance))


def points_of(axes: Sequence[Array]) -> Array:
    """Those of a tensor grid, indexed (point, position)."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
