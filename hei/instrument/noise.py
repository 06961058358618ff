"""The noise of a trial, from the data alone."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hei.data.trial import Array, Trial
from hei.instrument.spikes import despiked
from hei.numerics.bases import modes
from hei.numerics.stencils import weights
from hei.numerics.tensor import along

ENOUGH_DIFFERENCES = 10_000
OVERLAP = 2.3
"""Neighbouring differences share values, so about this many along an axis count as one."""
MOST_SIGNAL = 3e7
"""No trial's motion counts for more χ² than this: below that lies discretisation, not noise."""
COLOURED = 1.3
"""The ratio of powers beyond which noise counts as correlated."""
ALIKE = 1.6
FEWEST_POWERS = 300
SURE = 3.0
MOST_GROWTH = 2.0
"""Beyond this, what looks like more noise is more likely a state that has left the grid's reach."""


@dataclass(frozen=True)
class Level:
    """Standard deviations, in the state's units."""

    noise: float
    """Of one measurement."""
    slow: float
    """Of the white noise that would disturb slow, long waves as much. More, if it is correlated."""
    floor: float
    """What stands for discretisation when the noise is small."""
    samples: float
    """How many independent values the estimate rests on."""
    white: float
    """What the differences show, before any allowance for correlation."""

    @property
    def sigma(self) -> float:
        return max(self.slow, self.floor)


def level(trial: Trial) -> Level:
    measured = trial.state[:, ~np.isnan(trial.state).all(axis=0)]
    motion = np.nansum((measured - np.nanmean(measured, axis=0)) ** 2)
    rounding = 1e-12 * np.nanmax(np.abs(measured), initial=0.0)
    floor = float(np.sqrt(motion / MOST_SIGNAL) + rounding) or 1.0
    white, samples = _white(trial)
    noise, slow = _colour(trial, white) if white > 0.01 * floor else (1.0, 1.0)
    return Level(white * np.sqrt(noise), white * np.sqrt(slow), floor, samples, white)


def estimate_noise(trial: Trial) -> float:
    """The standard deviation of the noise on one measurement, in the state's units."""
    return float(level(despiked(trial)[0]).noise)


def later(known: Level, new: Trial) -> Level:
    """The level on new frames: the `known` one, unless the noise has clearly grown."""
    before, (after, samples) = known.white, _white(new)
    if not 0 < before * (1 + SURE / np.sqrt(2 * samples)) < after:
        return known
    growth = min(after / before, MOST_GROWTH)
    return replace(known, noise=growth * known.noise, slow=growth * known.slow, samples=samples)


def _white(trial: Trial) -> tuple[float, float]:
    """The noise's size if it is white, and about how many independent values stand behind that.

    Mixed differences along every axis leave nothing of a resolved signal. Their plain mean square
    also suits noise whose size varies from place to place.
    """
    axes = (trial.times, *trial.axes)
    centred = differences = trial.state - np.nanmean(trial.state)
    order = 4 if len(axes) == 2 else 2
    for index, axis in enumerate(axes):
        points = sliding_window_view(axis, min(order + 1, len(axis)))
        moved = np.moveaxis(differences, index, -1)
        runs = sliding_window_view(moved, points.shape[1], axis=-1)
        differences = np.moveaxis(np.einsum("...ij,ij->...i", runs, _stencils(points)), -1, index)
    known = differences[np.isfinite(differences)]
    if len(known) >= min(ENOUGH_DIFFERENCES, differences.size / 2):
        return float(np.sqrt(np.mean(known**2))), len(known) / OVERLAP ** len(axes)
    # Gaps break those stencils. Along the axis where least of the signal is left, skip the gaps.
    tried = [_across_gaps(np.moveaxis(centred, index, -1), axis) for index, axis in enumerate(axes)]
    sizes = [(float(np.sqrt(np.mean(d**2))), len(d) / OVERLAP) for d in tried if len(d)]
    return min(sizes, default=(0.0, 1.0))


def _across_gaps(values: Array, axis: Array) -> Array:
    """Fourth differences along the last axis, over the measured cells alone."""
    cells = np.flatnonzero(np.isfinite(values))
    runs = sliding_window_view(cells, 5) if len(cells) >= 5 else np.zeros((0, 5), int)
    runs = runs[runs[:, 0] // len(axis) == runs[:, -1] // len(axis)]
    runs = runs[:: 1 + len(runs) // (10 * ENOUGH_DIFFERENCES)]
    return np.asarray(np.sum(values.ravel()[runs] * _stencils(axis[runs % len(axis)]), axis=1))


def _stencils(points: Array) -> Array:
    """For each row of points its highest divided difference, scaled to keep white noise's size."""
    stencils = weights(points - points[:, :1], points.shape[1] - 1)
    return np.asarray(stencils / np.linalg.norm(stencils, axis=1, keepdims=True))


def _colour(trial: Trial, white: float) -> tuple[float, float]:
    """The variance of one measurement, and the power of slow long waves, in units of `white`².

    Noise that is correlated in space alone still has a flat spectrum in time, and the other way
    about. A signal has none, so a high plateau on one side is believed, and a slope is not.
    """
    if np.isnan(trial.state).any():
        return 1.0, 1.0
    bases = [modes(axis).values.T for axis in (trial.times, *trial.axes)]
    power = (along(trial.state - trial.state.mean(axis=0), bases) / white) ** 2
    if both := _separable(power):
        return both
    frames, space = len(power), power.shape[1:]
    quick, quicker = (power[band] for band in _upper_quarters(frames))
    long = (slice(None), *(slice(max(2, n // 4)) for n in space))
    if _plateau(quick[long], quicker[long]):
        return float(quicker.mean()), float(quicker[long].mean())
    short, shorter = (power[1:, *band] for band in zip(*map(_upper_quarters, space), strict=True))
    slow = slice(max(2, frames // 8))
    if _plateau(short[slow], shorter[slow]):
        return float(shorter.mean()), float(shorter[slow].mean())
    return 1.0, 1.0


def _separable(power: Array) -> tuple[float, float] | None:
    """The same for noise that is correlated both ways, whose spectrum is a product P(ω) Q(k).

    P is read on short waves and Q on quick ones, where there is no signal. Each is read twice, in
    neighbouring bands, and believed only if the two agree.
    """
    frames, space = len(power), power.shape[1:]
    times = [slice(1, max(3, frames // 6)), *_upper_quarters(frames)]
    long = tuple(slice(max(2, n // 6)) for n in space)
    waves = [long, *zip(*map(_upper_quarters, space), strict=True)]
    if min(power[t, *k].size for t in times for k in waves) < FEWEST_POWERS / 2:
        return None
    table = np.array([[power[t, *k].mean() for k in waves] for t in times])
    slowing, lengthening = table[0, 1:] / table[1, 1:], table[1:, 0] / table[1:, 1]
    if not all(r.min() > COLOURED and r.max() < ALIKE * r.min() for r in (slowing, lengthening)):
        return None
    in_time = power[:, *waves[1]].reshape(frames, -1).mean(axis=1)
    whole = in_time[1:].mean() * power[times[1]].mean() / table[1, 1]
    return float(whole), float(table[1, 1] * slowing.mean() * lengthening.mean())


def _upper_quarters(count: int) -> list[slice]:
    return [slice(count // 2, 3 * count // 4), slice(3 * count // 4, None)]


def _plateau(*bands: Array) -> bool:
    if min(band.size for band in bands) < FEWEST_POWERS:
        return False
    means = [float(band.mean()) for band in bands]
    return min(means) > COLOURED and max(means) < COLOURED * min(means)
