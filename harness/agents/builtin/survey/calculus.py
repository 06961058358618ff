"""Matrices that act along one axis of a grid, whatever its spacing."""

from collections.abc import Sequence
from math import factorial, prod
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]


def along(matrix: Array, values: Array, axis: int) -> Array:
    before, after = values.shape[:axis], values.shape[axis + 1 :]
    if after:
        product = matrix @ values.reshape(prod(before), values.shape[axis], -1)
    else:
        product = values.reshape(prod(before), -1) @ matrix.T
    return product.reshape(*before, len(matrix), *after)


def along_each(matrices: Sequence[Array], values: Array) -> Array:
    for axis, matrix in enumerate(matrices):
        values = along(matrix, values, axis)
    return values


def unit(points: Array) -> Array:
    return np.asarray((points - points[0]) / (points[-1] - points[0]))


def local_fit(points: Array, centres: range, width: int, degree: int, order: int = 0) -> Array:
    """The derivative, at each centre, of a polynomial fitted to the `width` points around it."""
    width = min(width, len(points))
    degree = min(degree, width - 1)
    matrix = np.zeros((len(centres), len(points)))
    if order > degree:
        return matrix
    middle = np.array(centres)
    window = np.clip(middle - width // 2, 0, len(points) - width)[:, None] + np.arange(width)
    offsets = points[window] - points[middle, None]
    reach = np.abs(offsets).max(axis=1, keepdims=True)
    powers = (offsets / reach)[..., None] ** np.arange(degree + 1)
    weights = np.linalg.pinv(powers)[:, order] * factorial(order) / reach**order
    np.put_along_axis(matrix, window, weights, axis=1)
    return matrix


def derivative(points: Array, order: int) -> Array:
    return local_fit(points, range(len(points)), width=9, degree=8, order=order)


def cosines(points: Array, count: int, margin: float = 0.0) -> Array:
    """One mode a row, on the unit interval widened by `margin` at each end."""
    return np.cos(np.pi * np.arange(count)[:, None] * (points + margin) / (1 + 2 * margin))
