"""Windows for scattered sensors: on a kriged grid, whose errors take the place of the noise."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hei.data.trial import Array, Trial
from hei.instrument.calibration import by_trial
from hei.instrument.denoise import Denoiser
from hei.instrument.flaws import with_errors
from hei.instrument.kriging import Kriged, kriged
from hei.instrument.noise import Level
from hei.likelihood.windows.tiling import Tiling
from hei.likelihood.windows.window import Channel, Window

EXACT = 1e-3
"""Of its spread: the noise that a known input is taken to have."""


class Gridded:
    """`trials` and `levels` are those of a record on the grid that holds as much as the sensors."""

    def __init__(
        self, trials: Sequence[Trial], levels: Sequence[Level], axes: Sequence[Array]
    ) -> None:
        self.trials: list[Trial] = []
        self.levels: list[Level] = []
        self._states: list[list[Kriged]] = []
        for trial, own in zip(trials, by_trial(levels, trials), strict=True):
            pairs = zip(trial.states, own, strict=True)
            states = [kriged(trial, state, level.sigma, axes) for state, level in pairs]
            inputs = {name: _input(trial, values, axes) for name, values in trial.inputs.items()}
            grid = replace(trial, axes=tuple(axes), inputs=inputs, scattered=False)
            self.trials.append(grid.with_states([each.values for each in states]))
            self.levels += map(_spread, own, states)
            self._states.append(states)

    def windows(self, finer: bool = False) -> list[Window]:
        return [*map(self._with_errors, Tiling(self.trials, self.levels).windows(finer))]

    def _with_errors(self, window: Window) -> Window:
        frame = window.frame

        def channel(plain: Channel, state: Kriged) -> Channel:
            errors = [(in_time, in_space / plain.sigma**2) for in_time, in_space in state.errors]
            flaws = with_errors(plain.flaws, errors, frame.bases, frame.box)
            return replace(plain, denoiser=Denoiser(plain.modes, 0.0, frame.bases[1:]), flaws=flaws)

        channels = map(channel, window.channels, self._states[window.trial])
        return replace(window, channels=tuple(channels))


def _spread(level: Level, state: Kriged) -> Level:
    """The same information, over more points."""
    factor = float(np.sqrt(state.density))
    sizes = {name: factor * getattr(level, name) for name in ("noise", "slow", "floor", "white")}
    return replace(level, profile=None, **sizes)


def _input(trial: Trial, values: Array, axes: Sequence[Array]) -> Array:
    whole = np.broadcast_to(values, trial.state.shape)
    return kriged(trial, whole, EXACT * float(np.nanstd(whole)) or 1.0, axes).values
