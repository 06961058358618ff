"""The survey's loop: the regression proposes laws, and the evaluator's fit decides among them."""

from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice, product

import numpy as np

from hei.language import Law, canonical, parse
from hei.language.expand import inner_constants
from hei.language.structure import equivalence_key
from hei.likelihood.misfit import Misfit
from hei.likelihood.parsimony import PER_FREEDOM, log_prior
from hei.likelihood.weak.evaluator import WeakEvaluator
from hei.likelihood.weak.evidence import Figures
from hei.likelihood.weak.fit import Fit
from hei.numerics.arithmetic import BREAKDOWNS
from hei.search.climb import Climb
from hei.search.edits import without
from hei.search.library import Library
from hei.search.regression import AT_THE_NOISE, COARSE, Pilot, Regression
from hei.search.spelling import revalued, spelled
from hei.search.terms import Terms, moved_in, summed

GUESSES = ((2, 1.0), (4, 10.0))
"""Before a law is known, noise is allowed for as a derivative of this order would pass it on, if
its term were so many times the rate. The second guess is for terms that nearly cancel."""
MOST_ROUNDS = 5
PROGRESS = 1.3
"""Above the noise, a round must divide the misfit by this to earn another."""
PLAUSIBLE = 2.0
"""A law of constants is fitted if the regression gives it less than so many times the misfit."""
TESTED = 0.97
"""Fields that leave more than this share of the constraints to test them mimic nothing."""
CLOSE = 10.0
"""Nats of the regression's evidence within which the evaluator must decide."""
BIAS = 0.7
"""The regression favours its pilot by up to so many nats for each mode that it cannot refit."""


class Exploration:
    def __init__(self, evaluator: WeakEvaluator, library: Library) -> None:
        self._evaluator, self._library = evaluator, library
        self.figures: dict[Law, Figures] = {}
        """Of every law that was fitted."""
        self.adequate: set[Law] = set()
        self._tried: set[Hashable] = set()
        self.leader: Pilot | None = None
        self.climb: Climb | None = None
        """The last one that met the leader."""

    def run(self) -> None:
        for (derivative, size), order in product(GUESSES, (1, 2) if self._library.wide else (1,)):
            is_settled = self._is_settled()
            if is_settled and not self._may_imitate():
                return
            with suppress(*BREAKDOWNS):
                guess = self._guess(replace(self._library, order=order), derivative, size)
                if not is_settled and (derivative == GUESSES[0][0] or not self._library.wide):
                    self._follow(guess)
                    self._try_medium(guess)
                else:
                    self._try_constants(guess, is_settled)

    def _is_settled(self) -> bool:
        return self.leader is not None and self.is_adequate(self.leader)

    def _try_medium(self, guess: Pilot) -> None:
        """Where the state has one chief slope, other terms outrun a rough conductivity at first."""
        if self._is_settled():
            return
        everywhere, leader = guess.library.everywhere, self.leader
        medium = summed(moved_in(term, everywhere).on(everywhere) for term in guess.terms)
        self._better(guess, medium, self._climb(guess))
        self._follow_successor(leader)

    def _try_constants(self, guess: Pilot, is_settled: bool) -> None:
        leader, climb = self.leader, self._climb(guess)
        plain = climb.constants()
        if not is_settled:
            self._plain(guess, plain, climb)
        elif climb.misfit(plain) < PLAUSIBLE:
            self._better(guess, plain, climb)
        self._follow_successor(leader)

    def _follow_successor(self, former: Pilot | None) -> None:
        if self.leader and self.leader is not former:
            self._follow(self.leader)

    def _may_imitate(self) -> bool:
        """In the scarce data of one trial on a line, fields can pass for a law of constants."""
        library, leader = self._library, self.leader
        if not (leader and library.wide and len(library.everywhere) == 1 and not library.repeated):
            return False
        is_free = leader.fit.freedom < TESTED * self._evaluator.stillness.freedom
        return is_free and any(term.support for term in leader.terms)

    def _climb(self, pilot: Pilot) -> Climb:
        return Climb(Regression(self._evaluator, pilot))

    def evidence(self, law: Law) -> float:
        return sum(self._evaluator.weigher.account(law, self.figures[law]).values())

    def is_adequate(self, pilot: Pilot) -> bool:
        misfit = Misfit(pilot.misfit, pilot.fit.freedom, self._evaluator.levels)
        return bool(misfit.passes and pilot.evidence > 0)

    def _guess(self, library: Library, order: int, size: float) -> Pilot:
        terms = library.derivatives(order)
        system = self._evaluator.system(spelled(terms, library), self._evaluator.windows)
        # The sign is such that no wave obeys the guess: it would be weighed as if it had no noise.
        size *= (-1) ** (order // 2 + library.order)
        fields = [np.array([size * unit]) for unit in system.units()]
        return Pilot(terms, library, Fit(fields, None, system.weigh(fields), np.inf, system.rows))

    def _follow(self, here: Pilot) -> None:
        """Round after round, until the law stands or is going nowhere."""
        for _ in range(MOST_ROUNDS):
            there = self._round(here)
            if there is here or self.leader is None:
                return
            is_stuck = there.misfit > min(here.misfit / PROGRESS, 3 * self.leader.misfit)
            if is_stuck and not self.is_adequate(there):
                return
            here = there

    def _round(self, pilot: Pilot) -> Pilot:
        climb = self._climb(pilot)
        start = pilot.terms if np.isfinite(pilot.evidence) else ()
        is_new_system = bool(pilot.library.columns.others) and not start
        plain, here = climb.constants(), pilot
        if climb.misfit(plain) < PLAUSIBLE:
            here = self._plain(here, plain, climb)
            # States that look alike stand in for each other: also let each diffuse, as guessed.
            if is_new_system and not set(pilot.terms) <= set(plain):
                here = self._better(here, climb.greedy_search(pilot.terms), climb)
            if here is not pilot and self.is_adequate(here):
                return here
        # From nothing, one term explains too little of a system to be told from another.
        best = climb.greedy_search(plain if is_new_system else start)
        if pilot is self.leader:
            self.climb = climb
        if climb.misfit(plain) < PLAUSIBLE * max(climb.misfit(best), 1.0):
            here = self._plain(here, plain, climb) if here is pilot else here
            if here is not pilot and self.is_adequate(here):
                return here
            best = max(best, climb.greedy_search(plain), key=climb.evidence)
        here = self._better(here, best, climb)
        margin = CLOSE + BIAS * climb.regression.frozen
        climb.best((without(best, term) for term in best), "drop")
        shorter = next((terms for terms in climb.ranked() if len(terms) < len(best)), ())
        # A spare field may only be standing in for the detail that coarse fields lack.
        is_spare = climb.misfit(shorter) < COARSE * max(climb.misfit(best), 1.0)
        supports = sorted(len(term.support) for term in best if term.support)
        is_spare &= len(supports) > 1 and supports[-1] > 1
        if is_spare or climb.evidence(shorter) > climb.evidence(best) - margin:
            here = self._better(here, shorter, climb)
        if here.misfit > AT_THE_NOISE and (here is pilot or not self.is_adequate(here)):
            climb.extend(start)
            here = self._better(here, climb.boldest(), climb)
        for rival in self._rivals(climb, start, margin) if start else ():
            if here is pilot:
                here = self._better(here, rival, climb)
        return here

    def _plain(self, here: Pilot, terms: Terms, climb: Climb) -> Pilot:
        """Terms that nearly cancel pass on more noise than a guess allows for, which hides them."""
        there = self._better(here, terms, climb)
        if np.isfinite(here.evidence) or self.is_adequate(there):
            return there
        return self._better(there, climb.boldest("constants"), climb)

    def _rivals(self, climb: Climb, parent: Terms, margin: float) -> Iterator[Terms]:
        """The simplest laws that the regression may have wronged, and then the nearest of all."""

        def prior(terms: Terms) -> float:
            return log_prior(spelled(terms, climb.regression.library))

        def untried(within: float) -> list[Terms]:
            near = (
                t for t in climb.ranked() if climb.evidence(t) > climb.evidence(parent) - within
            )
            return [t for t in near if _key(t, climb.regression.library) not in self._tried]

        # A formula holds where the state never went, and there the pilot's covariance does not.
        yield from islice((t for t in climb.ranked() if climb.edits[t] == "formula"), 1)
        simple = (terms for terms in untried(margin) if prior(terms) > prior(parent) - 1)
        yield from sorted(simple, key=lambda terms: -(prior(terms) // PER_FREEDOM))[:2]
        yield from islice(untried(CLOSE / 2), 3)

    def _better(self, here: Pilot, terms: Terms, climb: Climb) -> Pilot:
        """Fit `terms`, and give whichever of the two laws has more evidence."""
        law = spelled(terms, here.library)
        if not terms or (key := _key(terms, here.library)) in self._tried:
            return here
        self._tried.add(key)
        try:
            law = parse(canonical(law), law.columns, wide=here.library.wide)
            fit = self._evaluator.fit(law)
            self.figures[law] = self._evaluator.weigher.figures(fit)
            inner = [float(fit.coefficients[k][0]) for k in sorted(inner_constants(law))]
            there = Pilot(
                revalued(terms, here.library, inner), here.library, fit, self.evidence(law)
            )
            if self.is_adequate(there):
                self.adequate.add(law)
                self._evaluator.score(law)  # While the fit is at hand: the Agent will ask.
        except BREAKDOWNS:
            return here
        if not self.leader or there.evidence > self.leader.evidence:
            self.leader, self.climb = there, climb
        return there if there.evidence > here.evidence else here


def _key(terms: Terms, library: Library) -> Hashable:
    return equivalence_key(spelled(terms, library))
