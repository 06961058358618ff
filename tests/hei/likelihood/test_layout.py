import numpy as np

from hei.likelihood.windows.layout import signal_of
from hei.numerics.bases import modes

TIMES, X = np.linspace(0, 1, 41), np.linspace(0, 1, 200)


def record():
    wave = 5 * np.sin(20 * X - 3 * TIMES[:, None])
    return wave + np.random.default_rng(0).standard_normal(wave.shape)


def band(state):
    return signal_of(TIMES, [X], state, state).bands[0]


def with_power(state, sizes):
    """More of the roughest modes, where pooling has the fewest neighbours."""
    times, space = modes(TIMES).values[:, -3:], modes(X).values[:, -3:]
    return state + times @ (sizes - times.T @ state @ space) @ space.T


def test_a_chance_cluster_of_rough_modes_does_not_set_the_resolution():
    assert band(with_power(record(), np.full((3, 3), 2.0))) == band(record()) < 25


def test_a_real_one_does():
    assert band(with_power(record(), np.full((3, 3), 20.0))) > 190
