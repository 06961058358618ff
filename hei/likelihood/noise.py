"""The noise of a trial, from the data alone."""

from dataclasses import dataclass

import numpy as np

from hei.likelihood.bases import modes
from hei.likelihood.tensor import along
from hei.stencils import weights
from hei.trial import Array, Trial

FEWEST_DIFFERENCES = 2000
MOST_SIGNAL = 3e7
"""No trial's motion counts for more χ² than this: below that lies discretisation, not noise."""
COLOURED = 1.3
"""The ratio of powers beyond which noise counts as correlated."""
FEWEST_POWERS = 300


@dataclass(frozen=True)
class Level:
    """Standard deviations, in the state's units."""

    noise: float
    """Of one measurement."""
    slow: float
    """Of the white noise that would disturb slow, long waves as much. More, if it is correlated."""
    floor: float
    """What stands for discretisation when the noise is small."""

    @property
    def sigma(self) -> float:
        return max(self.slow, self.floor)


def level(trial: Trial) -> Level:
    measured = trial.state[:, ~np.isnan(trial.state).all(axis=0)]
    motion = np.nansum((measured - np.nanmean(measured, axis=0)) ** 2)
    rounding = 1e-12 * np.nanmax(np.abs(measured), initial=0.0)
    floor = float(np.sqrt(motion / MOST_SIGNAL) + rounding) or 1.0
    white = _white(trial)
    noise, slow = _colour(trial, white) if white > 0.01 * floor else (1.0, 1.0)
    return Level(white * np.sqrt(noise), white * np.sqrt(slow), floor)


def estimate_noise(trial: Trial) -> float:
    """The standard deviation of the noise on one measurement, in the state's units."""
    return float(level(trial).noise)


def _white(trial: Trial) -> float:
    """Mixed differences along every axis leave nothing of a resolved signal.

    Their plain mean square also suits noise whose size varies from place to place. Shorter
    stencils are tried when gaps break the long ones.
    """
    axes = (trial.times, *trial.axes)
    rest = (0,) * (len(axes) - 2)
    longest = (4 if len(axes) == 2 else 2,) * len(axes)
    best = np.zeros(0)
    for orders in (longest, (2, 2, *rest), (3, 0, *rest), (0, 3, *rest)):
        differences = trial.state - np.nanmean(trial.state)
        for index, (axis, order) in enumerate(zip(axes, orders, strict=True)):
            differences = _difference(differences, axis, index, min(order, len(axis) - 1))
        known = differences[np.isfinite(differences)]
        best = known if len(known) > 2 * len(best) else best
        if len(best) >= min(FEWEST_DIFFERENCES, differences.size / 4):
            break
    return float(np.sqrt(np.mean(best**2))) if len(best) else 0.0


def _difference(values: Array, axis: Array, index: int, order: int) -> Array:
    """Divided differences along one axis, scaled to keep the variance of white noise."""
    if order == 0:
        return values
    points = np.lib.stride_tricks.sliding_window_view(axis, order + 1)
    stencils = weights(points - points[:, :1], order)
    stencils /= np.linalg.norm(stencils, axis=1, keepdims=True)
    moved = np.moveaxis(values, index, -1)
    total = sum(moved[..., j : j + len(points)] * stencils[:, j] for j in range(order + 1))
    return np.moveaxis(np.asarray(total), -1, index)


def _colour(trial: Trial, white: float) -> tuple[float, float]:
    """The variance of one measurement, and the power of slow long waves, in units of `white`².

    Noise that is correlated in space alone still has a flat spectrum in time, and the other way
    about. A signal has none, so a high plateau on one side is believed, and a slope is not.
    """
    if np.isnan(trial.state).any():
        return 1.0, 1.0
    bases = [modes(axis).values.T for axis in (trial.times, *trial.axes)]
    power = (along(trial.state - trial.state.mean(axis=0), bases) / white) ** 2
    frames, space = len(power), power.shape[1:]
    quick, quicker = power[frames // 2 : 3 * frames // 4], power[3 * frames // 4 :]
    long = (slice(None), *(slice(max(2, n // 4)) for n in space))
    if _plateau(quick[long], quicker[long]):
        return float(quicker.mean()), float(quicker[long].mean())
    short = power[1:, *(slice(n // 2, 3 * n // 4) for n in space)]
    shorter = power[1:, *(slice(3 * n // 4, None) for n in space)]
    slow = slice(max(2, frames // 8))
    if _plateau(short[slow], shorter[slow]):
        return float(shorter.mean()), float(shorter[slow].mean())
    return 1.0, 1.0


def _plateau(*bands: Array) -> bool:
    if min(band.size for band in bands) < FEWEST_POWERS:
        return False
    means = [float(band.mean()) for band in bands]
    return min(means) > COLOURED and max(means) < COLOURED * min(means)
