"""Whether a law, as fitted, makes ever shorter waves grow ever faster."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hei.data.trial import Array

TOLERATED = 0.05
"""The share of a coefficient that may have the wrong sign, as noise gives one that touches zero."""


def runs_backwards(
    slopes: Sequence[Mapping[tuple[int, ...], Array]], lengths: Sequence[float]
) -> bool:
    """`slopes` holds ∂F/∂u_γ by the orders γ, at points of each part of the record.

    Along any direction, the highest even derivative must damp. The same sign makes a wave law real.
    """
    orders = {order for each in slopes for order in each}
    for wave in _directions(orders, lengths):
        for total in (4, 2):
            own = [order for order in orders if sum(order) == total and np.prod(wave**order)]
            if own:
                symbols = (sum(np.prod(wave**o) * each[o] for o in own) for each in slopes)
                growth = (-1) ** (total // 2) * np.concatenate([*map(np.ravel, symbols)])
                if np.sum(np.maximum(growth, 0)) > TOLERATED * np.sum(np.abs(growth)):
                    return True
                break
    return False


def _directions(orders: set[tuple[int, ...]], lengths: Sequence[float]) -> Iterator[Array]:
    axes = np.diag(1 / np.asarray(lengths))
    yield from axes
    if any(np.count_nonzero(order) > 1 for order in orders):
        for index, first in enumerate(axes):
            for second in axes[:index]:
                yield from (first + ratio * second for ratio in (-2, -1, -0.5, 0.5, 1, 2))
