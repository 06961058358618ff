"""Cheap trials for testing the paper's evaluator: exact modes of u_t = 0.05 Δu − 0.3 u_x."""

import numpy as np

from hei.data.columns import Columns
from hei.data.trial import Trial


def waves(seed, shape, frames=21, step=0.01, noise=0.02):
    random = np.random.default_rng(seed)
    times = step * np.arange(frames)
    axes = tuple(np.linspace(0, 1 + 0.25 * i, n) for i, n in enumerate(shape))
    t, *mesh = np.ix_(times, *axes)
    state = np.zeros((frames, *shape))
    for k in random.uniform(-6, 6, (8, len(shape))):
        phase = sum(ki * x for ki, x in zip(k, mesh, strict=True)) - 0.3 * k[0] * t
        state += np.exp(-0.05 * (k @ k) * t) * np.cos(phase + random.uniform(0, 2 * np.pi))
    state += noise * state.std() * random.standard_normal(state.shape)
    return Trial(Columns(positions=("x", "y", "z")[: len(shape)]), times, axes, state)


def pair(shape, **options):
    return [waves(seed, shape, **options) for seed in (1, 2)]
