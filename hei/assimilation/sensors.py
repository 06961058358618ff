"""The sizes of the sensors' offsets and gains, from the part of them that no law could imitate.

A smooth pattern of offsets is a source, and one of gains is a loss. So their sizes are read with
the smooth part left free, which is restricted maximum likelihood, and then hold for all of it.
"""

from itertools import product

import numpy as np
from scipy import linalg

from hei.data.trial import Array

SURE = 3.0
"""Nats that offsets, or gains, must add."""
ROUNDS = 12
VAGUE = 1e6
PLAUSIBLE = 0.5 ** np.arange(11)
"""Shares of a generous size, which are equally probable beforehand."""


def smooth_shapes(places: Array) -> Array:
    """Orthonormal quadratics over sensors, at places from 0 to 1."""
    z = places - 0.5
    products = (z[:, :, None] * z[:, None, :]).reshape(len(z), -1)
    return np.asarray(linalg.orth(np.c_[np.ones(len(z)), z, products], rcond=1e-8))


def pattern_sizes(curvature: Array, pull: Array, smooth: Array, starts: Array) -> Array:
    """For each kind of pattern, its standard deviation.

    The patterns p, one after the other, have the likelihood exp(pullᵀ p − pᵀ curvature p / 2).
    """
    kinds, count = len(starts), len(smooth)
    scales = np.repeat(starts, count)
    curvature, pull = curvature * np.outer(scales, scales), pull * scales
    free = linalg.block_diag(*[smooth] * kinds)
    cross = curvature @ free
    taken = np.linalg.solve(free.T @ cross + np.eye(free.shape[1]) / VAGUE, cross.T)
    curvature, pull = curvature - cross @ taken, pull - taken.T @ (free.T @ pull)

    def best(on: Array) -> tuple[float, Array, Array]:
        """By MacKay's iteration: the nats gained, the sizes, and how many values each rests on."""
        sizes, kept = on * 1.0, np.flatnonzero(np.repeat(on, count))
        for _ in range(ROUNDS):
            spread = np.repeat(sizes, count)[kept]
            precision = curvature[np.ix_(kept, kept)] * np.outer(spread, spread)
            factor = np.linalg.cholesky(
                precision + np.eye(len(kept)) * (1 + 1e-11 * precision.max())
            )
            inverse = linalg.lapack.dtrtri(factor, lower=True)[0]
            half = inverse @ (spread * pull[kept])
            nats = float(half @ half / 2 - np.log(np.diag(factor)).sum())
            seen = np.maximum((1 - np.sum(inverse**2, axis=0)).reshape(-1, count).sum(axis=1), 1e-9)
            change = np.sqrt(np.sum((half @ inverse).reshape(-1, count) ** 2, axis=1) / seen)
            sizes[on > 0] *= np.clip(change, 0.03, 30)
            if np.abs(change - 1).max() < 0.05 or (nats < 0.3 and sizes.max() < 1e-3):
                break
        evidence = np.ones(kinds)
        evidence[on > 0] = np.maximum(seen, 1.0)
        return nats - SURE * on.sum(), sizes, evidence

    options = [best(on) for on in (*np.eye(kinds), *[np.ones(kinds)] * (kinds > 1))]
    nats, sizes, evidence = max(options, key=lambda option: option[0])
    # A size that rests on few values may well be too small, and too large a one costs little.
    return np.asarray(sizes * starts * (1 + 1 / evidence) * (nats > 0))


def averaged_sizes(curvature: Array, pull: Array, starts: Array) -> Array:
    """The root of each variance's posterior mean, for the bands of a law that is taken as exact.

    Few sensors can neither rule a pattern out, nor say which kind it is.
    """
    sizes = np.array(list(product(PLAUSIBLE, repeat=len(starts)))) * starts
    spreads = np.repeat(sizes, len(pull) // len(starts), axis=1)
    precisions = curvature * spreads[:, :, None] * spreads[:, None] + np.eye(len(pull))
    explained = spreads * pull * np.linalg.solve(precisions, (spreads * pull)[..., None])[..., 0]
    nats = (explained.sum(axis=1) - np.linalg.slogdet(precisions)[1]) / 2
    return np.asarray(np.sqrt(np.average(sizes**2, axis=0, weights=np.exp(nats - nats.max()))))
