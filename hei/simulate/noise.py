"""Seeded random streams, and measurement noise."""

import zlib
from collections.abc import Sequence

import numpy as np

from hei.data.trial import Trial
from hei.language import Law, canonical


def stream(seed: int, purpose: str, law: Law | None = None, state: int = 0) -> np.random.Generator:
    """One stream for each purpose, so that a change to one draw leaves the others alone.

    Different laws draw independently from one seed, as a rate over many cases assumes.
    """
    label = f"{purpose} {canonical(law) if law else ''}"
    return np.random.default_rng([seed, zlib.crc32(label.encode()), state])


def add_noise(
    trials: Sequence[Trial],
    level: float,
    seed: int,
    *,
    like: Sequence[Trial] | None = None,
    law: Law | None = None,
) -> tuple[Trial, ...]:
    """Add Gaussian noise of `level` times the standard deviation of each state, or of `like`."""
    noisy = []
    for number, (trial, scale) in enumerate(zip(trials, like or trials, strict=True)):
        states = []
        for k, (clean, size) in enumerate(zip(trial.states, scale.states, strict=True)):
            states.append(stream(seed, f"noise {number}", law, k).standard_normal(clean.shape))
            states[k] *= level * np.nanstd(size)
            states[k] += clean
        noisy.append(trial.with_states(states))
    return tuple(noisy)
