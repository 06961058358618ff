"""An unbroken stretch of one trial: what drives it, what is fitted, and its mesh and steps."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.interpolate import CubicSpline

from hei.data.experiment import Boundary
from hei.data.trial import Array, Mask, Trial
from hei.forward.dual import Indices
from hei.forward.film import Film
from hei.forward.mesh import SHORE, Mesh, graded, local_polynomial
from hei.forward.smoothing import smoothed
from hei.forward.stepper import Clock

FEWEST_TO_DRIVE = 32
"""Readings. With fewer, a sensor on the boundary is fitted like the others."""
LONG_GAP, MOST_GAPS = 12, 8
"""In the usual intervals. Over such a gap the boundary is lost, so the state starts anew."""
MOST_BENDS = 48
CALM = 0.3
"""No sensor weighs more than this quantile of the noise allows: a very quiet one may be stuck."""
CELLS = (24, 20, 8)
"""Across the sensors, in one, two and three dimensions, before any refinement."""
FEWEST_STEPS, MOST_STEPS = 40, 3000
MOST_FILM_ROWS, FEWEST_BINS = 6000, 10
BEND = 0.04
"""Of the signal: the second difference that one step may span."""
SETTLING, NONE = np.array([1e6, 1e5, 1e4]), np.zeros(0)
"""In lengths of the record: the long steps before a steady start."""
ENDLESS = 1e3
"""In lengths of the sensors' reach: how far a medium with no end is followed."""


class Driver(NamedTuple):
    """A sensor on the boundary, whose smoothed readings are the boundary's value."""

    sensor: int
    curve: CubicSpline
    """Of the time, with a value for each state."""
    error: CubicSpline
    variances: tuple[float, ...]
    """Of one reading."""
    abrupt: Indices
    """The readings about its abrupt changes. What it did between those is unknown."""
    bends: Array
    """Their sizes, by state."""


@dataclass(frozen=True, eq=False)
class Grid:
    """The mesh and the steps at one refinement, and the maps from them to the readings."""

    mesh: Mesh
    clock: Clock
    value: sparse.csr_array
    slope: sparse.csr_array
    rate: sparse.csr_array
    """From steps to steps: the rate of change, over about a frame."""
    to_frames: sparse.csr_array
    to_rows: sparse.csr_array
    """From (step, state, sensor) to the weighted means that are fitted."""


def sensors_of(trial: Trial) -> tuple[Array, Array, Mask]:
    """Their places (axis, sensor), their readings (frame, state, sensor), and which are in use."""
    places = trial.axes if trial.scattered else np.meshgrid(*trial.axes, indexing="ij")
    readings = np.stack([state.reshape(len(state), -1) for state in trial.states], axis=1)
    used = np.isfinite(readings).any(axis=(0, 1))
    if trial.experiment.mask is not None:
        used &= trial.experiment.mask.ravel()
    return (
        np.array([each.ravel() for each in places])[:, used],
        readings[..., used],
        np.asarray(used),
    )


def extent_of(trial: Trial) -> Array:
    """Indexed (axis, end). A period reaches half a spacing beyond the outer sensors."""
    ends, stated = [], trial.experiment
    for axis, places in enumerate(map(np.unique, sensors_of(trial)[0])):
        is_periodic = stated.sides.get((axis, 0), Boundary()).kind == "periodic"
        margin = np.ptp(places) / max(len(places) - 1, 1) / 2 * is_periodic
        usual = places[0] - margin, places[-1] + margin
        if isinstance(trial, Film):
            usual = trial.patches[axis][0], trial.patches[axis][-1]
        ends.append(stated.extent.get(axis, usual))
    return np.array(ends, float)


def stretches(trial: Trial) -> Iterator[slice]:
    """The runs of frames between the long gaps of the sensors that drive the boundary."""
    driving = list(_driving(trial).values())
    known = np.isfinite(sensors_of(trial)[1])
    if not driving:
        (read,) = np.nonzero(known.any(axis=(1, 2)))
        yield slice(read[0], read[-1] + 1)
        return
    times, covered = trial.times, np.ones(len(trial.times) - 1, bool)
    for sensor in driving:
        (read,) = np.nonzero(known[:, :, sensor].all(axis=1))
        gaps = np.diff(times[read])
        excess = gaps / ndimage.median_filter(gaps, 9, mode="mirror")
        covered[: read[0]] = covered[read[-1] :] = False
        for gap in np.argsort(-excess)[:MOST_GAPS]:
            covered[read[gap] : read[gap + 1]] &= excess[gap] < LONG_GAP
    runs = ndimage.find_objects(ndimage.label(covered)[0])
    yield from (slice(run.start, run.stop + 1) for (run,) in runs if run.stop - run.start > 3)


def _driving(trial: Trial) -> dict[int, int]:
    """By side, the sensor that lies on it, where its boundary is measured often enough."""
    if len(trial.axes) > 1:
        return {}
    (places,), readings, _ = sensors_of(trial)
    found, stated = {}, trial.experiment
    for side, end in enumerate(extent_of(trial)[0]):
        sensor = int(np.argmin(np.abs(places - np.nan_to_num(end))))
        is_measured = stated.sides.get((0, side), Boundary()).kind == "measured"
        is_centre = end == 0 and stated.geometry != "cartesian"
        is_frequent = np.isfinite(readings[:, :, sensor]).all(axis=1).sum() >= FEWEST_TO_DRIVE
        if is_measured and is_frequent and not is_centre and places[sensor] == end:
            found[side] = sensor
    return found


class Segment:
    """Quick readings are fitted as means over a few frames, and the model's values likewise."""

    def __init__(self, number: int, trial: Trial, frames: slice, noise: Array) -> None:
        """`noise` is indexed (state, sensor), and one column stands for all sensors."""
        self.number, self.trial, self.frames = number, trial, frames
        self.experiment, self.extent = trial.experiment, extent_of(trial)
        self.sensors, readings, self.used = sensors_of(trial)
        noise = self.at_sensors(noise)
        self.noise = np.maximum(noise, np.quantile(noise, CALM, axis=1, keepdims=True))
        self.times, self.readings = trial.times[frames], readings[frames]
        is_first = not np.isfinite(readings[: frames.start]).all(axis=(1, 2)).any()
        self.start = self.experiment.start if is_first else None
        self.origin = float(self.times[0] if self.start is None else min(0.0, self.times[0]))
        self.driving = _driving(trial)
        """The sensor, for each side that follows one."""
        self.counted: Mask = np.isfinite(self.readings)
        self.counted[int(self.start is None) :, :, [*self.driving.values()]] = False
        self.stride = self._stride()
        self.bins = bins = self._bins()
        cells = self.readings[0].size
        frame, cell = np.nonzero(self.counted.reshape(-1, cells))
        self.rows, row, counts = np.unique(
            bins[frame] * cells + cell, return_inverse=True, return_counts=True
        )
        self.shape = (int(bins[-1]) + 1, *self.readings.shape[1:])
        weights = 1 / (np.sqrt(counts[row]) * self.noise.ravel()[cell])
        self.binning = sparse.csr_array(
            (weights, (row, frame * cells + cell)), (len(self.rows), self.readings.size)
        )
        self.observed: Array = self.binning @ np.nan_to_num(self.readings).ravel()
        self.grid = cache(self._grid)

    def at_sensors(self, values: Array) -> Array:
        return np.broadcast_to(values, (*values.shape[:-1], len(self.used)))[..., self.used]

    @cached_property
    def drivers(self) -> dict[int, Driver]:
        return {side: self._driver(sensor) for side, sensor in self.driving.items()}

    def boundary(self, side: int) -> Boundary:
        """Nothing crosses an end at infinity, a centre, or a side that a film's medium misses."""
        stated = self.experiment
        if side == SHORE:
            return stated.shore
        end = self.extent.ravel()[side]
        film = self.trial
        is_dry = isinstance(film, Film) and not film.medium.take(-(side % 2), side // 2).any()
        if is_dry or np.isinf(end) or (side == end == 0 and stated.geometry != "cartesian"):
            return Boundary("insulated")
        return stated.sides.get((side // 2, side % 2), Boundary())

    @property
    def open_sides(self) -> list[int]:
        """Those whose value is neither stated nor logged, and so is fitted."""
        sides = [*range(self.extent.size), *[SHORE] * (self.experiment.mask is not None)]
        return [s for s in sides if self.boundary(s).kind == "measured" and s not in self.driving]

    @property
    def on_the_boundary(self) -> Mask:
        """The sensors of a line that tell a measured end's value."""
        found = np.zeros(self.sensors.shape[1], bool)
        for side in (*self.driving, *self.open_sides) if len(self.sensors) == 1 else ():
            found[-side] = True
        return found

    @property
    def reach(self) -> Array:
        """The box around the sensors, the sources and any ends, indexed (axis, end)."""
        sources = [p.at for own in self.experiment.inputs.values() for p in own if p.at]
        ends = np.where(np.isfinite(self.extent), self.extent, self.sensors[:, :1])
        places = np.column_stack([self.sensors, ends, *sources])
        return np.column_stack([places.min(axis=1), places.max(axis=1)])

    @property
    def signal(self) -> float:
        """The sum of squares of the rows about a stated start, or else about each sensor's mean.

        No law explains the boundary, so that is left out.
        """
        means = np.ma.masked_invalid(self.readings).mean(axis=0).data
        level = self.start if isinstance(self.start, float | int) else means
        changes = np.nan_to_num(self.readings - level) * ~self.on_the_boundary
        return float(np.sum((self.binning @ changes.ravel()) ** 2))

    def _driver(self, sensor: int) -> Driver:
        read = np.isfinite(self.readings[:, :, sensor]).all(axis=1)
        times, rng = self.times[read], np.random.default_rng([self.number, sensor])
        each = [smoothed(times, values, rng) for values in self.readings[read, :, sensor].T]
        *parts, variances, bends = zip(*each, strict=True)
        curve, error = (CubicSpline(times, np.transpose(part)) for part in parts)
        largest = np.argsort(-np.max(bends / self.noise[:, [sensor]], axis=0))[:MOST_BENDS]
        abrupt = np.sort(largest[np.any(bends, axis=0)[largest]])
        sizes = np.array(bends)[:, abrupt]
        floors = (self.noise[:, sensor] / 10) ** 2
        return Driver(sensor, curve, error, tuple(np.maximum(variances, floors)), abrupt, sizes)

    def _stride(self) -> int:
        """The most frames over which the signal hardly bends."""
        stride, count = -(-len(self.times) // MOST_STEPS), len(self.times)
        if isinstance(self.trial, Film):
            return min(-(-self.readings.size // MOST_FILM_ROWS), -(-count // FEWEST_BINS))
        scaled = np.ma.masked_invalid(self.readings / self.noise)
        signal = scaled.var(axis=0).mean()
        while (wider := max(stride + 1, int(1.4 * stride))) * 4 * FEWEST_STEPS <= count:
            means = scaled[: count // wider * wider].reshape(-1, wider, *scaled.shape[1:]).mean(1)
            if np.ma.filled(np.mean(np.diff(means, 2, axis=0) ** 2), 0) > (
                BEND**2 * signal + 9 / wider
            ):
                break
            stride = wider
        return stride

    def _bins(self) -> Indices:
        """They begin short, or a start could swing wildly and average out within the first."""
        frames, is_film = np.arange(len(self.times)), isinstance(self.trial, Film)
        is_doubled = (frames & (frames - 1) == 0) & (frames < (1 if is_film else self.stride))
        return np.asarray(np.cumsum(is_doubled | ((frames - 1) % self.stride == 0)) - 1)

    def _grid(self, refinement: int) -> Grid:
        mesh, clock = self.mesh(refinement), self.clock(refinement)
        if isinstance(self.trial, Film):
            value = self.trial.means(mesh)[self.used]
            slope = sparse.csr_array(value.shape)
        else:
            value, slope = mesh.probes(self.sensors, 3 if len(self.sensors) == 1 else 2)
        steps, marks = clock.times[clock.early :], self.times[:: self.stride]
        half = np.interp(steps, marks, np.gradient(marks)) / 2
        earlier, later = (np.clip(steps + sign * half, steps[0], steps[-1]) for sign in (-1, 1))
        before, after, to_frames = (
            local_polynomial(steps[None], at[None], 3)[0] for at in (earlier, later, self.times)
        )
        rate = sparse.diags_array(1 / (later - earlier)) @ (after - before)
        return Grid(mesh, clock, value, slope, rate, to_frames, self._binned(to_frames))

    def _binned(self, to_frames: sparse.csr_array) -> sparse.csr_array:
        """binning @ kron(to_frames, identity), without forming that large product."""
        cells, weights = self.readings[0].size, self.binning
        by_frame = (weights.data, weights.indices // cells, weights.indptr)
        found = sparse.csr_array(by_frame, (len(self.rows), len(self.times))) @ to_frames
        columns = found.indices * cells + np.repeat(self.rows % cells, np.diff(found.indptr))
        shape = len(self.rows), to_frames.shape[1] * cells
        return sparse.csr_array((found.data, columns, found.indptr), shape)

    def clock(self, refinement: int) -> Clock:
        """Steps follow the frames, and are short after the start and after each switch."""
        end, instant = self.times[-1], 1e-9 * (self.times[-1] - self.origin)
        marks = np.unique(np.r_[self.origin, self.times[:: self.stride], end])
        gaps = np.diff(marks)
        sizes = np.minimum(np.maximum(np.r_[gaps, 0], np.r_[0, gaps]), np.ptp(marks) / FEWEST_STEPS)
        pulses = [pulse for own in self.experiment.inputs.values() for pulse in own]
        sizes = np.minimum(sizes, min((p.period or np.inf for p in pulses), default=np.inf) / 16)
        switches = [
            t for p in pulses for t in (p.start, p.until) if self.origin < t < end - 2 * instant
        ]
        breaks = np.unique([self.origin, *switches, end])
        parts = []
        for first, last in pairwise(breaks):
            brief = min(float(np.interp(first, marks, sizes)), last - first) / 8
            if self.start is not None:
                brief = min(brief, (marks[marks > first + instant][0] - first) / 16)
            own = (marks > first) & (marks <= last)
            places, steps = np.r_[first, marks[own]], np.r_[brief, sizes[own]]
            parts.append(graded(first, last, places, steps, refinement)[1:])
        early = self.origin - (end - self.origin) * (SETTLING if self.start == "steady" else NONE)
        times = np.concatenate([early, [self.origin], *parts])
        return Clock(times, np.isin(times, np.r_[early, breaks]), len(early))

    def mesh(self, refinement: int) -> Mesh:
        stated, axes = self.experiment, range(len(self.sensors))
        periodic = [axis for axis in axes if self.boundary(2 * axis).kind == "periodic"]
        far = ENDLESS * np.ptp(self.reach, axis=1, keepdims=True)
        box = np.clip(self.extent, self.reach[:, :1] - far, self.reach[:, 1:] + far)
        if isinstance(self.trial, Film):
            return self.trial.mesh(box, periodic, refinement)
        edges = [graded(a, b, *self._sizes(axis), refinement) for axis, (a, b) in enumerate(box)]
        if stated.mask is None:
            return Mesh(edges, stated.geometry, periodic)
        pixels = (
            np.abs((each[1:] + each[:-1])[:, None] / 2 - axis).argmin(axis=1)
            for each, axis in zip(edges, self.trial.axes, strict=True)
        )
        return Mesh(edges, stated.geometry, periodic, stated.mask[np.ix_(*pixels)])

    def _sizes(self, axis: int) -> tuple[Array, Array]:
        """Of the cells at some places: fine enough for the sensors, and finer about a source."""
        (low, high), dimensions = self.reach[axis], len(self.sensors)
        places, length = np.unique(np.r_[self.sensors[axis], low, high]), high - low
        gaps, coarsest = np.diff(places), length / CELLS[dimensions - 1]
        nearest = np.minimum(np.r_[gaps, np.inf], np.r_[np.inf, gaps])
        finest = coarsest / (2 if len(places) > CELLS[0] else 16) if dimensions == 1 else coarsest
        sizes = np.clip(nearest / 3, finest, coarsest)
        for pulse in (p for own in self.experiment.inputs.values() for p in own if p.at):
            distances = np.linalg.norm(self.sensors.T - np.array(pulse.at), axis=1)
            size = max(distances.min(), length / ENDLESS) / 8 if dimensions == 1 else coarsest / 2
            places, sizes = np.r_[places, np.array(pulse.at)[axis]], np.r_[sizes, size]
        return places, sizes

    def logged(self, name: str, times: Array, places: Array) -> Array:
        """A recorded input, as its mean over the time that each step stands for."""
        values = self.trial.inputs[name]
        if values[0].size > 1:
            values = np.broadcast_to(values, (len(values), *self.trial.state.shape[1:]))
            values = values.reshape(len(values), -1)[:, self.used]
        columns = values.reshape(len(values), -1).T
        if len(values) > 1:
            edges = np.r_[times[0], (times[1:] + times[:-1]) / 2, times[-1]]
            columns = np.array([_means(self.trial.times, each, edges) for each in columns])
        if len(columns) > 1:
            inside = np.clip(
                places, *(end(self.sensors, axis=1)[:, None] for end in (np.min, np.max))
            )
            columns = local_polynomial(self.sensors, inside, 1)[0] @ columns
        return np.asarray(columns.T)


def _means(times: Array, values: Array, edges: Array) -> Array:
    """Of the line through the readings, between successive edges."""
    known = np.isfinite(values)
    knots = np.union1d(times[known], edges)
    line = np.interp(knots, times[known], values[known])
    integral = np.r_[0, np.cumsum(np.diff(knots) * (line[1:] + line[:-1]) / 2)]
    return np.asarray(np.diff(np.interp(edges, knots, integral)) / np.diff(edges))
