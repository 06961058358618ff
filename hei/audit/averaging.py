"""A law averaged with its neighbours: how probable each term is, and how far the values could move.

Each solver says how well the neighbours fit and what values they give. The rest is done here. A
neighbour's prior is milder than the search's price, which orders laws but must not hide one.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from hei.audit.examination import Examination
from hei.audit.law_terms import LawTerm, is_level, law_terms
from hei.audit.quantities import familiar_quantities, known_combination
from hei.audit.rivals import DECISIVE, has_other_terms
from hei.data.trial import Array
from hei.evaluation import BAND, FieldEstimate, Rival, Term
from hei.forward.neighbours import Part
from hei.language.sameness import same_law
from hei.language.tree import Law

PER_TERM, PER_CONSTANT = 2.0, 1.0
"""Nats against a law for each of its terms, and for each constant in them."""
SURE = 0.9
"""The probability at which a term counts as established."""
FAINT, MOVED = 0.2, 0.1
"""A doubt withholds the grade if the term may carry the first share of the signal, which is 4% of
its variance, or if the chief term's coefficient would move by the second share without it."""
SLIGHT, UNRESOLVED = 0.05, 0.01
"""Of the signal. A missing term that carries less than the first is no objection to the law. One
that carries less than the second may be an error of the grid, however clearly it shows."""
MOST_RIVALS = 3
_OTHER_ORDER = "a law of another order in time"
_SETTLE = "The intervals allow for that. A further trial, driven differently, would settle it."


class Value(NamedTuple):
    mean: float
    std: float


class Addition(NamedTuple):
    """A term that the audited law lacks, as one neighbour has it."""

    coefficient: Value | None
    """None if it is a field."""
    share: float
    """The most of the signal that it could carry there."""


@dataclass(frozen=True, eq=False)
class Alternative:
    law: Callable[[], Law]
    """Few are ever written out."""
    nats: float
    """The log of its posterior odds against the audited law."""
    values: Mapping[str, Value]
    """What it makes of the audited law's constants, and of the mean of each field."""
    lacks: frozenset[Part] = frozenset()
    adds: Mapping[tuple[str, str], Addition] = field(default_factory=dict)
    """By the state and the text of each term."""
    cause: str | None = None
    """What it has that is no term, such as a blur."""

    def extends(self, other: "Alternative") -> bool:
        """Whether it is that law, perhaps with more terms."""
        return self.lacks == other.lacks and {*self.adds} >= {*other.adds}


class Average:
    def __init__(
        self, law: Law, neighbours: Sequence[Alternative], scored: Sequence[Rival]
    ) -> None:
        """The first neighbour is the law itself. `scored` are its rivals in the search."""
        self.law, self.alternatives = law, (neighbours := _beyond_the_grid(neighbours))
        known = [each.law for each in self._rivals(len(neighbours))] if scored else []
        further = (r for r in scored if not any(same_law(r.law, other) for other in known))
        self.alternatives = [*neighbours, *filter(None, map(self._of_the_search, further))]
        self.probabilities: Array = special.softmax([each.nats for each in self.alternatives])

    def _of_the_search(self, rival: Rival) -> Alternative | None:
        if not has_other_terms(rival.law, self.law):
            return None
        # Beside another order in time, the same term is another mechanism.
        is_alike = rival.law.order == self.law.order or rival.law.hidden or self.law.hidden
        texts = {(term.state, term.text) for term in law_terms(rival.law) if is_alike}
        lacks = (t.parts for t in law_terms(self.law) if (t.state, t.text) not in texts)
        gone, cause = frozenset[Part]().union(*lacks), None if is_alike else _OTHER_ORDER
        return Alternative(lambda: rival.law, -rival.behind, {}, gone, cause=cause)

    def _rivals(self, most: int) -> list[Rival]:
        """The likely laws that lack a term, unless they only add to a likelier one."""
        ranked = sorted(self.alternatives, key=lambda each: -each.nats)
        found: list[Alternative] = []
        for each in (
            e for e in ranked if e.lacks and not e.cause and e.nats > ranked[0].nats - DECISIVE
        ):
            if not (each.adds and any(map(each.extends, found))):
                found.append(each)
        return [Rival(each.law(), -each.nats) for each in found[:most]]

    def _scores(self, name: str, reported: Value | None) -> Array:
        """Each law's weight, and its mean and standard deviation in those of the law's own value.

        That value may be `reported` from a fit to more frames. A term that is gone stays zero.
        """
        own = self.alternatives[0].values.get(name)
        if not (own and own.std and (reported := reported or own).std):
            return np.array([[1.0], [0.0], [1.0]])
        weights, means, stds = self._mixture(lambda each: each.values.get(name))
        shifts = np.where((means == 0) & (stds == 0), -reported.mean, means - own.mean)
        return np.array([weights, shifts / reported.std, np.maximum(stds / own.std, 1e-6)])

    def ends(self, name: str, reported: Value) -> Array:
        """Of the central 95% over all the laws. It holds the law's own interval too."""
        low, high = _interval(*self._scores(name, reported))
        scores = np.array([min(low, -BAND), max(high, BAND)])
        return np.asarray(reported.mean + reported.std * scores)

    def widening(self, name: str, reported: Value | None = None) -> float:
        """The factor on the law's own interval that makes it hold 95% over all the laws."""
        weights, shifts, stds = self._scores(name, reported)

        def missed(log_width: float) -> float:
            inside = special.ndtr((np.exp(log_width) * np.array([[1], [-1]]) - shifts) / stds)
            return float(0.95 - weights @ (inside[0] - inside[1]))

        if missed(np.log(BAND)) <= 0:
            return 1.0
        return float(np.exp(optimize.brentq(missed, 0, 25)) / BAND) if missed(25) < 0 else 1e10

    def report(self, tests: Examination, share: Callable[[LawTerm, bool], float]) -> None:
        """`tests` has the widened fields. `share` is of the signal, for a term of the law: for all
        of it, or only for what its field varies by."""
        bands = {each.name: _mean_band(each) for each in tests.fields}
        own, present, doubts = law_terms(self.law), [], []
        for term in own:
            gone = np.array([not term.parts.isdisjoint(each.lacks) for each in self.alternatives])
            fields = {field for field in term.unknowns if field.arguments}
            held = [any(part.node in fields for part in each.lacks) for each in self.alternatives]
            doubt, stake = float(self.probabilities @ (gone | held)), share(term, False)
            band = bands.get(term.scale[0]) if len(term.unknowns) == 1 and term.scale else None
            present.append(Term(term.state, term.text, True, max(1 - doubt, 0.0), band, stake))
            # The zero of a scale is arbitrary, so the level of a loss is no term to doubt.
            if doubt > 1 - SURE and not is_level(term, own):
                stake = stake if self.probabilities @ gone > 1 - SURE else share(term, True)
                doubts.append(
                    (term, stake, max(compress(self.alternatives, gone | held), key=_nats))
                )
        sure = (
            t for t, row in zip(own, present, strict=True) if row.probability > SURE and t.scale
        )
        chief = max(sure, key=lambda term: share(term, False), default=None)
        for term, stake, instead in doubts:
            matters = stake > FAINT or (chief and self._moves(chief.scale[0], instead))
            (tests.open_questions if matters else tests.remarks).append(
                self._unsettled(term, instead)
            )
        absent = sorted(self._absent(), key=lambda row: -row.probability)
        tests.terms, tests.rivals = [*present, *absent], self._rivals(MOST_RIVALS)
        # What the weak form said of these same terms gives way, unless it is the only objection.
        others = [each for each in tests.objections if each not in map(_called_for, absent)]
        # A coefficient can change by a fifth, far beyond its interval, and carry 2% of the signal.
        certain = (t for t in absent if t.probability > SURE)
        missing = [t for t in certain if t.share > (SLIGHT if t.band else UNRESOLVED)]
        # Where only noise is left, it may just be the other side of an unsettled term.
        if tests.objections or not tests.open_questions:
            tests.objections = [*others, *map(_called_for, missing[:1])] or tests.objections
        tests.remarks += familiar_quantities(tests, self.law)
        if tests.open_questions:
            tests.open_questions += [*known_combination(tests), _SETTLE]

    def _mixture(self, value: Callable[[Alternative], Value | None]) -> Array:
        """Weights, means and standard deviations, over the laws that have the value."""
        nats, means, stds = np.transpose(
            [(each.nats, *found) for each in self.alternatives if (found := value(each))]
        )
        return np.array([special.softmax(nats), means, stds])

    def _absent(self) -> Iterator[Term]:
        for key in dict.fromkeys(key for each in self.alternatives for key in each.adds):
            holds = [key in each.adds for each in self.alternatives]
            likeliest = max((e for e in self.alternatives if key in e.adds), key=_nats)
            (coefficient, share), band = likeliest.adds[key], None
            if coefficient:
                band = _interval(*self._mixture(lambda e, k=key: e.adds.get(k, (None,))[0]))  # type: ignore[misc]
                reach = abs(coefficient.mean) + BAND * coefficient.std
                share *= max(map(abs, band)) / reach if reach and share < 1 else 1
            yield Term(*key, False, float(self.probabilities @ holds), band, min(share, 1.0))

    def _moves(self, name: str, other: Alternative) -> bool:
        before, after = (each.values.get(name) for each in (self.alternatives[0], other))
        return bool(before and after and abs(after.mean - before.mean) > MOVED * abs(before.mean))

    def _unsettled(self, term: LawTerm, other: Alternative) -> str:
        known = {(each.state, each.text) for each in law_terms(self.law)}
        others = [t.text for t in law_terms(other.law()) if (t.state, t.text) not in known]
        others = [text for text in others if text != "1"] or ["a constant"] * bool(others)
        others = [other.cause] if other.cause else others
        instead = f", since {' and '.join(others)} may stand in its place" * bool(others)
        return f"This record does not establish the term {term.text}{instead}."


def _beyond_the_grid(neighbours: Sequence[Alternative]) -> list[Alternative]:
    """An unresolved term makes no law more probable than it is without that term."""
    unearned = {
        key: each.nats
        for each in neighbours
        for key, addition in each.adds.items()
        if len(each.adds) == 1 and not each.lacks and each.nats > 0 and addition.share < UNRESOLVED
    }
    return [
        replace(e, nats=e.nats - sum(unearned.get(key, 0) for key in e.adds)) for e in neighbours
    ]


def _called_for(term: Term) -> str:
    name = "a constant source" if term.term == "1" else term.term
    return f"The data calls for a term that the law lacks: {name}."


def _nats(alternative: Alternative) -> float:
    return alternative.nats


def _interval(weights: Array, means: Array, stds: Array) -> tuple[float, float]:
    """The central 95% of a mixture of normal distributions."""
    stds = np.maximum(stds, 1e-9 * np.abs(means) + 1e-300)
    low, high = min(means - 3 * stds), max(means + 3 * stds)

    def quantile(level: float) -> float:
        def beyond(value: float) -> float:
            return float(weights @ special.ndtr(np.clip(value - means, -9 * stds, 9 * stds) / stds))

        precision = 1e-3 * stds[np.argmax(weights)]
        return float(
            optimize.bisect(lambda v: beyond(v) - level, low, high, xtol=precision, disp=False)
        )

    return (quantile(0.025), quantile(0.975)) if np.isfinite(high - low) else (-np.inf, np.inf)


def _mean_band(estimate: FieldEstimate) -> tuple[float, float]:
    low, high = estimate.band or (estimate.values, estimate.values)
    return float(np.mean(low)), float(np.mean(high))
