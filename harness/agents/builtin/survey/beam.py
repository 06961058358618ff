"""Best-first search in one dimension, where every law can afford weights of its own."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from . import edits
from .algebra import law
from .calculus import Array
from .distance import Fit, Line, Weighed, own_fit
from .explore import MOST_TERMS
from .grammar import Vocabulary, derivatives, operators
from .price import price
from .terms import Law, Term

EXPANSIONS = 10
BREADTH = 3
"""The search ends once this many of the best laws have been expanded."""
TRIED = 8
"""Of the additions and swaps that look best under the parent's weights."""
SETS_TRIED = 3
SETS_GROWN = 60
LARGEST_SET = 5
DOUBT = 1.5


class Beam:
    def __init__(self, lines: list[Line], words: Vocabulary) -> None:
        self._lines, self._words = lines, words
        pieces = sorted(operators(words), key=lambda each: price((Term(each, ()),)))
        self._constants = list(dict.fromkeys(law([Term(each, ())])[0] for each in pieces))
        self._terms = [Term(each, words.everywhere) for each in pieces]
        self._terms += self._constants if words.wide else []
        self._fits: dict[Law, Fit] = {}
        self.merits: dict[Law, float] = {}

    def search(self, seeds: list[Law]) -> None:
        for weighed in self._cautious():
            self._try([*seeds, *self._sets(weighed)], weighed)
            self._try(self._likeliest(((term,) for term in self._terms), weighed), weighed)
        expanded: list[Law] = []
        for _ in range(EXPANSIONS):
            best = sorted(self.merits, key=self.merits.__getitem__, reverse=True)[:BREADTH]
            for parent in [each for each in best if each not in expanded][:1]:
                expanded.append(parent)
                self._expand(parent)

    def _cautious(self) -> Iterator[Weighed]:
        """Weights that allow for the noise of a derivative which is far larger than the rate."""
        still = Weighed(self._lines, (), [])
        for order, size in ((2, 3.0), (2, 30.0), (4, 10.0), (4, 300.0)):
            term = Term(derivatives(self._words, order), ())
            yield Weighed(self._lines, (term,), [np.array([size * still.columns(term).unit])])

    def _expand(self, parent: Law) -> None:
        weighed, words = Weighed(self._lines, parent, self._fits[parent].fields), self._words
        near = [*edits.dropped(parent), *edits.resupported(parent, words), *edits.moved(parent)]
        self._try([*near, *self._sets(weighed)], weighed)
        self._try(self._likeliest((law([*parent, t]) for t in self._terms), weighed), weighed)
        swaps = [edits.replaced(parent, old, new) for old in parent for new in self._terms]
        swaps += [*edits.shared(parent), *edits.split(parent), *edits.rounded_off(parent)]
        self._try(self._likeliest(swaps, weighed), weighed)

    def _untried(self, candidates: Iterable[Law]) -> list[Law]:
        new = (each for each in dict.fromkeys(candidates) if each not in self.merits)
        return [each for each in new if 0 < len(each) <= MOST_TERMS]

    def _likeliest(self, candidates: Iterable[Law], weighed: Weighed) -> list[Law]:
        rough = {}
        for each in self._untried(candidates):
            with suppress(np.linalg.LinAlgError):
                rough[each] = weighed.fit(each).evidence - DOUBT * price(each)
        return sorted(rough, key=rough.__getitem__, reverse=True)[:TRIED]

    def _try(self, candidates: Iterable[Law], weighed: Weighed) -> None:
        for each in self._untried(candidates):
            with suppress(np.linalg.LinAlgError):
                self._fits[each] = own_fit(self._lines, each, weighed)
                self.merits[each] = self._fits[each].evidence - DOUBT * price(each)

    def _sets(self, weighed: Weighed) -> Iterator[Law]:
        """The best laws of constants: of all pairs and triples, and of the best of those, grown.

        Terms that balance each other gain only together, which no single edit would see.
        """
        if not self._words.wide:
            return
        blocks = map(weighed.columns, self._constants)
        columns = np.vstack([block.unit * block.smooth for block in blocks])
        prices = np.array([price((term,)) for term in self._constants])
        every = range(len(prices))
        sets = np.array(list(combinations(every, 2)))
        for size in range(2, LARGEST_SET + 1):
            sets = sets[np.argsort(_costs(columns, weighed.target, sets) + prices[sets].sum(1))]
            laws: dict[Law, None] = {}
            for each in sets[:SETS_GROWN]:
                if len(laws) < SETS_TRIED:
                    laws[law(self._constants[i] for i in each)] = None
            yield from laws
            kept = sets if size == 2 else sets[:SETS_GROWN]
            grown = {tuple(sorted((*s, i))) for s in kept.tolist() for i in every if i not in s}
            sets = np.array(sorted(grown))


def _costs(columns: Array, target: Array, sets: NDArray[np.intp]) -> Array:
    """In nats, what least squares on each set of columns leaves."""
    gram, moments = columns @ columns.T, columns @ target
    gram[np.diag_indices_from(gram)] += 1e-12 * (target @ target) + 1e-300
    solutions = np.linalg.solve(gram[sets[..., None], sets[:, None]], moments[sets, None])
    left = target @ target - np.sum(solutions[..., 0] * moments[sets], axis=1)
    return np.asarray(len(target) / 2 * np.log(left.clip(0) + len(target) / 4))
