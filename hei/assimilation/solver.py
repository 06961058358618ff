"""Where each fit starts: from diffusion with a relaxation, which is fitted once for a record."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np

from hei.assimilation.descent import Filter, Guess, descend
from hei.assimilation.dynamics import Dynamics
from hei.assimilation.fit import Fit, cautious, fit, forced, pilot_fit
from hei.assimilation.normal import Unknowns
from hei.assimilation.observations import Observations
from hei.assimilation.sparsity import SHORT
from hei.assimilation.surroundings import Sizes
from hei.data.columns import Columns
from hei.data.trial import Array, Trial
from hei.instrument.noise import FEW_SENSORS, Level
from hei.language.tree import Binary, Column, Derivative, Field, Law, Node, Number
from hei.likelihood.fields.positive import Exponential, diffusivities, fields_of, logarithmic
from hei.likelihood.fields.prior import FieldSpace, Prior
from hei.numerics.arithmetic import BREAKDOWNS

FIELD_MODES = (1, 14, 90, 90)
"""By the number of a field's arguments."""
MILD = 0.05
"""The forcing to start from. A strong one explains everything, and that optimum is false."""
MANY_SENSORS = 120


class Solver:
    def __init__(self, trials: Sequence[Trial], levels: Sequence[Level], layers: int = 1) -> None:
        self.observations = Observations(trials, levels, layers)
        self._spaces: dict[frozenset[str], FieldSpace] = {}

    def fit(self, law: Law) -> Fit:
        pilot, dynamics = self.pilot, self._dynamics(law)
        constants, units = self._imitation(dynamics)

        def from_(start: Array) -> Fit:
            links, guess = self._start(law, dynamics, pilot.guess, start, units)
            return fit(Filter(self.observations, dynamics, links), guess, self._has_offsets)

        found = from_(constants)
        # Unknowns of zero would do as well as "nothing changes", so this optimum is false.
        if law.fields and found.misfit > self.stillness[1]:
            with suppress(*BREAKDOWNS):
                return min(found, from_(0 * constants), key=lambda each: each.cost)
        return found

    def forced(self, found: Fit) -> Fit:
        return forced(Filter(self.observations, found.dynamics, found.links), found)

    def cautious(self, found: Fit) -> Fit:
        return cautious(Filter(self.observations, found.dynamics, found.links), found)

    @cached_property
    def stillness(self) -> tuple[float, float]:
        """The cost and the misfit of "nothing changes"."""
        law = Law(Number(0), self.observations.columns)
        run = Filter(self.observations, self._dynamics(law), {})
        guess = self._blank(Sizes(0.0, 1.0, *self.observations.flicker))
        found = descend(run, guess, (False, False), rounds=1)
        return found.cost, found.solution.scale

    def slopes(self, found: Fit) -> dict[tuple[int, ...], Array]:
        fields = fields_of(found.links, found.guess.unknowns.fields)
        return found.dynamics.slopes(found.dynamics.evaluator(fields, *self._sample(found)))

    @cached_property
    def pilot(self) -> Fit:
        observations, law = self.observations, _pilot_law(self.observations.columns)
        dynamics, duration = self._dynamics(law), float(np.ptp(observations.runs[0].times))
        blank = self._blank(Sizes(MILD, 1.0, *observations.flicker))
        size = float(np.sqrt(np.nanmean(observations.runs[0].values ** 2))) or 1.0

        def tried(diffusivity: float) -> tuple[float, dict[int, Exponential], Guess]:
            units = np.array([diffusivity, 1 / duration, size / duration])
            links, guess = self._start(law, dynamics, blank, units * [1, 0, 0], units)
            cost, guess = Filter(observations, dynamics, links).glance(guess, self._has_offsets)
            return cost, links, guess

        natural = min(np.ptp(axis) for axis in observations.axes) ** 2 / duration
        offered = natural * 10.0 ** np.arange(-3, 3 if observations.dimensions == 1 else 0)
        _, links, guess = min(map(tried, offered), key=lambda each: each[0])
        return pilot_fit(Filter(observations, dynamics, links), guess, self._has_offsets)

    @property
    def _has_offsets(self) -> bool:
        """Many sensors show theirs with no law, given frames enough, and cost more otherwise."""
        observations = self.observations
        is_short = len(observations.trials[0].times) < SHORT
        most = MANY_SENSORS if is_short or observations.trials[0].scattered else FEW_SENSORS
        is_few = (
            observations.pattern_shape[1] if is_short else observations.trials[0].state[0].size
        ) <= most
        return is_few or any(level.sensors for level in observations.levels)

    def _blank(self, sizes: Sizes) -> Guess:
        segments = self.observations.segments
        states = np.tile(self.observations.surroundings.mean, (*segments.times.shape, 1))
        nothing = Unknowns([], *np.zeros((2, *self.observations.pattern_shape)))
        return Guess(nothing, [], sizes, states, segments.values)

    def _sample(self, found: Fit) -> tuple[Array, Array, dict[str, Array]]:
        """Some of a fit's states, with their times and inputs."""
        segments = self.observations.segments

        def some(array: Array) -> Array:
            return array.reshape(segments.times.size, -1)[:: 1 + segments.times.size // 200]

        inputs = {name: some(values) for name, values in segments.inputs.items()}
        return some(found.guess.states), some(segments.times).ravel(), inputs

    def _start(
        self, law: Law, dynamics: Dynamics, like: Guess, constants: Array, units: Array
    ) -> tuple[dict[int, Exponential], Guess]:
        fields, priors, links, signs = [], [], {}, diffusivities(law)
        for k, space in enumerate(dynamics.spaces):
            fields.append(np.zeros(min(FIELD_MODES[space.dimensions], space.size)))
            if k in signs:
                scale = signs[k] * max(signs[k] * constants[k], 0.05 * units[k])
                links[k] = Exponential(space, self.observations.axes, len(fields[k]), scale)
                priors.append(logarithmic(space))
            else:
                fields[k][0] = constants[k]
                priors.append(Prior.vague(space, units[k]))
        return links, replace(like, unknowns=replace(like.unknowns, fields=fields), priors=priors)

    def _dynamics(self, law: Law) -> Dynamics:
        return Dynamics(
            law, self.observations.mesh, [self.space(field.arguments) for field in law.fields]
        )

    def space(self, arguments: Sequence[str]) -> FieldSpace:
        key, observations = frozenset(arguments), self.observations
        if key not in self._spaces:
            pairs = enumerate(zip(observations.columns.positions, observations.axes, strict=True))
            own = {a: np.linspace(x[0], x[-1], 32) for a, (name, x) in pairs if name in key}
            self._spaces.setdefault(key, FieldSpace(own))
        return self._spaces[key]

    def _imitation(self, dynamics: Dynamics) -> tuple[Array, Array]:
        """The constants that come nearest to the pilot's rate, and those at which each matters."""
        segments, pilot = self.observations.segments, self.pilot
        states, times, inputs = self._sample(pilot)
        zeros = [np.zeros(1)] * len(dynamics.spaces)
        free, design = dynamics.terms(dynamics.evaluator(zeros, states, times, inputs), len(times))
        value = pilot.dynamics.evaluator(
            fields_of(pilot.links, pilot.guess.unknowns.fields), states, times, inputs
        )
        target = pilot.dynamics.terms(value, len(times))[0]
        design = design.reshape(target.size, -1)
        sizes = np.sqrt(np.mean(design**2, axis=0))
        sizes[sizes == 0] = 1.0
        constants = np.linalg.lstsq(design / sizes, (target - free).ravel(), rcond=1e-3)[0]
        steps = segments.steps
        rates = (
            np.diff(pilot.guess.states[..., : dynamics.mesh.size], axis=1)[steps > 0]
            / steps[steps > 0, None]
        )
        return constants / sizes, (np.sqrt(np.mean(rates**2)) or 1.0) / sizes


def _pilot_law(columns: Columns) -> Law:
    def total(terms: Sequence[Node]) -> Node:
        return reduce(lambda a, b: Binary("+", a, b), terms)

    u = Column(columns.state)
    bend = total([Derivative(Derivative(u, x), x) for x in columns.positions])
    terms: list[Node] = [
        Binary("*", Field(0, ()), bend),
        Binary("*", Field(1, ()), u),
        Field(2, ()),
    ]
    return Law(total(terms), columns)
