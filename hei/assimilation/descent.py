"""Gauss-Newton steps on the filter's innovations, under given sizes of the noises."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hei.assimilation.dynamics import Dynamics, Transitions
from hei.assimilation.kalman import Gains, filtered, gains
from hei.assimilation.normal import (
    NOISE_ALONE,
    Normal,
    Solution,
    Unknowns,
    normal_equations,
    solved,
)
from hei.assimilation.observations import Observations
from hei.assimilation.segments import Segments
from hei.assimilation.surroundings import Sizes
from hei.data.trial import Array
from hei.errors import NumericalError
from hei.likelihood.fields.positive import Exponential, chain, fields_of, restrained
from hei.likelihood.fields.prior import Prior

ROUNDS = 14
HALVINGS = 4
SETTLED = 0.3
"""The squared length of a step, in standard deviations."""
STILL = 0.03
"""Of its own motion: by how much the trajectory may move in the last step."""


@dataclass(frozen=True, eq=False)
class Guess:
    """All that a fit improves."""

    unknowns: Unknowns
    priors: Sequence[Prior]
    sizes: Sizes
    states: Array
    """The trajectory about which the law is linearised."""
    expected: Array


@dataclass(frozen=True, eq=False)
class Descent:
    guess: Guess
    solution: Solution
    cost: float
    """−2 log evidence, up to a constant."""

    @property
    def misfit(self) -> float:
        return self.solution.scale * self.guess.sizes.slack


def descend(
    run: "Filter",
    guess: Guess,
    patterns: tuple[bool, bool],
    inexact: bool = False,
    rounds: int = ROUNDS,
    averaged: bool = False,
) -> Descent:
    """`patterns` allows offsets, and gains. Their sizes are the likeliest, unless `averaged`."""
    transitions, solution = run.transitions(guess), None
    for done in range(rounds):
        weighing, before = run.gains(guess, transitions), guess.states
        guess, normal = run.linearised(guess, transitions, weighing, patterns)
        solution = solved(
            run.observations,
            normal,
            guess.unknowns,
            guess.priors,
            solution,
            inexact or guess.sizes.slack > 1,
            averaged,
        )
        cost = solution.cost + weighing.log_determinant + run.stretch(guess.unknowns)
        guess = replace(guess, priors=solution.priors)
        moved = np.sum((guess.states - before) ** 2) / before.shape[1]
        is_still = run.dynamics.is_linear or moved <= STILL**2 * np.sum(before.var(axis=1))
        # The rim drives the state whatever the law, so only the other sensors are trusted less.
        slack = guess.sizes.slack * solution.scale
        slack = slack if slack > NOISE_ALONE and not guess.sizes.forcing else 1.0
        is_still &= abs(np.log(slack / guess.sizes.slack)) < 0.2
        if solution.distance < SETTLED * 1.5**done and is_still:
            guess = replace(
                guess,
                unknowns=guess.unknowns.plus(
                    solution.step, restrained(run.links, solution.step.fields)
                ),
            )
            break
        guess, transitions = _descended(run, guess, solution, weighing, normal)
        guess = replace(guess, sizes=replace(guess.sizes, slack=slack))
    assert solution
    return Descent(guess, solution, cost)


class Filter:
    def __init__(
        self, observations: Observations, dynamics: Dynamics, links: Mapping[int, Exponential]
    ) -> None:
        self.observations, self.dynamics, self.links = observations, dynamics, links
        self.segments = observations.segments

    def transitions(self, guess: Guess) -> Transitions:
        fields = fields_of(self.links, guess.unknowns.fields)
        return self.dynamics.transitions(self.segments, fields, guess.states, sensitive=True)

    def gains(self, guess: Guess, transitions: Transitions) -> Gains:
        noises = self.observations.surroundings.noises(guess.sizes)
        return gains(self.segments, transitions, noises, guess.expected)

    def linearised(
        self, guess: Guess, transitions: Transitions, weighing: Gains, patterns: tuple[bool, bool]
    ) -> tuple[Guess, Normal]:
        passed = filtered(*self.arguments(guess, transitions, weighing), patterns)
        slopes = chain(self.links, guess.unknowns.fields)
        normal = normal_equations(self.observations, passed.innovations, slopes, patterns)
        return replace(guess, states=passed.states, expected=passed.expected), normal

    def arguments(
        self, guess: Guess, transitions: Transitions, weighing: Gains
    ) -> tuple[Segments, Transitions, Gains, Array, Array]:
        values = guess.unknowns.corrected(self.segments.values, self._sets)
        return self.segments, transitions, weighing, self.observations.surroundings.mean, values

    def chi2(self, guess: Guess, transitions: Transitions, weighing: Gains) -> float:
        passed = filtered(*self.arguments(guess, transitions, weighing), sensitive=False)
        return float(np.sum(passed.innovations**2))

    def cost(self, guess: Guess, transitions: Transitions, sizes: Sizes) -> float:
        """With the noise at its likeliest level."""
        try:
            weighing = self.gains(replace(guess, sizes=sizes), transitions)
            chi2 = self.chi2(guess, transitions, weighing)
        except (FloatingPointError, np.linalg.LinAlgError):
            return np.inf
        scale = max(chi2 / self.segments.count, self.observations.least_scale)
        return float(chi2 / scale + self.segments.count * np.log(scale) + weighing.log_determinant)

    def glance(self, guess: Guess, offsets: bool) -> tuple[float, Guess]:
        """The cost of a guess under the offsets that suit it best, and its states."""
        transitions = self.transitions(guess)
        weighing = self.gains(guess, transitions)
        passed = filtered(*self.arguments(guess, transitions, weighing), (offsets, False), False)
        chi2, white = 1e-300, passed.innovations
        for rows in white.reshape(len(white), -1, white.shape[-1]):
            prior = np.eye(rows.shape[1])[1:] / self.observations.pattern_starts[0]
            chi2 += np.linalg.qr(np.vstack([rows, prior])[:, ::-1]).R[-1, -1] ** 2
        cost = float(self.segments.count * np.log(chi2) + weighing.log_determinant)
        return cost, replace(guess, states=passed.states, expected=passed.expected)

    def stretch(self, unknowns: Unknowns) -> float:
        """What dividing the readings by the gains does to their density."""
        counts = np.count_nonzero(self.segments.weights, axis=1)
        return float(2 * np.sum(counts * np.log1p(unknowns.gains[self._sets])))

    @property
    def _sets(self) -> NDArray[np.intp]:
        return self.observations.sensor_sets[self.segments.trials]


def _descended(
    run: Filter, guess: Guess, solution: Solution, weighing: Gains, normal: Normal
) -> tuple[Guess, Transitions]:
    """As much of the step as keeps the innovations down, under the same gains."""
    share = restrained(run.links, solution.step.fields)
    allowed = normal.chi2 * 1.02 + solution.slack
    for _ in range(HALVINGS):
        trial = replace(guess, unknowns=guess.unknowns.plus(solution.step, share))
        try:
            transitions = run.transitions(trial)
            if solution.distance < 10 or run.chi2(trial, transitions, weighing) < allowed:
                return trial, transitions
        except (FloatingPointError, NumericalError):
            pass
        share /= 3
    return guess, run.transitions(guess)
