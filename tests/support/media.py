"""Small heterogeneous media, solved exactly in time on a fine periodic line."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.linalg import expm

from hei.data.columns import Columns
from hei.data.trial import Trial
from hei.language import parse
from hei.paper import PaperSettings
from hei.protocols import audit

LINE = Columns(("x",))
CONSERVATIVE = "D(u,t) = D(C0(x)*D(u,x),x)"
WITH_DECAY = CONSERVATIVE + " + C1()*u"


def diffusivity(x):
    return 0.004 * np.exp(0.4 * np.sin(2 * np.pi * x) + 0.15 * np.cos(5 * np.pi * x))


@cache
def _rod(decay):
    """A spectral operator on [0, 2), of which the first half is observed."""
    x = np.arange(128) / 64
    wave = 2j * np.pi * np.fft.fftfreq(128, 1 / 64)
    d = np.fft.ifft(wave[:, None] * np.fft.fft(np.eye(128), axis=0), axis=0).real
    return x, d @ (diffusivity(x)[:, None] * d) - decay * np.eye(128)


def rod(seed, noise=0.05, decay=0.0, speeding=0.0, reach=None):
    """u_t = (1 + speeding t)((D u_x)_x − decay u). `reach` confines the start to x near 0.2."""
    rng = np.random.default_rng(seed)
    x, operator = _rod(decay)
    state = sum(rng.normal() * np.cos(np.pi * k * x + rng.uniform(0, 7)) for k in range(2, 9))
    if reach:
        state = state * np.exp(-(((x - 0.2) / reach) ** 2))
    times = np.linspace(0, 1, 41)
    steps = np.diff(times + speeding * times**2 / 2)
    propagators = {step: expm(step * operator) for step in set(steps.round(12))}
    frames = [state]
    for step in steps.round(12):
        frames.append(propagators[step] @ frames[-1])
    clean = Trial(LINE, times, (x[:65],), np.array(frames)[:, :65])
    return noisy(clean, noise, rng)


def rods(seed=0, **options):
    return [rod(2 * seed + k, **options) for k in (0, 1)]


def noisy(trial, noise, rng):
    added = noise * trial.state.std() * rng.standard_normal(trial.state.shape)
    return replace(trial, state=trial.state + added)


def law(text, columns=LINE):
    return parse(text, columns, wide=True)


def audited(text, trials, others=()):
    return audit("full", law(text, trials[0].columns), trials, PaperSettings(), others)


def relative_error(values, truth):
    return np.linalg.norm(values - truth) / np.linalg.norm(truth)
