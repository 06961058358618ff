"""The spline through values along one axis."""

from typing import TYPE_CHECKING

import numpy as np

from hei.data.trial import Array

if TYPE_CHECKING:
    from scipy.interpolate import BSpline


def interpolant(axis: Array, values: Array, dimension: int = 0, degree: int = 3) -> "BSpline":
    """Of a lower degree, if the points are too few. They may come in any order."""
    from scipy.interpolate import make_interp_spline  # Most reports have no use for SciPy.

    order, degree = np.argsort(axis), min(degree, len(axis) - 1)
    return make_interp_spline(axis[order], values.take(order, dimension), degree, axis=dimension)
