"""Seeded random streams, and measurement noise."""

import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hei.trial import Trial


def stream(seed: int, purpose: str) -> np.random.Generator:
    """Each purpose has its own stream, so that a change to one draw leaves the others alone."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


def add_noise(
    trials: Sequence[Trial], level: float, seed: int, *, like: Sequence[Trial] | None = None
) -> tuple[Trial, ...]:
    """Add Gaussian noise of `level` times the standard deviation of each trial, or of `like`."""
    noisy = []
    for number, (trial, scale) in enumerate(zip(trials, like or trials, strict=True)):
        state = stream(seed, f"noise {number}").standard_normal(trial.state.shape)
        state *= level * np.nanstd(scale.state)
        state += trial.state
        noisy.append(replace(trial, state=state))
    return tuple(noisy)
