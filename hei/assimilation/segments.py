"""Runs of frames on one mesh, padded to one shape, so that a filter takes them side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hei.assimilation.mesh import Mesh
from hei.assimilation.readings import Readings
from hei.data.trial import Array, Mask

SEGMENT = 60
"""Frames. A filter that starts afresh this often loses little, and runs side by side."""


@dataclass(frozen=True, eq=False)
class Segments:
    """Arrays are indexed (segment, step, sensor), as far as they go.

    Where frames are far apart, steps with no reading stand between them.
    """

    trials: NDArray[np.intp]
    times: Array
    frames: NDArray[np.intp]
    """Each step's number in its run, or −1."""
    values: Array
    weights: Array
    """One over the noise, and 0 where there is no reading."""
    sensing: Array
    """H, indexed (segment, sensor, coefficient)."""
    inside: Mask
    """Which sensors are not on the rim."""
    inputs: Mapping[str, Array]
    """As coefficients on the mesh."""

    @property
    def steps(self) -> Array:
        return np.diff(self.times, axis=1)

    def only(self, segment: int) -> "Segments":
        own = slice(segment, segment + 1)
        arrays = {name: array[own] for name, array in vars(self).items() if name != "inputs"}
        return Segments(**arrays, inputs={name: v[own] for name, v in self.inputs.items()})

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.weights))


def segments(mesh: Mesh, runs: Sequence[tuple[int, Readings]], longest_step: float) -> Segments:
    """`runs` pairs the number of each run's trial with its readings."""
    clocks = [_refined(run.times, longest_step) for _, run in runs]
    shape = len(runs), max(len(times) for times, _ in clocks)
    sensors = max(run.values.shape[1] for _, run in runs)
    times, frames = np.zeros(shape), np.full(shape, -1)
    values, weights = np.zeros((2, *shape, sensors))
    sensing = np.zeros((len(runs), sensors, mesh.size))
    inside = np.zeros(sensing.shape[:2], bool)
    inputs = {name: np.zeros((*shape, mesh.size)) for name in runs[0][1].trial.inputs}
    for b, ((_, run), (clock, places)) in enumerate(zip(runs, clocks, strict=True)):
        times[b] = np.pad(clock, (0, shape[1] - len(clock)), "edge")
        frames[b, places] = np.arange(len(places))
        known, own = np.isfinite(run.values), slice(run.values.shape[1])
        values[b, places, own] = np.where(known, run.values, 0.0)
        weights[b, places, own] = known / np.sqrt(run.variances)
        sensing[b, own], inside[b, own] = sensing_of(mesh, run), ~run.on_rim
        for name, known_input in run.inputs(times[b], mesh.centres).items():
            inputs[name][b] = known_input @ mesh.interpolation.T
    trials = np.array([number for number, _ in runs])
    return Segments(trials, times, frames, values, weights, sensing, inside, inputs)


def sensing_of(mesh: Mesh, run: Readings) -> Array:
    # In pieces, since a camera has more pixels than a matrix of them all would hold.
    pieces = [slice(start, start + 4096) for start in range(0, len(run.points), 4096)]
    return np.asarray(sum(run.pooling[:, piece] @ mesh.at(run.points[piece]) for piece in pieces))


def _refined(times: Array, longest: float) -> tuple[Array, NDArray[np.intp]]:
    """Times with none further apart than `longest`, and where the given ones are among them."""
    parts = np.clip(np.ceil(np.diff(times) / longest - 0.01), 1, 16).astype(int)
    places = np.r_[0, np.cumsum(parts)]
    return np.interp(np.arange(places[-1] + 1), places, times), places
