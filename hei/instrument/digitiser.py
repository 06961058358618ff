"""What a converter does to a reading: it rounds it to a step, and clips it to a range."""

import numpy as np
from scipy import ndimage

from hei.data.trial import Array, Mask

FEWEST_LEVELS = 6
OFF_THE_LADDER = 0.05
"""Of a step. Values that were converted or stored in single precision sit this near a level."""
FEWEST_PILED = 4
PILED = 2.5
"""How many times more often a limit is read than the next level. A smooth crest gives 1 + √2."""
NEAR = 0.05
"""Of the state's range."""
CENSORED = 0.2
"""Where this share of the readings is clipped, the others are the lucky ones, and biased."""


def rounding_step(state: Array) -> float:
    """The spacing of the levels on which all readings lie, or 0."""
    known = state[np.isfinite(state)]
    levels = np.unique(known[:: 1 + known.size // 200_000])
    if len(levels) < FEWEST_LEVELS:
        return 0.0
    gaps = np.diff(levels)
    single = gaps < 1.5 * np.quantile(gaps, 0.05)
    steps = gaps / gaps[single].mean()
    # Far apart, any two values are a whole number of some small step.
    near = steps[steps < 10]
    is_ladder = np.mean(np.abs(near - near.round()) < OFF_THE_LADDER) > 0.95
    is_crowded = len(near) > len(steps) / 2 and len(levels) < 0.9 * known.size
    return float(gaps[single].mean()) if is_ladder and is_crowded else 0.0


def clipping_limits(state: Array, step: float) -> tuple[float, ...]:
    """The lowest and the highest reading, where readings pile up on them."""
    known = state[np.isfinite(state)]
    # Among a few coarse levels, any one may hold many readings.
    if not known.size or np.ptp(known) <= 2 * FEWEST_LEVELS * step:
        return ()
    return tuple(float(end) for end in (known.min(), known.max()) if _is_piled(known, end, step))


def censored(state: Array, limits: tuple[float, ...]) -> Mask:
    """The readings that say only that the state was near a limit, or beyond."""
    clipped = np.isin(state, limits)
    if not clipped.any():
        return clipped
    # Along time alone, since a neighbouring probe may be far from the limit.
    return np.asarray(clipped | (ndimage.uniform_filter1d(1.0 * clipped, 5, 0) > CENSORED + 1e-9))


def _is_piled(known: Array, end: float, step: float) -> bool:
    distance = np.abs(known - end)
    piled, width = np.sum(distance == 0), max(NEAR * np.ptp(known), 2.5 * step)
    beside, beyond = np.histogram(distance[distance > 0], [0, width, 4 * width])[0]
    # A count or a density comes to rest on zero, where a clipped state passes through its limit.
    if end == 0 and beside > 2 * beyond / 3:
        return False
    on_the_next_level = np.sum(distance < 1.5 * step) - piled if step else 0
    return bool(piled >= FEWEST_PILED and piled > PILED * on_the_next_level)
