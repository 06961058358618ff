"""A law and a record: from the parameters to the readings, with the Jacobian."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from hei.data.trial import Array
from hei.forward import instrument, shore
from hei.forward.dual import Dual
from hei.forward.fields import Unknown, combination
from hei.forward.operators import Operators, variables
from hei.forward.record import Record
from hei.forward.segment import Grid
from hei.forward.stepper import Stepper, System
from hei.forward.surroundings import Surroundings, dense
from hei.inference.correlation import variance_inflation
from hei.inference.parameters import Block, Layout, Nuisance, Values
from hei.language.tree import Law

BLUR, MESH = "blur", "mesh error"
MESH_DOUBT = 0.5
"""The standard deviation of what extrapolation leaves of the error, as a share of it."""
RESOLUTION = 1e-3
"""Of the signal. No instrument or solver is better, however many readings are averaged."""
BRIEF, BRIEF_VALUES = 16, 80
"""Many unlike laws fit one shape that fades over fewer frames, however well it is measured. So the
part of the signal that a law explains there counts as at most so many independent values."""


@dataclass(frozen=True, eq=False)
class ForwardModel:
    law: Law
    record: Record
    unknowns: Mapping[str, Unknown]
    refinement: int = 1
    defects: Sequence[Array] = ()
    """For each segment, what endless refinement would add to its frames."""
    finest: int = 2
    """The refinement from which that was extrapolated."""
    extrapolations: Sequence[Array] = ()
    """The part of each defect that was extrapolated. A parameter allows for its being off."""

    @cached_property
    def surroundings(self) -> list[Surroundings]:
        return [Surroundings(self.law, self.record, n) for n in range(len(self.record.segments))]

    @cached_property
    def coefficients(self) -> list[Block]:
        """Those of the law and of the experiment. One unknown may go by two names."""
        own = [block for each in dict.fromkeys(self.unknowns.values()) for block in each.blocks]
        edge = shore.BLOCKS * any(map(shore.walled, self.record.trials))
        return [*own, *instrument.delay_blocks(self.record), *edge]

    @cached_property
    def layout(self) -> Layout:
        return Layout(
            [
                *self.coefficients,
                *(block for each in self.surroundings for block in each.blocks),
                Nuisance(MESH, np.array([MESH_DOUBT**2])),
                *instrument.sensor_blocks(self.record),
                *instrument.flicker_blocks(self.record),
            ]
        )

    def linearised(self, vector: Array, known: Values | None = None) -> tuple[Array, Array]:
        """`known` has columns of the Jacobian, by block, that need not be solved for again."""
        runs = [_Run(self, each, vector) for each in self.surroundings]
        rows, jacobians = zip(*(run.linearised(known or {}) for run in runs), strict=True)
        jacobian = np.vstack(jacobians) if len(runs) > 1 else jacobians[0]
        # What inference will do with it.
        self.record.spend(jacobian.size * (0.02 + self.layout.size / 20_000))
        for name, columns in (known or {}).items():
            jacobian[:, self.layout.slices[name]] = columns
        if self.extrapolations:
            jacobian[:, self.layout.slices[MESH].start] = self.rows(self.extrapolations)
        return self.record.observed - np.concatenate(rows), jacobian

    def inflation(self, residual: Array, directions: Array) -> float:
        record, squares = self.record, float(residual @ residual) + 1e-300
        found = variance_inflation(record.tables(residual), record.tables(directions))
        (first, *others), rows = record.segments, len(residual)
        if not others and first.start is None and len(first.times) < BRIEF:
            found = max(found, (1 - squares / record.signal) * rows / BRIEF_VALUES)
        return found * (1 + RESOLUTION**2 * record.signal / squares)

    def frames(self, vector: Array, *, boundary_error: bool = False) -> list[Array]:
        """For each segment, the readings that it predicts, indexed (frame, state, sensor).

        With `boundary_error`, each driving sensor is off by one draw of what its noise allows.
        """
        extra = {"boundary error": np.ones(1)} if boundary_error else {}
        return [_Run(self, each, vector, extra).frames() for each in self.surroundings]

    def correction(self, vector: Array) -> list[Array]:
        """For each segment, what is added to the frames of this mesh."""
        share = vector[self.layout.slices[MESH]]
        return [d + share * e for d, e in zip(self.defects, self.extrapolations, strict=True)]

    def rows(self, frames: Sequence[Array]) -> Array:
        pairs = zip(self.record.segments, frames, strict=True)
        return np.concatenate([segment.binning @ each.ravel() for segment, each in pairs])

    def refined(self, refinement: int) -> "ForwardModel":
        return replace(self, refinement=refinement, defects=(), extrapolations=())


class _Run:
    """One segment, solved at one set of parameters."""

    def __init__(
        self, model: ForwardModel, around: Surroundings, vector: Array, extra: Values | None = None
    ) -> None:
        self.model, self.around, self.segment, self.vector = model, around, around.segment, vector
        self.values = {**model.layout.values(vector), **(extra or {})}
        self.grid: Grid = self.segment.grid(model.refinement)
        self.times = self.grid.clock.times[self.grid.clock.early :]
        self.sensors = model.record.sensor_numbers[around.number]
        self.states = range(len(model.record.spreads))
        self.ends = dict(around.end_columns(model.layout))
        # A driving sensor that is out of place moves the end of the mesh, and so all else on it.
        (low, high), places = self.segment.reach[0], self.segment.sensors[0]
        self.length = high - low
        self.drag = np.array([np.abs(places - (high, low)[s]) / self.length for s in self.ends])

    def frames(self) -> Array:
        self._solve({})
        frames = self.grid.to_frames @ self._readings[0].reshape(len(self.times), -1)
        frames = frames.reshape(self.segment.readings.shape) + self._defect
        return np.asarray(frames * self._gains[self.segment.bins, None, None])

    def linearised(self, known: Values) -> tuple[Array, Array]:
        segment, layout, to_rows = self.segment, self.model.layout, self.grid.to_rows
        changes, columns = self._solve(dict(self._leaves(known)))
        readings, effects = self._readings
        solved = to_rows @ self._distorted(changes).reshape(readings.size, -1)
        jacobian = np.zeros((len(solved), layout.size))
        for own, places in columns:
            jacobian[:, places] = solved[:, own]
        frame, state, sensor = np.unravel_index(segment.rows, segment.shape)
        each = np.arange(len(solved))
        for kind, effect in effects.items():
            if (name := instrument.name_of(kind, 0)) in layout.slices:
                firsts = np.array([layout.slices[name[:-1] + str(s)].start for s in self.states])
                jacobian[each, firsts[state] + self.sensors[sensor]] += to_rows @ effect.ravel()
        for column, drag in zip(self.ends.values(), self.drag, strict=True):
            jacobian[:, column] -= to_rows @ (effects["position"] * drag).ravel()
        if BLUR in layout.slices:
            jacobian[:, layout.slices[BLUR].start] = to_rows @ effects["position"].ravel()
        predicted = to_rows @ readings.ravel() + segment.binning @ self._defect.ravel()
        if flicker := layout.slices.get(f"flicker {self.around.number}"):
            jacobian *= self._gains[frame, None]
            frames = np.arange(segment.shape[0])
            jacobian[:, flicker] = predicted[:, None] * (
                (frame[:, None] == frames) - 1 / len(frames)
            )
        return predicted * self._gains[frame], jacobian

    @property
    def _gains(self) -> Array:
        """Of the frames. Their mean is 1, since a gain common to all is only the state's unit."""
        flicker = self.values.get(f"flicker {self.around.number}", np.zeros(self.segment.shape[0]))
        return np.asarray(1 + flicker - flicker.mean())

    @property
    def _defect(self) -> Array:
        if not self.model.defects:
            return np.zeros(self.segment.readings.shape)
        return self.model.correction(self.vector)[self.around.number]

    def _error(self, kind: str) -> Array:
        """Each sensor's, indexed (state, sensor)."""
        none = np.zeros(self.model.record.sensors.shape[1])
        found = [self.values.get(instrument.name_of(kind, state), none) for state in self.states]
        errors = np.array(found)[:, self.sensors]
        if kind == "position" and self.ends:
            return np.asarray(errors - self.vector[[*self.ends.values()]] @ self.drag)
        return errors

    def _distorted(self, values: Array) -> Array:
        """By the sensors' gains and lags. It is indexed (step, state, sensor, any)."""
        gain, lag = (self._error(kind)[..., None] for kind in ("gain", "lag"))
        rate = self._rate(values) if lag.any() else 0.0
        return np.asarray(values * (1 + gain) - lag * rate) if gain.any() or lag.any() else values

    def _rate(self, values: Array) -> Array:
        return np.asarray(self.grid.rate @ values.reshape(len(values), -1)).reshape(values.shape)

    @property
    def _readings(self) -> tuple[Array, dict[str, Array]]:
        """At each step, with the derivative by each kind of error."""
        record, state = self.model.record, self._state
        rate = self._rate(state)
        each = [
            instrument.effects(record, self.times, state[:, s], rate[:, s], record.means[s])
            for s in self.states
        ]
        effects = {kind: np.stack([own[kind] for own in each], axis=1) for kind in each[0]}
        added = self._error("offset") + self._error("drift") * effects["drift"]
        added -= self._error("gain") * record.means[:, None]
        read, shift = self._distorted(np.stack([state, self._slope], -1)).transpose(3, 0, 1, 2)
        return read + added, effects | {"position": shift}

    def _leaves(self, known: Values) -> Iterator[tuple[str, Sequence[int]]]:
        """What the solution depends on, and where it stands among all parameters."""
        layout = self.model.layout
        for block in (*self.model.coefficients, *self.around.blocks):
            if block.name not in known:
                yield block.name, range(layout.size)[layout.slices[block.name]]
        if known:
            return
        yield from ((name, [*own.values()]) for name, own in self.around.driver_columns(layout))
        yield "ends", [*self.ends.values()]

    def _solve(
        self, leaves: Mapping[str, Sequence[int]]
    ) -> tuple[Array, list[tuple[slice, slice | Sequence[int]]]]:
        """Finds the state and its slope at the sensors. Gives the state's derivatives, indexed
        (step, state, sensor, parameter), and where those stand among all parameters.
        """
        model, grid, around = self.model, self.grid, self.around
        ends = np.cumsum([0, *map(len, leaves.values())]).tolist()
        columns = {name: slice(*ends[k : k + 2]) for k, name in enumerate(leaves)}
        faults = {
            name: {kind: self.vector[i] for kind, i in own.items()}
            for name, own in around.driver_columns(model.layout)
        }
        sides = partial(around.on_side, grid, self.values, faults)
        signs = np.array([[[2.0 * side - 1 for side in self.ends]]]) / self.length
        shifts = {"ends": self.vector[[*self.ends.values()]]}
        stretch = Dual.of(1.0) + combination("ends", shifts, signs) if self.ends else None
        film = shore.walled(self.segment.trial)
        operators = Operators(
            model.law,
            self.segment,
            grid.mesh,
            grid.clock.times,
            model.unknowns,
            self.values,
            sides,
            stretch,
            shore.factors(film, grid.mesh, self.values) if film else None,
        )
        first = around.start(grid, self.values, model.unknowns)
        start = np.array([np.broadcast_to(each.value[0], grid.mesh.size) for each in first])
        slopes = np.array([dense(each, columns, grid.mesh.size, ends[-1]) for each in first])
        sizes = np.array([*map(around.size, range(len(variables(model.law))))])
        stepper = Stepper(
            System(operators.rates, operators.mass, sizes, columns, model.record.spend),
            grid.clock,
            start,
        )
        measured = sparse.eye_array(len(self.states), len(start))
        value, slope = (sparse.kron(measured, each, "csr") for each in self._probes())
        if (shift := self._error("position")).any():
            value = value + sparse.diags_array(shift.ravel()) @ slope
        found = stepper.observed(start, slopes, sparse.vstack([value, slope], "csr"), shift.size)
        seen, changes = (each[grid.clock.early :] for each in found)
        self._state, self._slope = seen.reshape(len(seen), 2, *shift.shape).swapaxes(0, 1)
        places = [(columns[n], model.layout.slices.get(n, own)) for n, own in leaves.items()]
        return changes.reshape(*self._state.shape, -1), places

    def _probes(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Through optics, the second is the derivative by the blur."""
        if BLUR not in self.model.unknowns:
            return self.grid.value, self.grid.slope
        blur = self.model.unknowns[BLUR].at(self.values, ()).value.item()
        # A patch of a film adds the width of its own.
        widths = [np.diff(each).mean() for each in getattr(self.segment.trial, "patches", ())]
        total = np.sqrt(blur**2 + np.mean(np.square(widths or [0.0])) / 12)
        value, slope = self.grid.mesh.blurred(self.segment.sensors, total)
        return value, slope * blur / total
