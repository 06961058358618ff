"""What a law needs beside its coefficients: the start, and the value on each measured side."""

from collections.abc import Iterator, Mapping
from functools import cache, lru_cache

import numpy as np
from scipy import ndimage

from hei.data.trial import Array
from hei.forward import instrument
from hei.forward.dual import Dual, Leaf
from hei.forward.fields import Modes, Unknown, combination
from hei.forward.film import Film
from hei.forward.mesh import SHORE, Mesh
from hei.forward.operators import variables
from hei.forward.record import Record
from hei.forward.segment import Grid, Segment
from hei.inference.parameters import Block, Layout, Nuisance, Random, Values
from hei.instrument.noise import FEW_SENSORS
from hei.language.tree import Law

START_MODES = (48, 120, 120)
SIDE_MODES = (24, 36, 36)
"""The most, in one, two and three dimensions."""
SLOW_MODES = 12
"""Of a driving sensor's noise. These reach every sensor, and would pass for a term if left out.
One that is noisier than the others gets more, since they can tell more of its noise."""
SCALES = np.geomspace(1e-3, 10, 13)
LENGTH, FILM_LENGTH, VAGUE = 0.3, 0.08, 1.5
"""The priors' correlation lengths, as shares of the range, and their size in the spreads."""


class StartModes:
    """Cosines over the box. A film has those combinations of them that its patches tell apart."""

    def __init__(self, segment: Segment) -> None:
        dimensions, sensors = segment.sensors.shape
        self.film = segment.trial if isinstance(segment.trial, Film) else None
        count = (
            2 * segment.used.size
            if self.film
            else min(2 * sensors + 2, START_MODES[dimensions - 1])
        )
        self.modes = Modes(tuple(map(tuple, segment.reach)), count)
        self.variances, self.on = (
            self.modes.spectrum(FILM_LENGTH if self.film else LENGTH),
            cache(self._on),
        )
        if self.film:
            mesh, spread = segment.grid(1).mesh, np.sqrt(self.variances)
            means = self.film.means(mesh)
            seen = means[means.sum(axis=1) > 0] @ self.film.averaged(self.modes.at, mesh) * spread
            self.mixture = (np.linalg.svd(seen, full_matrices=False)[2] * spread).T
            self.variances = np.ones(len(seen))

    def at_least(self, first: Array, places: Array) -> Array:
        """The variances that a dense line's first frame calls for, as a narrow stripe does."""
        known = np.isfinite(first)
        if len(places) > 1 or known.sum() <= FEW_SENSORS:
            return np.zeros(1)
        even = np.linspace(*self.modes.ranges[0], 4 * len(self.variances))
        values = np.interp(even, places[0, known], first[known] - first[known].mean())
        # With their margins the modes are nearly dependent, and an exact fit would be huge.
        sizes = np.linalg.lstsq(self.modes.at([even]), values, rcond=0.1)[0]
        return np.asarray(ndimage.maximum_filter1d(2 * np.abs(sizes), 3) ** 2)

    def _on(self, mesh: Mesh) -> Array:
        if self.film:
            return np.asarray(self.film.averaged(self.modes.at, mesh) @ self.mixture)
        return self.modes.at(list(mesh.points.at))


_start_modes = lru_cache(maxsize=32)(StartModes)


class Surroundings:
    """Those of one segment. A hidden state starts as the first state, plus a few modes."""

    def __init__(self, law: Law, record: Record, number: int) -> None:
        self.law, self.record, self.number = law, record, number
        self.segment = segment = record.segments[number]
        dimensions, box = len(segment.sensors), tuple(map(tuple, segment.reach))
        self.side_modes = {}
        for side in segment.open_sides:
            along = [axis for axis in range(dimensions) if axis != side // 2 or side == SHORE]
            count = min((len(segment.times) + 1) * 4 ** len(along), SIDE_MODES[dimensions - 1])
            self.side_modes[side] = along, Modes((*(box[a] for a in along), (0, 1)), count)

    @property
    def blocks(self) -> Iterator[Block]:
        """Only some laws have a hidden state or a rate to start, so those pay for it in full."""
        for row, (name, _) in enumerate(variables(self.law) if self.segment.start is None else ()):
            variances = (VAGUE * self.size(row)) ** 2 * _start_modes(self.segment).variances
            if row < len(self.record.spreads):
                first, places = self.segment.readings[0, row], self.segment.sensors
                least = _start_modes(self.segment).at_least(first, places)
                yield Nuisance(self._start_name(row), np.maximum(variances, least))
            else:
                is_hidden = name in self.law.hidden
                spectra = variances[None, : START_MODES[0] if is_hidden else None]
                yield Random(self._start_name(row), spectra, SCALES, is_hidden)
        for side, (_, modes) in self.side_modes.items():
            for state, spread in enumerate(self.record.spreads):
                variances = (VAGUE * spread) ** 2 * modes.spectrum(LENGTH)
                yield Nuisance(self._side_name(side, state), variances)
        for side, driver in self.segment.drivers.items():
            for state, variance in enumerate(driver.variances):
                count = len(driver.curve.x)
                noise = self.segment.noise[state]
                slow = round(SLOW_MODES * min(noise[driver.sensor] / np.median(noise), 4))
                variances = np.full(min(max(slow, SLOW_MODES), count // 4), variance / count)
                variances = np.r_[variances, variance + driver.bends[state] ** 2]
                yield Nuisance(f"slow {self._side_name(side, state)}", variances)

    def size(self, row: int) -> float:
        """Of a variable's changes."""
        name, order = variables(self.law)[row]
        states = self.law.columns.states
        spread = self.record.spreads[states.index(name) if name in states else 0]
        return float(spread / self.record.time_scale**order)

    def driver_columns(self, layout: Layout) -> Iterator[tuple[str, dict[str, int]]]:
        """A driving sensor's errors act through the boundary: its leaf, and their places."""
        for side, driver in self.segment.drivers.items():
            sensor = self.record.sensor_numbers[self.number][driver.sensor]
            for state in range(len(self.record.spreads)):
                blocks = {
                    k: layout.slices.get(instrument.name_of(k, state)) for k in instrument.WORST
                }
                places = {k: b.start + sensor for k, b in blocks.items() if b and k != "position"}
                yield self._side_name(side, state), places

    def end_columns(self, layout: Layout) -> Iterator[tuple[int, int]]:
        """For each side, the place of the shift of the sensor that drives it."""
        if shifts := layout.slices.get(instrument.name_of("position", 0)):
            numbers = self.record.sensor_numbers[self.number]
            yield from (
                (s, shifts.start + numbers[d.sensor]) for s, d in self.segment.drivers.items()
            )

    def start(self, grid: Grid, values: Values, unknowns: Mapping[str, Unknown]) -> list[Dual]:
        stated, found = self.segment.start, list[Dual]()
        for row, (name, order) in enumerate(variables(self.law)):
            if order or name in self.law.hidden:
                value = Dual.of(0.0) if order else found[0]
            elif stated in (None, "steady"):
                value = Dual.of(self.record.means[row])
            elif not isinstance(stated, str):
                value = Dual.of(stated)
            elif stated in unknowns:
                value = unknowns[stated].at(values, ())
            else:
                value = Dual.of(
                    self.segment.logged(stated, grid.clock.times, grid.mesh.points.at)[0]
                )
            if stated is None:
                count = len(values[self._start_name(row)])
                basis = _start_modes(self.segment).on(grid.mesh)[:, :count]
                value += combination(self._start_name(row), values, basis[None])
            found.append(value)
        return found

    def on_side(
        self,
        grid: Grid,
        values: Values,
        faults: Mapping[str, Mapping[str, float]],
        state: int,
        side: int,
        steps: slice,
    ) -> Dual:
        """`faults` has the errors of each driving sensor, by the name of its leaf."""
        segment, name, mean = self.segment, self._side_name(side, state), self.record.means[state]
        times = np.maximum(grid.clock.times[steps], segment.origin)
        if driver := segment.drivers.get(side):
            times = np.clip(times, *driver.curve.x[[0, -1]])
            read, rate = (driver.curve(times, order)[:, state, None] for order in (0, 1))
            effects = instrument.effects(self.record, times, read, rate, mean)
            basis = -np.dstack(
                [read[..., None][..., :0], *(effects[kind] for kind in faults[name])]
            )
            if "boundary error" in values:
                read = read + driver.error(times)[:, state, None]
            waves = np.pi * np.arange(len(values[f"slow {name}"]) - len(driver.abrupt))
            progress = np.interp(times, driver.curve.x, np.linspace(0, 1, len(driver.curve.x)))
            slow = np.cos(progress[:, None, None] * waves) * np.where(waves, np.sqrt(2), 1)
            apart = np.abs(progress[:, None, None] * (len(driver.curve.x) - 1) - driver.abrupt)
            slow = np.dstack([slow, np.maximum(1 - apart, 0)])
            value = Dual.of(read + basis @ [*faults[name].values()], Leaf(name, lambda: basis))
            return value + combination(f"slow {name}", values, slow)
        # Time counts in frames, so that a logarithmic clock has detail where it has readings.
        frames = np.union1d(segment.origin, segment.times)
        progress = np.interp(times, frames, np.linspace(0, 1, len(frames)))[:, None]
        along, modes = self.side_modes[side]
        basis = modes.at([*(grid.mesh.points.at[axis][None] for axis in along), progress])
        return Dual.of(mean) + combination(name, values, basis)

    def _start_name(self, row: int) -> str:
        name, order = variables(self.law)[row]
        return f"start {self.number} {name} {order}"

    def _side_name(self, side: int, state: int) -> str:
        return f"side {self.number} {side} {state}"


def dense(dual: Dual, columns: Mapping[str, slice], size: int, count: int) -> Array:
    """The derivatives of a pointwise value at one time, indexed (place, parameter)."""
    slopes = np.zeros((size, count))
    for source, _, factor in dual.slopes.values():
        if isinstance(source, Leaf) and source.name in columns:
            slopes[:, columns[source.name]] += (factor[..., None] * source.basis())[0]
    return slopes
