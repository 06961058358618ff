"""The laws that lack some of a law's terms and have a few from the library, for either solver.

One expansion about the law's fit weighs them all. It is accurate where that matters: for a law that
fits about as well, the state is about the same.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hei.audit.averaging import PER_CONSTANT, PER_TERM, Addition, Alternative, Value
from hei.audit.law_terms import LawTerm, is_level, is_loss, law_terms, text_of
from hei.audit.library import Candidate, intricacy
from hei.data.trial import Array, Mask
from hei.evaluation import BAND
from hei.forward.form import order_of, summands
from hei.forward.neighbours import Part, bare, changed
from hei.inference.subsets import Expansion, Solution
from hei.language.expand import inner_fields
from hei.language.tree import Law

NEGLIGIBLE = 9.0
"""Nats. A law that lacks a term, and trails by more, is not kept."""
LARGEST = 2.0
"""The prior's standard deviation for a term of the library, in units of the whole signal."""


class Expanded(NamedTuple):
    """The unknowns are the fit's own, a factor for each `fixed` term, and the library's."""

    expansion: Expansion
    names: Sequence[str]
    """Of the fit's own. A field has several: its mean, and then its slowest modes."""
    fixed: Sequence[LawTerm]
    """Those that no unknown multiplies. Their factor is 1, or 0 if they are dropped."""
    library: Sequence[Candidate]
    effects: Array
    """The products of the unknowns' effects on the residual, over the squared signal."""
    following: Array
    """How all that was fitted moves with each unknown, indexed (parameter, unknown)."""


class Nearby(NamedTuple):
    alternative: Alternative
    solution: Solution
    gone: frozenset[Part]
    added: Sequence[Candidate]


class _Base(NamedTuple):
    """The law without some terms, or with their fields held constant."""

    dropped: frozenset[LawTerm]
    start: Array
    free: Mask
    offered: Mask
    is_held: bool = False


class NearbyLaws:
    def __init__(
        self, law: Law, expanded: Expanded, droppable: Sequence[LawTerm], *, at_rest: bool = False
    ) -> None:
        """About a state `at_rest`, a reaction is a series that seldom lacks its linear term."""
        self.law, self.terms, self._droppable = law, law_terms(law), droppable
        self._at_rest = at_rest
        self._expanded, self._library = expanded, expanded.library
        self._first = len(expanded.names) + len(expanded.fixed)
        self._names = np.array(
            [*expanded.names, *[""] * (len(expanded.fixed) + len(self._library))]
        )
        self._pieces = {
            term: {(term.state, text_of(law, piece)) for piece in summands(bare(term.node))}
            for term in self.terms
        }
        self.places = {name: expanded.names.index(name) for name in expanded.names}

    def most_gain(self) -> float:
        """In log likelihood, by any few terms of the library."""
        _, start, free, offered, _ = next(self._bases())
        found = self._expanded.expansion.solutions(start, free, offered, self._price(self.terms))
        gains = [each.gain for each in found]
        return max(gains) - gains[0]

    def weighed(self, earned: Callable[[float], float], inflation: float = 1.0) -> Iterator[Nearby]:
        """The law itself comes first. `earned` is the part of a gain that counts, and `inflation`
        multiplies each standard deviation."""
        expansion, own = self._expanded.expansion, None
        own_price = self._price(self.terms)(np.zeros((1, 0), np.intp))[0]
        reach = NEGLIGIBLE / min(max(earned(1.0), 1e-9), 1.0)
        for base in self._bases():
            dropped, start, free, offered, is_held = base
            price = self._price([t for t in self.terms if is_held or t not in dropped], dropped)
            least = own.gain - own_price - reach if own else -np.inf
            for rough in expansion.solutions(start, free, offered, price, least):
                own = own or rough
                if not is_held and self._restores(rough, dropped):
                    continue
                found = expansion.without_noise(rough, own.mean)
                nats = earned(found.gain - own.gain) + own_price
                nats -= price(np.array([found.added], np.intp))[0]
                if nats > -NEGLIGIBLE or not dropped:
                    found = found._replace(root=inflation * found.root)
                    yield self._summary(found, base, float(nats))

    def _restores(self, found: Solution, dropped: Collection[LawTerm]) -> bool:
        """Whether it only spells a dropped term again, as u and u² do for u − u²."""
        added = {(c.state, c.text) for c in (self._library[k - self._first] for k in found.added)}
        return any(self._pieces[term] <= added for term in dropped if not term.is_field)

    def share(self, found: Solution, term: LawTerm, only_variation: bool) -> float:
        own = np.isin(self._names, term.scale) | self._factors([term])
        own &= self._expanded.expansion.is_random | (not only_variation)
        return self._share(found, np.flatnonzero(own).tolist())

    def _factors(self, terms: Collection[LawTerm]) -> Mask:
        own = np.zeros(len(self._names), bool)
        own[len(self._expanded.names) : self._first] = [t in terms for t in self._expanded.fixed]
        return own

    def _drops(self) -> Iterator[frozenset[LawTerm]]:
        """None; one or two, with any that share an unknown; all reactions; and all."""
        groups: list[set[LawTerm]] = []
        for term in self.terms:
            tied = [g for g in groups if any({*t.unknowns} & {*term.unknowns} for t in g)]
            groups = [*(g for g in groups if g not in tied), {term}.union(*tied)]
        groups = [group for group in groups if group <= {*self._droppable}]
        reactions = [g for g in groups if not any(order_of(t.node, self.law) for t in g)]
        choices = (*(c for n in range(3) for c in combinations(groups, n)), reactions, groups)
        yield from dict.fromkeys(frozenset[LawTerm]().union(*each) for each in choices)

    def _bases(self) -> Iterator[_Base]:
        expansion, own = self._expanded.expansion, self._names != ""
        is_linear = ~np.isin(self._names, [field.name for field in inner_fields(self.law)])

        def of(terms: Collection[LawTerm]) -> Mask:
            return np.isin(self._names, [field.name for term in terms for field in term.unknowns])

        def offered(gone: Collection[LawTerm]) -> Mask:
            texts = {(term.state, term.text) for term in gone}
            other = (c.varies not in gone and (c.state, c.text) not in texts for c in self._library)
            return np.array([*[False] * self._first, *other])

        for dropped in self._drops():
            start = expansion.centre * ~(of(dropped) & is_linear | self._factors(dropped))
            yield _Base(dropped, start, own & ~of(dropped), offered(dropped))
        # A field can imitate another term, or a coefficient that changes in time.
        fields = [term for term in self._droppable if term.is_field]
        for held in filter(None, dict.fromkeys(map(frozenset, (*([t] for t in fields), fields)))):
            varying = of(held) & expansion.is_random
            yield _Base(
                held, expansion.centre * ~varying, own & ~varying, offered(()), is_held=True
            )

    def _price(
        self, kept: Sequence[LawTerm], held: Collection[LawTerm] = ()
    ) -> Callable[[NDArray[np.intp]], Array]:
        """Of these terms, with each row's from the library. The level of a loss is no term."""
        constants = len({field for term in kept for field in term.unknowns})
        own = PER_CONSTANT * constants + sum(
            PER_TERM * (not is_level(term, kept))
            + (PER_TERM + PER_CONSTANT) * (term.is_field and term not in held)
            + intricacy(self.law, term.state, term.node)
            for term in kept
        )
        each = np.array([PER_TERM + PER_CONSTANT + c.intricacy for c in self._library])
        places = {(c.state, c.text): self._first + k for k, c in enumerate(self._library)}

        def price(sets: NDArray[np.intp]) -> Array:
            def added(u: str, text: str) -> Mask:
                return np.asarray((sets == places.get((u, text), -1)).any(1))

            def has(u: str, text: str) -> Mask:
                return added(u, text) | any((t.state, t.text) == (u, text) for t in kept)

            total = own + each[sets - self._first].sum(axis=1)
            for u in (c.state for c in self._library if c.is_level):
                has_loss = any(is_loss(term) and term.state == u for term in kept)
                total -= PER_TERM * added(u, "1") * (added(u, u) | has_loss)
            for u in self.law.columns.states[: self._at_rest]:
                is_orphan = (has(u, f"{u}^2") | has(u, f"{u}^3")) & ~has(u, u)
                total += (PER_TERM + PER_CONSTANT) * is_orphan
            return np.asarray(total)

        return price

    def _summary(self, found: Solution, base: _Base, nats: float) -> Nearby:
        dropped, stds = base.dropped, np.linalg.norm(found.root, axis=0)
        # The law's own values stay those of its fit.
        means = found.mean if dropped or found.added else self._expanded.expansion.centre
        values = {name: Value(means[k], stds[k]) for name, k in self.places.items()}
        added = {k: self._library[k - self._first] for k in found.added}
        gone = frozenset(part for term in dropped for part in term.parts)
        more, lacks = [*dict.fromkeys(Part(c.state, c.written) for c in added.values())], gone
        if base.is_held:
            plain = dropped - {c.varies for c in added.values()}
            more += [Part(t.state, bare(t.node)) for t in self.terms if t in plain]
            lacks = frozenset(Part(t.state, f) for t in dropped for f in t.unknowns if f.arguments)
        adds = self._additions(found, added)
        alternative = Alternative(
            lambda: changed(self.law, gone, more).law, nats, values, lacks, adds
        )
        return Nearby(alternative, found, gone & lacks, [*added.values()])

    def _additions(
        self, found: Solution, added: Mapping[int, Candidate]
    ) -> dict[tuple[str, str], Addition]:
        adds = {}
        for k, each in added.items():
            alike = [j for j in added if (added[j].state, added[j].text) == (each.state, each.text)]
            value = Value(found.mean[k], float(np.linalg.norm(found.root[:, k])))
            share = self._share(found, alike)
            adds[each.state, each.text] = Addition(None if each.varies else value, share)
        return adds

    def _share(self, found: Solution, own: Sequence[int]) -> float:
        """The most of the signal that these unknowns could carry. Both are root mean squares."""
        effects = self._expanded.effects[own][:, own]
        mean, root = found.mean[own], found.root[:, own]
        size, doubt = (np.sqrt(np.abs(np.sum(each @ effects * each))) for each in (mean, root))
        return float(min(size + BAND * doubt, 1.0))
