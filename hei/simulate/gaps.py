"""What a forecast does about values that were not measured."""

import numpy as np
from scipy import ndimage

from hei.data.trial import Array, Mask
from hei.instrument.gaps import bridged_in_time

_SMOOTHING_PASSES = 8


def holes(frame: Array) -> Mask:
    """The patches of NaN that are three or more cells thick. Thinner ones can be filled."""
    missing = ~np.isfinite(frame)
    thick = ndimage.binary_opening(missing, np.ones((3,) * frame.ndim))
    return np.asarray(ndimage.binary_propagation(thick, mask=missing))


def filled_in_space(values: Array) -> Array:
    """Each NaN takes the nearest value, and then relaxes towards its neighbours."""
    missing = ~np.isfinite(values)
    if missing.all() or not missing.any():
        return values
    nearest = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
    values = values[tuple(nearest)]
    for _ in range(_SMOOTHING_PASSES):
        values[missing] = ndimage.uniform_filter(values, 3, mode="nearest")[missing]
    return np.asarray(values)


def filled(frames: Array, times: Array) -> Array:
    """Gaps are bridged in time, and cells that were never measured are filled from around them."""
    series = bridged_in_time(times, frames.reshape(len(frames), -1))
    return np.stack([filled_in_space(frame) for frame in series.reshape(frames.shape)])
