from dataclasses import replace

import numpy as np
import pytest

from hei.data.trial import Trial
from hei.instrument.calibration import calibrated
from hei.instrument.spikes import despiked
from tests.support.media import CONSERVATIVE, LINE, audited, rods
from tests.support.waves import waves


def spiked(trial, seed=0):
    rng = np.random.default_rng(seed)
    hit = (rng.random(trial.state.shape) < 0.003) & np.isfinite(trial.state)
    jumps = np.nanstd(trial.state) * rng.choice([-30, -4, 4, 30], hit.shape)
    return replace(trial, state=trial.state + hit * jumps), hit


@pytest.mark.parametrize("shape", [(200,), (40, 36), (14, 15, 16)])
@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_spikes_are_mended_and_nothing_else_is_touched(shape, noise):
    trial = waves(0, shape, noise=noise)
    assert despiked(trial)[1] == 0
    damaged, hit = spiked(trial)
    mended, count = despiked(damaged)
    assert hit.sum() <= count < 1.2 * hit.sum()
    assert np.sqrt(np.mean((mended.state - trial.state) ** 2)) < 0.02 * trial.state.std()


def test_the_noise_is_measured_without_them_even_among_gaps():
    trial = waves(0, (40, 36), noise=0.05)
    gaps = np.random.default_rng(1).random(trial.state.shape) < 0.05
    damaged, _ = spiked(replace(trial, state=np.where(gaps, np.nan, trial.state)))
    assert calibrated([damaged])[1][0].noise == pytest.approx(
        calibrated([trial])[1][0].noise, rel=0.1
    )


@pytest.mark.parametrize("speed", [0.0, 0.1, 0.7])
def test_a_shock_is_no_spike(speed):
    times, x = np.linspace(0, 1, 41), np.linspace(0, 1, 65)
    state = (x < 0.2 + speed * times[:, None]).astype(float)
    assert despiked(Trial(LINE, times, (x,), state))[1] == 0


def test_the_audit_sees_through_them_and_says_so():
    trials = rods()
    damaged = audited(CONSERVATIVE, [spiked(trial, k)[0] for k, trial in enumerate(trials)])
    assert damaged.verdict.adequate
    assert [flaw.kind for flaw in damaged.verdict.instrument] == ["spikes"] * 2
    field = audited(CONSERVATIVE, trials).fields[0]
    assert (abs(damaged.fields[0].values - field.values) < field.std).all()
