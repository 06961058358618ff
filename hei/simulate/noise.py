"""Seeded random streams, and measurement noise."""

import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hei.data.trial import Trial
from hei.language import Law, canonical


def stream(seed: int, purpose: str, law: Law | None = None) -> np.random.Generator:
    """One stream for each purpose, so that a change to one draw leaves the others alone.

    Different laws draw independently from one seed, as a rate over many cases assumes.
    """
    label = f"{purpose} {canonical(law) if law else ''}"
    return np.random.default_rng([seed, zlib.crc32(label.encode())])


def add_noise(
    trials: Sequence[Trial],
    level: float,
    seed: int,
    *,
    like: Sequence[Trial] | None = None,
    law: Law | None = None,
) -> tuple[Trial, ...]:
    """Add Gaussian noise of `level` times the standard deviation of each trial, or of `like`."""
    noisy = []
    for number, (trial, scale) in enumerate(zip(trials, like or trials, strict=True)):
        state = stream(seed, f"noise {number}", law).standard_normal(trial.state.shape)
        state *= level * np.nanstd(scale.state)
        state += trial.state
        noisy.append(replace(trial, state=state))
    return tuple(noisy)
