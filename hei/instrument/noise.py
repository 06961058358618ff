"""The noise of a trial, from the data alone."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from hei.data.trial import Array, Mask, Trial
from hei.instrument.differences import OVERLAP, centres, differenced, highest_differences
from hei.instrument.fronts import fronts, without_fronts
from hei.instrument.patterns import Pattern
from hei.numerics.bases import modes
from hei.numerics.tensor import along

ENOUGH_DIFFERENCES = 10_000
MOST_SIGNAL = 3e7
"""No trial's signal counts for more χ² than this: below that lies discretisation, not noise."""
COLOURED = 1.3
"""The ratio of powers beyond which noise counts as correlated."""
ALIKE = 1.6
FEWEST_POWERS = 300
SURE = 3.0
MOST_GROWTH = 2.0
"""Beyond this, what looks like more noise is more likely a state that has left the grid's reach."""
FEW_SENSORS = 16
FEWEST_PROBES = 7
"""With fewer, a quadratic through the inner ones leaves too little to size their pattern by."""
BINS = 6
FEWEST_IN_A_BIN = 12
"""Independent values."""
FOLLOWING = 1.5
"""The ratio of variances beyond which noise counts as following the signal."""
QUIETEST = 0.1
"""No reading is trusted with less than this share of the mean variance."""


@dataclass(frozen=True)
class Profile:
    """How the noise's variance follows the state, as a share of its mean."""

    states: tuple[float, ...]
    shares: tuple[float, ...]

    def __call__(self, state: Array) -> Array:
        return np.asarray(np.interp(np.nan_to_num(state), self.states, self.shares))


@dataclass(frozen=True)
class Level:
    """What the instrument adds to one trial. Sizes are standard deviations in the state's units."""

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
    profile: Profile | None = None
    sensors: Pattern = field(default_factory=Pattern)
    frames: Pattern = field(default_factory=Pattern)
    sensor_set: int = 0
    """Trials with the same number share their sensors' offsets and gains."""
    step: float = 0.0
    """To which readings are rounded."""
    limits: tuple[float, ...] = ()
    """At which they are clipped."""
    clipped: float = 0.0
    """The share that is."""
    spikes: int = 0

    @property
    def sigma(self) -> float:
        return max(self.slow, self.floor)


def white_level(trial: Trial, front: Mask) -> Level:
    """The level, if the noise is independent from reading to reading."""
    floor, differences = _floor(trial.state), _differences(trial, front)
    white, samples = _white(trial, differences)
    profile = _profile(trial, differences) if white > floor else None
    return Level(white, white, floor, samples, white, profile)


def _floor(state: Array) -> float:
    measured = state[:, ~np.isnan(state).all(axis=0)]
    signal = np.nanvar(measured, axis=0) @ np.isfinite(measured).sum(axis=0)
    rounding = 1e-12 * np.nanmax(np.abs(measured), initial=0.0)
    return float(np.sqrt(signal / MOST_SIGNAL) + rounding) or 1.0


def coloured(level: Level, trial: Trial, slowest: float = 1 / 8) -> Level:
    """The level with its correlation, which is read on that share of the modes in time."""
    # Between few probes the state itself is rough, and would pass for such a noise.
    if level.white <= 0.01 * level.floor or trial.scattered or trial.state[0].size <= FEW_SENSORS:
        return level
    noise, slow = level.white * np.sqrt(_colour(trial, level.white, slowest))
    return replace(level, noise=float(noise), slow=float(slow))


def rounded(level: Level, trial: Trial, step: float) -> Level:
    """With little noise to dither it, a slow state keeps its rounding error from frame to frame."""
    level = replace(level, step=step, noise=max(level.noise, step / np.sqrt(12)))
    if step < 2 * level.white or trial.scattered:
        return level
    rng = np.random.default_rng(0)
    smooth = ndimage.gaussian_filter(np.nan_to_num(trial.state), 1.5, mode="nearest") / step
    dither = np.sqrt(max((level.white / step) ** 2 - 1 / 12, 0.0))
    axes = (trial.times, *trial.axes)
    slow = [modes(axis).values.T[: max(2, len(axis) // 6)] for axis in axes]
    powers = []
    for shift in (np.arange(8) + 0.5) / 8:
        error = np.round(smooth + shift + dither * rng.standard_normal(smooth.shape)) - smooth
        powers.append(np.mean(along(error - shift, slow) ** 2))
    slow_level = float(step * np.sqrt(np.mean(powers)))
    return replace(level, slow=max(level.slow, level.noise, slow_level), profile=None)


def later(known: Level, new: Trial) -> Level:
    """The level on new frames: the `known` one, unless the noise has clearly grown."""
    before, (after, samples) = known.white, _white(new, _differences(new, fronts(new)))
    if known.profile:
        before *= np.sqrt(np.mean(known.profile(new.state)))
    if not 0 < before * (1 + SURE / np.sqrt(2 * samples)) < after:
        return known
    growth = min(after / before, MOST_GROWTH)
    return replace(known, noise=growth * known.noise, slow=growth * known.slow, samples=samples)


def _differences(trial: Trial, front: Mask) -> Array:
    """Mixed along every axis. Scattered sensors have only the time to go along."""
    axes = 1 if trial.scattered else trial.state.ndim
    return differenced(without_fronts(trial, front), range(axes), 4 if axes <= 2 else 2)


def _white(trial: Trial, differences: Array) -> tuple[float, float]:
    """The noise's size if it is white, and about how many independent values stand behind that.

    A plain mean square also suits noise whose size varies from place to place.
    """
    axes = (trial.times,) if trial.scattered else (trial.times, *trial.axes)
    known = differences[np.isfinite(differences)]
    if len(known) >= min(ENOUGH_DIFFERENCES, differences.size / 2):
        return float(np.sqrt(known @ known / len(known))), len(known) / OVERLAP ** len(axes)
    # Gaps break those stencils. Along the axis where least of the signal is left, skip the gaps.
    centred = trial.state - np.nanmean(trial.state)
    tried = [_across_gaps(np.moveaxis(centred, index, -1), axis) for index, axis in enumerate(axes)]
    sizes = [(float(np.sqrt(np.mean(d**2))), len(d) / OVERLAP) for d in tried if len(d)]
    return min(sizes, default=(0.0, 1.0))


def _profile(trial: Trial, differences: Array) -> Profile | None:
    """From the differences' size among readings of like value."""
    widths = (3, 1) if trial.scattered else (3,) * trial.state.ndim
    known = np.flatnonzero(np.isfinite(differences))
    independent = len(known) / BINS / OVERLAP ** (1 if trial.scattered else differences.ndim)
    if independent < FEWEST_IN_A_BIN:
        return None
    known = known[:: 1 + len(known) // (50 * ENOUGH_DIFFERENCES)].copy()  # Frees the rest.
    cells = np.unravel_index(known, differences.shape)
    state = np.nan_to_num(trial.state)
    state = centres(ndimage.uniform_filter(state, widths, output=state), differences.shape)
    states, squares = state[cells], differences[cells] ** 2
    bins = np.array_split(np.argsort(states), BINS)
    # The median says whether it follows, since a front leaves its mark on few differences.
    medians = np.array([np.median(squares[each]) for each in bins])
    chance = np.exp(3 * SURE / np.sqrt(independent))
    if not medians.max() > max(FOLLOWING, chance) * medians.min():
        return None
    means = np.array([squares[each].mean() for each in bins])
    shares = np.maximum(means / means.mean(), QUIETEST)
    return Profile(tuple(float(states[each].mean()) for each in bins), tuple(shares.tolist()))


def _across_gaps(values: Array, axis: Array) -> Array:
    """Fourth differences along the last axis, over the measured cells alone."""
    cells = np.flatnonzero(np.isfinite(values))
    runs = sliding_window_view(cells, 5) if len(cells) >= 5 else np.zeros((0, 5), int)
    runs = runs[runs[:, 0] // len(axis) == runs[:, -1] // len(axis)]
    runs = runs[:: 1 + len(runs) // (10 * ENOUGH_DIFFERENCES)]
    stencils = highest_differences(axis[runs % len(axis)])
    return np.asarray(np.sum(values.ravel()[runs] * stencils, axis=1))


def _colour(trial: Trial, white: float, slowest: float) -> tuple[float, float]:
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
    slow = slice(max(2, int(slowest * frames)))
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
