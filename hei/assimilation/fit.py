"""Fit one law, and find out whether it is exact: whether a forcing would add anything."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hei.assimilation.descent import Descent, Filter, Guess, descend
from hei.assimilation.dynamics import Dynamics
from hei.assimilation.normal import NOISE_ALONE
from hei.assimilation.sparsity import SHORT
from hei.assimilation.surroundings import Sizes
from hei.errors import NumericalError
from hei.instrument.noise import FEWEST_PROBES
from hei.likelihood.fields.positive import Exponential
from hei.numerics.arithmetic import BREAKDOWNS

NEEDED = 6.0
TOLERATED = 0.01
"""A forcing is needed if it gains that many nats, and this many more for each reading."""
NEARLY = 2.5
"""A law that needs no more than this many times that has the bands of an exact one."""
UNSETTLED = 200.0
WARMING = 2


@dataclass(frozen=True, eq=False)
class Fit(Descent):
    dynamics: Dynamics
    links: Mapping[int, Exponential]
    need: float
    """What a forcing would gain, over the most that chance and the mesh's errors account for."""

    @property
    def is_nearly_exact(self) -> bool:
        return self.need < NEARLY


def fit(run: Filter, guess: Guess, offsets: bool) -> Fit:
    """With no forcing, once a few steps under that of the `guess` have found the right valley."""
    patterns = offsets, run.observations.shows_gains
    if guess.sizes.forcing:
        with suppress(*BREAKDOWNS):
            guess = descend(run, guess, patterns, inexact=True, rounds=WARMING).guess
    plain = descend(run, replace(guess, sizes=replace(guess.sizes, forcing=0.0)), patterns)
    if plain.solution.distance > UNSETTLED:
        raise NumericalError("no_convergence", "The fit of the law's fields does not settle.")
    # Flaws that only a law can show count if they make it exact. Otherwise they would soak up what
    # it leaves out, and take its coefficients with them.
    with suppress(*BREAKDOWNS):
        flawed = _with_flaws(run, plain, patterns)
        if (need := _need(run, flawed)) < NEARLY:
            return _fit(run, flawed, need)
    if plain.misfit < NOISE_ALONE:
        plain = descend(run, plain.guess, patterns, inexact=True)
    return _fit(run, plain, np.inf)


def pilot_fit(run: Filter, guess: Guess, offsets: bool) -> Fit:
    """A rough fit under a forcing, which also tunes how the rim is driven."""
    patterns = offsets, run.observations.shows_gains
    found = descend(run, guess, patterns, inexact=True, rounds=2 * WARMING)
    sizes = Tuning(run, found.guess).with_forcing(found.guess.sizes)[0]
    sizes = Tuning(run, found.guess).best(sizes, "drive", (0.01, 100))
    found = descend(run, replace(found.guess, sizes=sizes), patterns, inexact=True, rounds=WARMING)
    return _fit(run, found, np.inf)


def forced(run: Filter, found: Fit) -> Fit:
    """The same law, with the forcing at its likeliest size."""
    guess, patterns = found.guess, (found.solution.patterns[0] > 0, run.observations.shows_gains)
    guess = replace(guess, sizes=replace(guess.sizes, slack=1.0))
    for _ in range(2):
        guess = replace(guess, sizes=Tuning(run, guess).with_forcing(guess.sizes)[0])
        descent = descend(run, guess, patterns, inexact=True)
        guess = descent.guess
    return _fit(run, descent, found.need)


def cautious(run: Filter, found: Fit) -> Fit:
    """The same law, allowing for all the offsets and gains that its sensors leave open."""
    return _fit(run, _averaged(run, found.guess), found.need)


def _fit(run: Filter, found: Descent, need: float) -> Fit:
    return Fit(found.guess, found.solution, found.cost, run.dynamics, run.links, need)


def _with_flaws(run: Filter, found: Descent, patterns: tuple[bool, bool]) -> Descent:
    """With the sensors' gains, and the flaws that a short record hides, if they show."""
    observations = run.observations
    if max(len(trial.times) for trial in observations.trials) < SHORT:
        sizes = replace(found.guess.sizes, slack=1.0)
        for name, ends in observations.hidden_flaws.items():
            sizes = Tuning(run, found.guess).if_needed(sizes, name, ends, NEEDED)[0]
        if sizes != found.guess.sizes:
            found = descend(run, replace(found.guess, sizes=sizes), patterns)
    # So few probes have hardly any rough pattern to size the smooth one by.
    is_few, averaged = observations.pattern_shape[1] < FEWEST_PROBES, False
    if patterns[0] and not patterns[1] and not (is_few and found.misfit < NOISE_ALONE):
        strict = replace(found.guess, sizes=replace(found.guess.sizes, slack=1.0))
        glimpse = descend(run, strict, (True, True), rounds=1)
        if glimpse.solution.patterns[1] and glimpse.solution.scale < 2 * NOISE_ALONE:
            found, patterns = descend(run, glimpse.guess, (True, True)), (True, True)
    if found.misfit > NOISE_ALONE:
        return found
    if is_few:
        loose = _averaged(run, found.guess)
        if averaged := loose.cost < found.cost - 2 * NEEDED:
            found, patterns = loose, loose.solution.allowed
    if observations.dimensions == 1:
        sizes = Tuning(run, found.guess).best(found.guess.sizes, "drive", (0.01, 100))
        if sizes != found.guess.sizes:
            driven = replace(found.guess, sizes=sizes)
            tuned = descend(run, driven, patterns, averaged=averaged)
            if is_few and not averaged and tuned.cost > found.cost:  # It has lost their pattern.
                tuned = _averaged(run, driven)
            found = min(found, tuned, key=lambda each: each.cost)
    return found


def _averaged(run: Filter, guess: Guess) -> Descent:
    """Over all sizes of offsets and gains. Where the noise is uneven, the gains may run away."""
    both = descend(run, guess, (True, True), averaged=True)
    if not _is_strained(both):
        return both
    return min(both, descend(run, guess, (True, False), averaged=True), key=lambda each: each.cost)


def _is_strained(found: Descent) -> bool:
    """Offsets that are far smoother than chance makes them are physics that the law lacks."""
    return found.solution.strain / 2 > NEEDED


def _need(run: Filter, found: Descent) -> float:
    if found.misfit > NOISE_ALONE or _is_strained(found):
        return np.inf
    gain = Tuning(run, found.guess).with_forcing(found.guess.sizes)[1]
    return max(gain, 0.0) / (NEEDED + TOLERATED * run.segments.count)


class Tuning:
    """The sizes of the noises that make the readings most probable, for given unknowns."""

    def __init__(self, run: Filter, guess: Guess) -> None:
        self._run, self._guess, self._transitions = run, guess, run.transitions(guess)
        self._costs: dict[Sizes, float] = {}

    def cost(self, sizes: Sizes) -> float:
        if sizes not in self._costs:
            self._costs[sizes] = self._run.cost(self._guess, self._transitions, sizes)
        return self._costs[sizes]

    def best(self, sizes: Sizes, name: str, ends: tuple[float, float]) -> Sizes:
        start = getattr(sizes, name) or min(4 * ends[0], ends[1])
        value = _climbed(lambda size: self.cost(replace(sizes, **{name: size})), start, ends)
        return replace(sizes, **{name: value})

    def if_needed(
        self, sizes: Sizes, name: str, ends: tuple[float, float], nats: float
    ) -> tuple[Sizes, float]:
        """A size is nothing unless it gains that many nats. The gain comes second."""
        without, found = replace(sizes, **{name: 0.0}), self.best(sizes, name, ends)
        gain = (self.cost(without) - self.cost(found)) / 2
        return found if gain > nats else without, gain

    def with_forcing(self, sizes: Sizes) -> tuple[Sizes, float]:
        return self.if_needed(sizes, "forcing", (self._run.observations.faintest, np.inf), NEEDED)


def _climbed(cost: Callable[[float], float], start: float, ends: tuple[float, float]) -> float:
    """The least cost among doublings and halvings of `start`. Half a nat is not worth a move."""
    best = start
    for factor in (2.0, 0.5):
        while ends[0] <= factor * best <= ends[1] and cost(factor * best) < cost(best) - 1:
            best *= factor
        if best != start:
            break
    return best
