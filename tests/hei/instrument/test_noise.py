from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from hei.instrument.calibration import calibrated
from tests.support.media import noisy, rod
from tests.support.waves import waves


def level(trial):
    return calibrated([trial])[1][0]


@pytest.mark.parametrize("shape", [(200,), (40, 36), (14, 15, 16)])
@pytest.mark.parametrize("noise", [0.01, 0.2])
def test_white_noise_is_measured(shape, noise):
    clean = waves(0, shape, noise=0)
    trial = noisy(clean, noise, np.random.default_rng(1))
    assert level(trial).noise == pytest.approx(noise * clean.state.std(), rel=0.08)
    assert level(trial).slow == level(trial).noise


@pytest.mark.parametrize("missing", [0.05, 0.6])
def test_gaps_do_not_bias_it(missing):
    clean, rng = waves(0, (300,), frames=41, noise=0), np.random.default_rng(2)
    state = noisy(clean, 0.05, rng).state
    gapped = replace(clean, state=np.where(rng.random(state.shape) < missing, np.nan, state))
    assert level(gapped).noise == pytest.approx(0.05 * clean.state.std(), rel=0.08)


def test_clean_data_falls_back_on_the_floor():
    found = level(rod(0, noise=0))
    assert found.noise < 1e-3 * found.floor
    assert found.sigma == found.floor


@pytest.mark.parametrize("blur", [(0.7, 0, 0), (0, 0.7, 0.7), (0.6, 0.6, 0.6)])
def test_correlated_noise_is_measured_and_weighs_more_on_slow_waves(blur):
    clean = waves(0, (48, 48), frames=33, noise=0)
    noise = gaussian_filter(np.random.default_rng(3).standard_normal(clean.state.shape), blur)
    found = level(replace(clean, state=clean.state + 0.1 * noise / noise.std()))
    assert found.noise == pytest.approx(0.1, rel=0.1)
    kernel = gaussian_filter(np.pad(np.ones((1, 1, 1)), 6), blur)
    assert found.slow == pytest.approx(0.1 / np.linalg.norm(kernel), rel=0.2)
