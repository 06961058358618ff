"""Which records only the filter can read, and how fine a mesh they want."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hei.assimilation.mesh import DEGREE
from hei.data.trial import Trial
from hei.errors import InputError
from hei.instrument.denoise import pool
from hei.instrument.gaps import bridged
from hei.instrument.noise import FEW_SENSORS, Level
from hei.numerics.bases import modes
from hei.numerics.tensor import along

FEWEST = (4, 3)
"""Sensors, and visible frames."""
FEW_FRAMES = 7
"""On a line. In more dimensions the filter is slow, and takes only what the weak form cannot."""
SHORT = 16
"""Frames. Fewer do not show flicker without a law, either."""
FEW_SCATTERED, WEAK_FRAMES, WEAK_POINTS = 60, 4, 5
MOST_SPLINES = (56, 14, 7)
"""Along each axis, for one, two and three dimensions."""
FLOOR = 3e-4
"""Of the state's spread: the mesh's own error."""


def is_sparse(trials: Sequence[Trial], levels: Sequence[Level]) -> bool:
    """Whether the state cannot be read off the data."""

    def sparse(trial: Trial, level: Level) -> bool:
        known = np.isfinite(trial.state)
        frames = known.reshape(len(known), -1).any(axis=1).sum()
        sensors = known.any(axis=0).sum()
        if sensors < FEWEST[0] or frames < FEWEST[1]:
            raise InputError(
                f"The gaps leave a trial with readings from {sensors} sensors in {frames} visible "
                f"frames; a law needs {FEWEST[0]} sensors and {FEWEST[1]} frames, so leave it out."
            )
        if len(trial.axes) == 1:
            if sensors <= FEW_SENSORS or frames <= FEW_FRAMES:
                return True
            # So few frames leave the weak form too few constraints to test a law with.
            return bool(
                frames < SHORT and splines_for(lively_modes(trial, level)[0]) <= MOST_SPLINES[0]
            )
        if trial.scattered:
            return bool(sensors < FEW_SCATTERED or frames < WEAK_FRAMES)
        return bool(frames < WEAK_FRAMES or min(known.shape[1:]) < WEAK_POINTS)

    return any([*map(sparse, trials, levels)])


def sharpened(trial: Trial, level: Level) -> Level:
    """The usual floor rises with the readings, and would hide what a long, quiet record shows."""
    floor = FLOOR * float(np.nanstd(trial.state)) if len(trial.times) >= SHORT else 0.0
    return replace(level, floor=min(level.floor, floor or level.floor))


def splines_for(band: int) -> int:
    return int(1.2 * band) + DEGREE + 2


def lively_modes(trial: Trial, level: Level) -> list[int]:
    """How many modes of each position change by more than the noise."""
    state = bridged(trial.state[:: 1 + len(trial.times) // 200])
    changes = along(state - state.mean(axis=0), [modes(axis).values.T for axis in trial.axes])
    power = np.mean(changes**2, axis=0) / level.sigma**2
    signal = pool(np.minimum(power, 6.0), 5) > 1.5 + 3 / np.sqrt(len(state))
    signal[(0,) * signal.ndim] = True
    return [int(np.quantile(index, 0.98)) + 1 for index in np.nonzero(signal)]
