"""Each flaw is found with its size where it is, and not where it is not."""

from dataclasses import replace

import numpy as np
import pytest

from hei.instrument.calibration import calibrated
from hei.instrument.digitiser import clipping_limits, rounding_step
from tests.support.instruments import measured
from tests.support.media import rods
from tests.support.waves import waves


def sheet():
    return [waves(0, (40, 36), frames=33, noise=0)]


def flaws(level):
    sizes = {
        "offsets": level.sensors.offset,
        "gains": level.sensors.gain,
        "flicker": level.frames.gain + level.frames.offset,
        "following": level.profile,
        "step": level.step,
        "clipped": level.clipped,
    }
    return {name: size for name, size in sizes.items() if size}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("noise", [0, 0.01, 0.2])
def test_a_good_instrument_has_no_flaw(seed, noise):
    trials = measured(rods(seed, noise=0), seed, noise=noise) + measured(sheet(), seed, noise=noise)
    assert [flaws(calibrated([trial])[1][0]) for trial in trials] == [{}] * 3


@pytest.mark.parametrize(
    "given",
    [
        {"offsets": 0.1},
        {"gains": 0.05},
        {"flicker": 0.02},
        {"step": 0.1},
        {"clipped": 0.04},
        {"offsets": 0.1, "flicker": 0.02},
        {"offsets": 0.05, "gains": 0.05},
    ],
    ids=str,
)
def test_flaws_are_found_with_their_sizes(given):
    (level,) = calibrated(measured(sheet(), 1, **given))[1]
    spread = sheet()[0].state.std()
    sizes = {name: v * (spread if name in ("offsets", "step") else 1) for name, v in given.items()}
    assert flaws(level) == pytest.approx(sizes, rel=0.3)


def test_noise_that_follows_the_signal_is_found():
    (level,) = calibrated(measured(sheet(), 1, following=True))[1]
    assert level.profile.shares[-1] > 3 * level.profile.shares[0]


def test_trials_share_a_pattern_only_if_they_show_the_same():
    clean = rods(0, noise=0)
    same = measured(clean, 0, offsets=0.2)
    other = measured(clean, 1, offsets=0.2)[1]
    assert [level.sensor_set for level in calibrated([*same, other])[1]] == [0, 0, 2]


def test_taking_out_flicker_does_not_shrink_the_state():
    (clean,) = sheet()
    (steady,), _ = calibrated(measured([clean], 0, flicker=0.02, noise=0.2))
    assert np.sum(steady.state * clean.state) / np.sum(clean.state**2) == pytest.approx(1, abs=0.01)


def test_a_step_survives_a_change_of_units_and_single_precision():
    celsius = np.round(np.random.default_rng(0).normal(20, 1, 5000) * 16) / 16
    fahrenheit = (1.8 * celsius + 32).astype(np.float32).astype(float)
    assert rounding_step(fahrenheit) == pytest.approx(1.8 / 16, rel=1e-3)


def test_counts_that_rest_on_zero_are_not_clipped():
    rng = np.random.default_rng(0)
    counts = rng.poisson(200 * np.exp(-np.linspace(0, 12, 4000))).astype(float)
    assert clipping_limits(counts, 1.0) == ()
    assert clipping_limits(np.maximum(rng.uniform(-20, 200, 4000).round(), 0), 1.0) == (0.0,)


def test_a_limit_is_told_from_a_crest_among_coarse_levels():
    ramp, wave = np.linspace(0, 43.3, 4000), 40.49 * np.sin(np.linspace(0, 60, 4000))
    assert clipping_limits(np.minimum(ramp, 41).round(), 1.0) == (41.0,)
    assert clipping_limits(wave.round(), 1.0) == ()


def test_a_clean_state_may_rest_on_its_extreme():
    (trial,) = sheet()
    resting = replace(trial, state=np.maximum(trial.state, 0.1) ** 3)
    assert calibrated([resting])[1][0].limits == ()
