"""Clean trials, read through an instrument with ordinary flaws."""

from dataclasses import replace

import numpy as np


def measured(
    trials, seed, *, noise=0.05, offsets=0, gains=0, flicker=0, following=False, **converter
):
    """Sizes are shares of the first trial's spread, or for gains and flicker of the reading."""
    rng, spread = np.random.default_rng(seed), trials[0].state.std()
    offset, gain = rng.standard_normal((2, *trials[0].state.shape[1:]))
    read = []
    for trial in trials:
        u = trial.state
        lamp = rng.standard_normal(len(u)).reshape(-1, *[1] * (u.ndim - 1))
        size = (u - u.min()) / np.sqrt(np.mean((u - u.min()) ** 2)) if following else 1
        added = offsets * offset + noise * size * rng.standard_normal(u.shape)
        y = u * (1 + gains * gain) * (1 + flicker * lamp) + spread * added
        read.append(replace(trial, state=converted(y, spread, **converter)))
    return read


def converted(y, spread, step=0, clipped=0):
    y = np.minimum(y, np.quantile(y, 1 - clipped))
    return np.round(y / (step * spread)) * step * spread if step else y
