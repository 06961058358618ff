"""Stepwise search under one regression: edit a law while its evidence rises."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache

import numpy as np

from hei.likelihood.parsimony import log_prior
from hei.numerics.arithmetic import BREAKDOWNS
from hei.search import closed_forms, edits, ratios
from hei.search.functions import columns_in
from hei.search.regression import AT_THE_NOISE, Regression
from hei.search.screen import Screen
from hei.search.spelling import spelled
from hei.search.terms import Term, Terms, summed

MOST_TERMS = 7
"""In one equation."""
MOST_FIELDS = 5
SHORTLIST = 2
SETS = 8
"""Of constants beside one field: the two best of each size, up to four."""
BOLDNESS = 0.75
RESTORED = 2.0
"""A wave's restoring terms divide the misfit that its other terms leave by this, or more."""


class Climb:
    def __init__(self, regression: Regression) -> None:
        self.regression = regression
        self._library = library = regression.library
        self.evidences: dict[Terms, float] = {}
        self._misfits: dict[Terms, float] = {}
        self.edits: dict[Terms, str] = {}
        """By which each law was first reached."""
        self._screen = Screen(regression, self._library.screened)
        self._reshapings = cache(lambda term: Screen(regression, edits.reshapings(term, library)))

    def best(self, candidates: Iterable[Terms], edit: str) -> Terms:
        candidates = list(filter(_is_affordable, candidates))
        for each in candidates:
            if each not in self.evidences:
                self.evidences[each], self.edits[each] = -np.inf, edit
                with suppress(*BREAKDOWNS):
                    self._weigh(each)
        return max(((), *candidates), key=self.evidence)

    def evidence(self, terms: Terms) -> float:
        return self.evidences.get(terms, -np.inf)

    def misfit(self, terms: Terms) -> float:
        return self._misfits.get(terms, np.inf)

    def ranked(self) -> list[Terms]:
        weighed = (terms for terms, evidence in self.evidences.items() if evidence > -np.inf)
        return sorted(weighed, key=self.evidence, reverse=True)

    def singles(self) -> Terms:
        return self.best(self._screen.additions((), 2 * SHORTLIST), "add")

    def extend(self, parent: Terms) -> None:
        """Weigh `parent` with one more term, which a climb that began by dropping one has not."""
        with suppress(*BREAKDOWNS):
            self.best(self._added(parent), "add")

    def constants(self) -> Terms:
        """The best law with no field, one equation at a time."""
        here: Terms = ()
        states = self._library.columns.states if self._library.wide else ()
        # An equation is chosen against what the others leave, so first they get terms to spare.
        for state in states[1:]:
            here = self._screen.constants(state, here)[-1]
        for state in (*states, *states[:-1]):
            others = tuple(term for term in here if term.state != state)
            here = self.best(self._screen.constants(state, others), "constants")
        return here

    def boldest(self, edit: str | None = None) -> Terms:
        """The best law so far, or of those that one edit made, under much less doubt."""

        def bold(terms: Terms) -> float:
            prior = log_prior(spelled(terms, self._library))
            return self.evidence(terms) - BOLDNESS * self.regression.doubt * prior

        laws = (terms for terms in self.ranked() if edit in (None, self.edits[terms]))
        return max(laws, key=bold, default=())

    def greedy_search(self, start: Terms) -> Terms:
        """Cheap edits come first, and dearer ones only when those fail."""
        here = self.best([start], "start")
        while True:
            for name, edit in EDITS.items():
                there = here
                with suppress(*BREAKDOWNS):
                    there = self.best(edit(self, here), name)
                if self.evidence(there) > self.evidence(here) + 0.01:
                    here = there
                    break
            else:
                return here

    def _weigh(self, terms: Terms) -> None:
        self._misfits[terms] = self.regression.estimate(terms).misfit
        evidence = self.regression.evidence(terms)
        # The derivative in time of a law of first order fits too, and sheds sources and offsets.
        rest = tuple(t for t in terms if self._library.order > 1 and not self._restores(t))
        if not rest or self.regression.estimate(rest).misfit > RESTORED * self.misfit(terms):
            self.evidences[terms] = evidence

    def _restores(self, term: Term) -> bool:
        """Whether it is a force that a state exerts: neither a damping nor a source."""
        columns, part = self._library.columns, term.operator[0]
        names = set(term.support).union(*map(columns_in, part.factors))
        return columns.time not in part.axes and not names.isdisjoint(columns.states)

    def _added(self, parent: Terms) -> Iterator[Terms]:
        return self._screen.additions(parent, SHORTLIST)

    def _added_twice(self, parent: Terms) -> Iterator[Terms]:
        """While several terms are missing, each explains little of what is left."""
        if parent and self.misfit(parent) > 2 * AT_THE_NOISE:
            yield from self._added(min(self._added(parent), key=self.misfit, default=parent))

    def _swapped(self, parent: Terms) -> Iterator[Terms]:
        for term in parent:
            yield from self._screen.additions(edits.without(parent, term), SHORTLIST)

    def _reshaped(self, parent: Terms) -> Iterator[Terms]:
        for term in parent:
            if term.order and not all(part.is_linear for part in term.operator):
                screen = self._reshapings(
                    edits.shaped(term, ()).on(term.support or self._library.everywhere)
                )
                yield from screen.additions(edits.without(parent, term), SHORTLIST)

    def _with_one_field(self, parent: Terms) -> Iterator[Terms]:
        """On a line, two fields can take the place of one field and many constants."""
        library = self._library
        for state in (
            library.columns.states if library.wide and len(library.everywhere) == 1 else ()
        ):
            if sum(term.state == state and bool(term.support) for term in parent) > 1:
                others = [term for term in parent if term.state != state]
                for field in library.linear(state):
                    yield from self._screen.constants(state, summed([*others, field]))[:SETS]

    def _forced(self, parent: Terms) -> Iterator[Terms]:
        if parent and self._library.wide and self.misfit(parent) > AT_THE_NOISE:
            yield from closed_forms.forced(self.regression, parent, self._screen)


def _plain(edit: edits.Edit) -> Callable[[Climb, Terms], Iterator[Terms]]:
    return lambda climb, parent: edit(parent, climb.regression.library)


def _wide(
    edit: Callable[[Regression, Terms], Iterator[Terms]],
) -> Callable[[Climb, Terms], Iterator[Terms]]:
    """An edit that fits numbers."""

    def wide(climb: Climb, parent: Terms) -> Iterator[Terms]:
        if parent and climb.regression.library.wide:
            yield from edit(climb.regression, parent)

    return wide


EDITS: dict[str, Callable[[Climb, Terms], Iterator[Terms]]] = {
    "drop": _plain(edits.dropped),
    "move": _plain(edits.moved),
    "add": Climb._added,
    "add two": Climb._added_twice,
    "resupport": _plain(edits.resupported),
    "swap": Climb._swapped,
    "complete": _plain(edits.completed),
    "reshape": Climb._reshaped,
    "exchange": _plain(edits.exchanged),
    "one field": Climb._with_one_field,
    "moving field": _plain(edits.set_moving),
    "saturation": _wide(closed_forms.saturated),
    "share": _plain(edits.shared),
    "tie": _wide(ratios.tied),
    "polynomial": _wide(ratios.polynomials),
    "formula": _wide(closed_forms.closed),
    "curve": _wide(closed_forms.curved),
    "forcing": Climb._forced,
}


def _is_affordable(terms: Terms) -> bool:
    states = [term.state for term in terms]
    longest = max(map(states.count, states), default=0)
    return 0 < longest <= MOST_TERMS and sum(bool(term.support) for term in terms) <= MOST_FIELDS
