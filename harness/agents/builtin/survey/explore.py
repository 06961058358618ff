"""Stepwise search over laws: add, drop, swap and edit, while the weak form's evidence rises."""

from collections.abc import Iterable, Iterator

from . import edits
from .algebra import law
from .calibration import Rows, calibrated
from .grammar import Vocabulary
from .price import price
from .regression import Regression
from .screen import Screen
from .terms import Law, Term
from .ties import proportional

MOST_TERMS = 7
MOST_COLUMNS = 650
MOST_ROUNDS = 5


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
        if candidate not in self.merits:
            self.merits[candidate] = self.regression.fit(candidate).evidence - price(candidate)
        return self.merits[candidate]

    def best(self, candidates: Iterable[Law]) -> Law:
        return max(filter(self._is_affordable, candidates), key=self.merit)

    def climb(self, start: Law, fields: bool = True, least_gain: float = 0.0) -> Law:
        """Cheap moves first, and dearer ones only when those fail."""
        here = start or self.best(self.additions((), fields))
        moves = [self.simplifications, self.additions, self.rearrangements, self.swaps]
        while True:
            for move in moves:
                there = self.best([here, *move(here, fields)])
                if self.merit(there) > self.merit(here) + least_gain:
                    here = there
                    break
            else:
                return here

    def simplifications(self, parent: Law, fields: bool) -> Iterator[Law]:
        yield from edits.dropped(parent)
        yield from proportional(self.regression, parent, self.words.wide)
        if fields:
            yield from edits.resupported(parent, self.words)
            yield from edits.moved(parent)

    def additions(self, parent: Law, fields: bool, count: int = 4) -> Iterator[Law]:
        with_constant, with_field = self._screen.promising(parent, count)
        if self.words.wide:
            yield from (law([*parent, Term(pieces, ())]) for pieces in with_constant)
        if fields:
            yield from (law([*parent, Term(o, self.words.everywhere)]) for o in with_field)

    def rearrangements(self, parent: Law, fields: bool) -> Iterator[Law]:
        yield from edits.split(parent)
        yield from edits.shared(parent)

    def swaps(self, parent: Law, fields: bool) -> Iterator[Law]:
        for term in parent:
            yield from self.additions(edits.without(parent, term), fields, count=3)

    def _is_affordable(self, candidate: Law) -> bool:
        columns = sum(len(self.regression.basis.modes(term.support)) for term in candidate)
        return 0 < len(candidate) <= MOST_TERMS and columns <= MOST_COLUMNS


def explore(explorer: Explorer) -> tuple[Explorer, Law]:
    """Search and recalibrate in turn, until the best law is the one that was calibrated on."""
    best = explorer.climb((), least_gain=100)
    for round_ in range(MOST_ROUNDS):
        explorer, pilot = explorer.recalibrated(best), best
        ends = [explorer.climb(best)]
        if round_ == 0 and explorer.words.wide:
            ends.append(explorer.climb(explorer.climb((), fields=False)))
        best = explorer.best(ends)
        if best == pilot and round_ > 0:
            break
    return explorer, best
