"""Rates and their uncertainty."""

from collections.abc import Iterable
from math import comb, sqrt
from statistics import NormalDist, fmean

_Z = NormalDist().inv_cdf(0.975)


def wilson(rate: float, n: int) -> tuple[float, float]:
    """The 95% score interval of a rate that was seen in n independent trials."""
    centre = rate + _Z**2 / (2 * n)
    reach = _Z * sqrt(rate * (1 - rate) / n + _Z**2 / (4 * n**2))
    scale = 1 + _Z**2 / n
    low, high = (centre - reach) / scale, (centre + reach) / scale
    return 0.0 if rate == 0 else low, 1.0 if rate == 1 else high


def pass_at(k: int, samples: int, successes: Iterable[int]) -> float:
    """The chance that k of a system's samples hold a success, as a mean over the systems."""
    return fmean(1 - comb(samples - c, k) / comb(samples, k) for c in successes)
