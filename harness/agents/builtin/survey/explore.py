"""Stepwise search over laws: add, drop, swap and edit, while the weak form's evidence rises."""

from collections.abc import Iterable, Iterator

from . import edits
from .algebra import law
from .calibration import Rows, calibrated
from .grammar import HIGHEST_ORDER, Vocabulary, derivatives
from .price import price
from .regression import Regression
from .screen import Screen
from .terms import Law, Term
from .ties import polynomials, proportional

MOST_TERMS = 7
MOST_MODES = 650
MOST_ROUNDS = 6
DOUBT = 3.0
"""Prices are raised, since a needless term can stand in for the modes that fields lack here."""
REFIT_GAIN = 50.0
"""More nats than a field is seen to gain between the rough fit and the full one."""


class Explorer:
    """A search under one calibration. Merits compare only within it."""

    def __init__(self, rows: list[Rows], words: Vocabulary) -> None:
        self.words = words
        self.regression = Regression(rows)
        self._screen = Screen(self.regression, words)
        self.merits: dict[Law, float] = {}

    def recalibrated(self, pilot: Law) -> "Explorer":
        fields = self.regression.fit(pilot).fields
        rows = [calibrated(part, pilot, fields) for part in self.regression.rows]
        return Explorer(rows, self.words)

    def merit(self, candidate: Law) -> float:
        self.merits[candidate] = self.regression.fit(candidate).evidence - DOUBT * price(candidate)
        return self.merits[candidate]

    def best(self, candidates: Iterable[Law]) -> Law:
        """Only those that may win are fitted in full."""
        affordable = filter(self._is_affordable, dict.fromkeys(candidates))
        rough = {c: self.regression.rough_fit(c).evidence - DOUBT * price(c) for c in affordable}
        winner, *others = sorted(rough, key=rough.__getitem__, reverse=True)
        for other in others:
            self.merits.setdefault(other, rough[other])
            hope = rough[other] + REFIT_GAIN * sum(bool(term.support) for term in other)
            if hope > self.merit(winner) and self.merit(other) > self.merit(winner):
                winner = other
        self.merit(winner)
        return winner

    def opening(self) -> Law:
        """The best law of two terms, one of them a plain derivative; greed often misses these."""
        words = self.words
        seeds = [
            (Term(derivatives(words, n), support),)
            for n in range(1, HIGHEST_ORDER + 1 if words.dimensions == 1 else 0)
            for support in words.supports
        ]
        pairs = (pair for seed in seeds for pair in self._additions(seed, True))
        return self.best([*self._additions((), True), *pairs])

    def constants(self) -> Law:
        """The best law of three terms with no field, whether or not all three are needed."""
        sets = self._screen.best_constants(size=3, count=5)
        return self.best(law(Term(pieces, ()) for pieces in found) for found in sets)

    def climb(self, start: Law, fields: bool, thorough: bool, growth: int = 2) -> Law:
        """Cheap moves first, and dearer ones only when those fail.

        It stops once the law has grown by `growth` terms, since the calibration is stale by then.
        """
        here = start
        moves = [self._placements, self._additions, self._simplifications]
        if thorough:
            moves += [self._swaps, self._variations]
        least_gain = 0.0 if thorough else 30.0
        while True:
            for move in moves:
                found = (c for c in move(here, fields) if len(c) <= len(start) + growth)
                there = self.best([here, *found])
                bar = least_gain if len(there) > len(here) else 0.0
                if self.merit(there) > self.merit(here) + bar:
                    here = there
                    break
            else:
                return here

    def _placements(self, parent: Law, fields: bool) -> Iterator[Law]:
        yield from edits.dropped(parent)
        if fields:
            yield from edits.moved(parent)

    def _additions(self, parent: Law, fields: bool, count: int = 3) -> Iterator[Law]:
        with_constant, with_field = self._screen.promising(parent, count)
        if self.words.wide:
            yield from (law([*parent, Term(pieces, ())]) for pieces in with_constant)
        if fields:
            yield from (law([*parent, Term(o, self.words.everywhere)]) for o in with_field)

    def _simplifications(self, parent: Law, fields: bool) -> Iterator[Law]:
        yield from edits.rounded_off(parent)
        yield from proportional(self.regression, parent, self.words.wide)
        if fields:
            yield from edits.resupported(parent, self.words)

    def _swaps(self, parent: Law, fields: bool) -> Iterator[Law]:
        yield from edits.split(parent)
        for term in parent:
            yield from self._additions(edits.without(parent, term), fields)

    def _variations(self, parent: Law, fields: bool) -> Iterator[Law]:
        yield from edits.shared(parent)
        yield from polynomials(self.regression, parent, self.words)
        for term in parent:
            if any(not part.is_linear for part in term.operator):
                yield from edits.reshaped(parent, term, self.words)

    def _is_affordable(self, candidate: Law) -> bool:
        modes = sum(len(self.regression.basis(term).kept) for term in candidate)
        return 0 < len(candidate) <= MOST_TERMS and modes <= MOST_MODES


def settle(explorer: Explorer, start: Law, fields: bool) -> tuple[Explorer, Law]:
    """Search and recalibrate in turn, until the best law is the one that was calibrated on."""
    best = explorer.climb(start, fields, thorough=False, growth=max(3 - len(start), 1))
    for _ in range(MOST_ROUNDS):
        explorer, pilot = explorer.recalibrated(best), best
        best = explorer.climb(pilot, fields, thorough=False)
        if best == pilot:
            best = explorer.climb(pilot, fields, thorough=True)
        if best == pilot:
            break
    return explorer, best


def explore(first: Explorer) -> list[tuple[Explorer, Law]]:
    """The ends of searches from several starts, each under its own calibration.

    A calibration favours the law that it was made for, so only HEI can compare the ends.
    """
    ends = [settle(first, first.opening(), fields=True)]
    if first.words.wide and first.words.dimensions > 1 and _constants_may_do(*ends[0]):
        start = first.constants()
        explorer, plain = settle(first.recalibrated(start).recalibrated(start), start, fields=False)
        ends += [(explorer, plain), settle(explorer, plain, fields=True)]
    return ends


def _constants_may_do(explorer: Explorer, best: Law) -> bool:
    """In few data, fields can mimic what a longer law of constants says better."""
    if not any(term.support for term in best):
        return False
    plain = explorer.climb(explorer.constants(), fields=False, thorough=False)
    return explorer.regression.fit(plain).misfit < 2 * explorer.regression.fit(best).misfit
