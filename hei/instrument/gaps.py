"""Cells that were not measured: small gaps are bridged, and holes are kept clear of."""

from collections.abc import Sequence
from math import prod

import numpy as np
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator, cg

from hei.data.trial import Array, Mask
from hei.numerics.bases import Modes
from hei.numerics.tensor import along

BRIDGING_STEPS = 40
SETTLING_STEPS = 12
PROBED_MODES = 200


def bridged(values: Array) -> Array:
    """`values`, with each NaN set so that the squared third differences are least."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    nearest = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
    filled = np.asarray(values[tuple(nearest)])
    axes = [axis for axis, length in enumerate(values.shape) if length > 3]

    def bending(array: Array) -> Array:
        force = np.zeros(array.shape)
        for axis in axes:
            third = np.diff(array, 3, axis)
            force -= np.diff(
                np.pad(third, [(3 * (a == axis),) * 2 for a in range(array.ndim)]), 3, axis
            )
        return force[missing]

    def stiffness(change: Array) -> Array:
        array = np.zeros(values.shape)
        array[missing] = change
        return bending(array)

    operator = LinearOperator((missing.sum(),) * 2, stiffness, dtype=float)
    filled[missing] -= cg(operator, bending(filled), maxiter=BRIDGING_STEPS)[0]
    return filled


def expanded(filled: Array, missing: Mask, bases: Sequence[Modes]) -> Array:
    """Coefficients of the modes that fit the measured cells, starting from bridged gaps."""
    analysis, synthesis = [b.values.T for b in bases], [b.values for b in bases]
    coefficients = along(filled, analysis)
    for _ in range(SETTLING_STEPS if missing.any() else 0):
        coefficients = along(np.where(missing, along(coefficients, synthesis), filled), analysis)
    return coefficients


def inflation(missing: Mask, bases: Sequence[Modes], counts: Sequence[int]) -> float:
    """By how much the gaps raise the noise of the first modes, as seen on a noise of our own."""
    if not missing.any():
        return 1.0
    rng, first = np.random.default_rng(0), tuple(slice(count + 1) for count in counts)
    added = []
    for _ in range(1 + PROBED_MODES // prod(counts)):
        probe = rng.standard_normal(missing.shape)
        whole = along(probe, [basis.values.T for basis in bases])
        gapped = expanded(bridged(np.where(missing, np.nan, probe)), missing, bases)
        added.append(np.mean((gapped - whole)[first] ** 2))
    return float(np.sqrt(1 + np.mean(added)))


def holes(missing: Mask) -> Mask:
    """Positions in or beside a gap that lasts. The law need not hold there, as in an obstacle."""
    lasting = ndimage.binary_opening(
        missing, np.ones((min(3, len(missing)),) + (2,) * (missing.ndim - 1))
    )
    nearby = ndimage.uniform_filter(missing.astype(float), 5)
    # Clusters of scattered gaps are no holes, however many gaps there are.
    mostly = nearby > 0.6 + 0.6 * np.quantile(nearby, 0.25)
    hole = (lasting & (mostly | missing.all(axis=0))).any(axis=0)
    return np.asarray(ndimage.binary_dilation(hole, np.ones((3,) * hole.ndim)))


def bridged_in_time(times: Array, values: Array) -> Array:
    """Each sensor's gaps, on the line between its readings. Values are indexed (frame, sensor)."""
    filled, known = np.array(values), np.isfinite(values)
    for sensor in np.flatnonzero(known.any(axis=0) & ~known.all(axis=0)):
        seen = known[:, sensor]
        filled[:, sensor] = np.interp(times, times[seen], values[seen, sensor])
    return filled
