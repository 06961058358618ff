"""A law with known values, solved by the forward model under the conditions of one trial."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from scipy import sparse
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import RegularGridInterpolator

from hei.data.trial import Array, Trial
from hei.evaluation import Variant
from hei.forward.dual import Dual, Leaf
from hei.forward.fields import Modes, Unknown
from hei.forward.mesh import SHORE, Places, local_polynomial
from hei.forward.model import BLUR
from hei.forward.operators import Operators, variables
from hei.forward.segment import Segment
from hei.forward.stepper import Stepper, System
from hei.forward.surroundings import LENGTH, VAGUE
from hei.language.tree import Law

TOLERANCE = 1e-3
"""Of the forecast's range: the RMS error of the mesh and the steps, before it is taken out."""
MOST_WORK = (4_000_000, 3_000_000, 0)
"""Steps times points, in one, two and three dimensions. Beyond it the mesh is not refined."""
_STEPS = "steps"


@dataclass(frozen=True, eq=False)
class _Tabulated:
    """Stands in for an `Unknown`. Beyond its axes it keeps its last value."""

    values: Array
    axes: tuple[Array, ...]
    steps: Array | None = None
    """Changes of the values, by which the solution is to be differentiated."""

    def at(self, _: object, arguments: Sequence[Dual], places: Places | None = None) -> Dual:
        found, steps = self._at(arguments, places), self.steps
        if steps is None or not steps.any():
            return found

        def basis() -> Array:
            if not self.values.ndim:
                return steps[None, None]
            small = 1e-6 * (np.abs(self.values).max() / np.abs(steps).max() or 1.0)
            moved = (_Tabulated(self.values + small * step, self.axes) for step in steps)
            changes = [each._at(arguments, places).value - found.value for each in moved]
            return np.asarray(np.stack(changes, axis=-1) / small)

        return found + Dual.of(0.0, Leaf(_STEPS, basis))

    def _at(self, arguments: Sequence[Dual], places: Places | None) -> Dual:
        if not self.values.ndim:
            return Dual.of(self.values)
        points = [each.value for each in arguments]
        if places and len(places.at) == 1 == len(points) and np.array_equal(points[0], places.at):
            return Dual.of(self._mean(places))
        value, through = _interpolated(self.values, self.axes, points), []
        for axis in (axis for axis, each in enumerate(arguments) if each.slopes):
            step = 1e-6 * np.ptp(self.axes[axis])
            moved = [at + step * (n == axis) for n, at in enumerate(points)]
            through.append(
                (arguments[axis], (_interpolated(self.values, self.axes, moved) - value) / step)
            )
        return Dual.chained(value, *through)

    def _mean(self, places: Places) -> Array:
        """Over each box in 1-D, since it may jump there. Across a face, resistances add."""
        (lower,), (upper,), (axis,) = places.lower, places.upper, self.axes
        power = -1 if places.are_faces and (self.values * self.values[0] > 0).all() else 1
        knots = np.unique(np.r_[axis, lower, upper])
        integral = cumulative_trapezoid(
            np.interp(knots, axis, self.values) ** power, knots, initial=0
        )
        ends = np.interp([lower, upper], knots, integral)
        return np.asarray(((ends[1] - ends[0]) / (upper - lower)) ** power)


def _interpolated(values: Array, axes: Sequence[Array], points: Sequence[Array]) -> Array:
    inside = [np.clip(at, axis[0], axis[-1]) for at, axis in zip(points, axes, strict=True)]
    return np.asarray(
        RegularGridInterpolator(axes, values)(np.stack(np.broadcast_arrays(*inside), -1))
    )


class Solver:
    """`starts` are on the trial's grid, by variable, and stand in for the experiment's start.

    A side that is `measured` follows `frames`, which are by state, or else keeps its first value.
    """

    def __init__(
        self,
        trial: Trial,
        sizes: Sequence[float],
        starts: Mapping[tuple[str, int], Array],
        frames: Sequence[Array],
    ) -> None:
        self._trial, self._sizes = trial, sizes
        self._starts, self._frames = starts, frames
        self._segment = Segment(
            0, trial, slice(0, len(trial.times)), np.ones((len(trial.states), 1))
        )
        self.refinement = 1
        self.effort = 0.0
        """About the seconds of solving so far, counted from the work."""

    def converged(self, variant: Variant) -> tuple[Array, Array]:
        """The frames, extrapolated to an endless refinement, and the error that was taken out."""
        dimensions, grid = len(self._trial.axes), self._segment.grid(1)
        work, coarse = len(grid.clock.times) * grid.mesh.size, self.frames(variant, 1)
        while True:
            fine = self.frames(variant, 2 * self.refinement)
            error = (fine - coarse) / 3
            rms = np.sqrt(np.nanmean(error.reshape(len(fine), -1) ** 2, axis=1))
            spans = [
                np.nanmax(each) - np.nanmin(each) + 1e-9 * np.nanmax(np.abs(each)) for each in fine
            ]
            is_last = work * (4 * self.refinement) ** (dimensions + 1) > MOST_WORK[dimensions - 1]
            if is_last or (rms <= TOLERANCE * np.array(spans)).all():
                return fine + error, np.abs(error)
            coarse, self.refinement = fine, 2 * self.refinement

    def frames(self, variant: Variant, refinement: int | None = None) -> Array:
        """Indexed (state, time, *positions)."""
        return self.linearised(variant, {}, 0, refinement)[..., 0]

    def linearised(
        self, variant: Variant, steps: Mapping[str, Array], modes: int, refinement: int | None
    ) -> Array:
        """On a last axis: the frames, their derivatives along the `steps` of a hypothesis, and
        those by so many `modes` of each state's start, over the prior that a fit gives them.
        """
        trial, segment = self._trial, self._segment
        law, grid = (
            replace(variant.law, columns=trial.columns),
            segment.grid(refinement or self.refinement),
        )
        own = {law.called(name): name for name in variant.values}
        given = {
            own.get(name, name): np.array(g.lower) for name, g in trial.experiment.given.items()
        }
        variant = replace(variant, values={**variant.values, **given})
        arguments = {field.name: field.arguments for field in law.fields}
        unknowns = {
            name: _Tabulated(
                np.asarray(values),
                tuple(variant.axes[x] for x in arguments.get(name, ())),
                steps.get(name),
            )
            for name, values in variant.values.items()
        }
        points, times = grid.mesh.points.at, grid.clock.times
        start = self._start(law, variant, points, times)

        def on_side(state: int, side: int, steps: slice) -> Dual:
            if not self._frames or side == SHORE:
                return Dual.of(start[state])
            axis, axes = side // 2, [trial.times, *trial.axes]
            face, at = (
                self._frames[state].take(-(side % 2), axis + 1),
                [times[steps, None], *points],
            )
            del axes[axis + 1], at[axis + 1]
            return Dual.of(_interpolated(np.asarray(face), axes, at))

        stand_ins = cast(Mapping[str, Unknown], unknowns)
        operators = Operators(law, segment, grid.mesh, times, stand_ins, {}, on_side)
        states, duration = law.columns.states, times[-1] - segment.origin
        sizes = [
            self._sizes[states.index(n) if n in states else 0] / duration**order
            for n, order in variables(law)
        ]
        count = max(map(len, steps.values()), default=0)
        slopes = np.zeros((*start.shape, count + modes * len(states)))
        if (stated := trial.experiment.start) in steps:
            slopes[[not order for _, order in variables(law)], :, :count] = steps[str(stated)]
        for state in range(len(states) if modes else 0):
            basis, first = Modes(tuple(map(tuple, segment.reach)), modes), count + state * modes
            spreads = VAGUE * self._sizes[state] * np.sqrt(basis.spectrum(LENGTH))
            slopes[state, :, first : first + modes] = basis.at(list(points)) * spreads
        columns = {_STEPS: slice(0, count)}
        system = System(operators.rates, operators.mass, np.array(sizes), columns, self._spend)
        probes = grid.value
        if trial.experiment.blur != 0:
            probes = grid.mesh.blurred(segment.sensors, float(variant.values[BLUR]))[0]
        probes = sparse.kron(sparse.eye_array(len(states), len(start)), probes, "csr")
        stepper = Stepper(system, grid.clock, start)
        seen = np.dstack(stepper.observed(start, slopes, probes))[grid.clock.early :]
        whole = seen.reshape(len(seen), len(states), -1, seen.shape[-1]).swapaxes(1, 2)
        found = np.full((len(trial.times), segment.used.size, *whole.shape[2:]), np.nan)
        frames = grid.to_frames @ whole.reshape(len(whole), -1)
        found[:, segment.used] = frames.reshape(-1, *whole.shape[1:])
        return np.moveaxis(found, 2, 0).reshape(len(states), *trial.state.shape, -1)

    def _spend(self, microseconds: float) -> None:
        self.effort += microseconds / 1e6

    def _start(self, law: Law, variant: Variant, points: Array, times: Array) -> Array:
        """A hidden state starts as the first state does, and a wave from rest."""
        segment, stated, rows = self._segment, self._trial.experiment.start, list[Any]()
        inside = np.clip(points.T, segment.sensors.min(axis=1), segment.sensors.max(axis=1)).T
        for name, order in variables(law):
            if (name, order) in self._starts:
                onto = local_polynomial(segment.sensors, inside, 3 if len(points) == 1 else 2)[0]
                rows.append(onto @ self._starts[name, order].ravel()[segment.used])
            elif order or name in law.hidden:
                rows.append(0.0 if order else rows[0])
            elif isinstance(stated, str) and stated in self._trial.inputs:
                rows.append(segment.logged(stated, times, points)[0])
            else:
                rows.append(variant.values[stated] if isinstance(stated, str) else stated)
        return np.array([np.broadcast_to(row, points.shape[1]) for row in rows], float)
