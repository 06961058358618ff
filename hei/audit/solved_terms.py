"""A law's neighbours by the forward model, and its values once they are allowed for."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import product

import numpy as np

from hei.audit.averaging import PER_CONSTANT, PER_TERM, Addition, Alternative, Average, Value
from hei.audit.examination import Examination
from hei.audit.law_terms import LawTerm, is_level, law_terms, text_of, unknowns_of
from hei.audit.nearby import NearbyLaws
from hei.audit.solved_expansion import SolvedExpansion, droppable_terms
from hei.evaluation import BAND, Covariance, Rival
from hei.forward.estimates import estimate
from hei.forward.faults import blames_every_probe, faulty_probes, with_faults
from hei.forward.fits import Fits
from hei.forward.fitting import Fit
from hei.forward.form import order_of
from hei.forward.neighbours import (
    ONE,
    Neighbour,
    Part,
    bare,
    changed,
    emptied,
    is_density,
    is_reaction,
    larger,
    parts_of,
    smaller,
)
from hei.forward.selection import (
    in_other_geometries,
    is_too_free,
    keeps_its_order,
    loses_its_level,
    shortlist,
)
from hei.forward.weighing import curvature, is_exact, log_likelihood, rarity
from hei.instrument.noise import FEWEST_PROBES
from hei.language.sameness import same_law
from hei.language.tree import Binary, Field, Law, walk


class SolvedNeighbours:
    """Laws of other constant terms are weighed by one expansion, and any other by its own fit."""

    def __init__(self, point: Fit, fits: Fits, scored: Sequence[Rival]) -> None:
        self.point, self.law, self.fits = point, point.model.law, fits
        self._fitted = [(n, p) for n, p in self._neighbours() if not is_too_free(p)]
        self._hoped, self.count = point.reweighed(is_final=False), fits.standard().count
        self._expansion = expansion = SolvedExpansion(point, self.count)
        at_rest = fits.record.experiment.start == 0
        laws = NearbyLaws(self.law, expansion.expanded, droppable_terms(point), at_rest=at_rest)
        self._nearby = [
            each
            for each in laws.weighed(expansion.earned)
            if each.added and not loses_its_level(point, each.gone)
        ]
        fitted = [self._summary(*each) for each in self._fitted]
        if far := [a for a, (_, p) in zip(fitted, self._fitted, strict=True) if self._is_far(p)]:
            # The expansion does not reach a law that is far better. It only bounds the other terms.
            self._nearby = [
                each._replace(
                    alternative=replace(each.alternative, nats=min(each.alternative.nats, 0.0))
                )
                for each in self._nearby
                if all(each.alternative.adds.keys().isdisjoint(a.adds) for a in far)
            ]
        alternatives = [*fitted, *(each.alternative for each in self._nearby)]
        self.size, itself = 1 + len(alternatives), Alternative(lambda: self.law, 0.0, self._own)
        alternatives += [*self._displacing(fitted), *self._with_sound_probes()]
        self.average = Average(self.law, [itself, *map(self._as_factors, alternatives)], scored)

    def solvable(self, number: int) -> tuple[Neighbour, Fit]:
        """By its place among the alternatives, after the law itself and below `size`."""
        if number <= len(self._fitted):
            return self._fitted[number - 1]
        return self._expansion.fitted(self._nearby[number - len(self._fitted) - 1])

    def _neighbours(self) -> Iterator[tuple[Neighbour, Fit]]:
        """A field or a store added, each term dropped, and the likeliest swapped for it."""
        point, fits, record = self.point, self.fits, self.fits.record
        droppable = {part for term in droppable_terms(point) for part in term.parts}
        additions, seen = list(larger(self.law, record)), {self.law}
        for neighbour, _ in shortlist(fits, point, additions, point):
            fits.warm(point, neighbour, point)
        for neighbour in additions:
            is_wanted = self._needs_a_fit(neighbour) or self._is_far(fits.found.get(neighbour.law))
            if is_wanted and (found := fits.glance(point, neighbour)):
                yield neighbour, found
        yield from in_other_geometries(fits, point)
        for neighbour in emptied(self.law, record):
            if found := fits.warm(point, neighbour, point):
                seen.add(neighbour.law)
                yield neighbour, found
        for neighbour in (n for n in smaller(self.law) if not loses_its_level(point, n.dropped)):
            is_near = keeps_its_order(neighbour.law, self.law)
            if not (less := fits.warm(point, neighbour, None if is_near else point)):
                continue
            seen.add(neighbour.law)
            yield neighbour, with_faults(less, as_a_rival=is_exact(point))
            gone = {bare(part.node) for part in neighbour.dropped}
            swaps = (
                each
                for each in larger(neighbour.law, record)
                if self._needs_a_fit(each) or not neighbour.dropped <= droppable
                if gone.isdisjoint(bare(part.node) for part in parts_of(each.law))
                if not (each.is_a_room and any(is_reaction(self.law, p) for p in neighbour.dropped))
                if not (each.law.hidden and self.law.hidden and not neighbour.law.hidden)
            )
            for swap, glance in shortlist(fits, less, swaps, point) if is_near else ():
                if self._is_known(swap.law, seen):
                    continue
                # With no effort left for its fit, a swap still counts for what it promises.
                if found := fits.warm(less, swap, point) or (glance if fits.is_spent else None):
                    seen.add(swap.law)
                    names = {
                        old: swap.names[new]
                        for old, new in neighbour.names.items()
                        if new in swap.names
                    }
                    yield Neighbour(swap.law, names, swap.added, swap.new, neighbour.dropped), found

    def _displacing(self, fitted: Sequence[Alternative]) -> Iterator[Alternative]:
        """A field or a store may leave a term nothing to do. Wald's test weighs it in that term's
        place, unless a fit of the swap has done as well.
        """
        swaps = {(*each.adds, each.lacks): each.nats for each in fitted}
        terms = droppable_terms(self.point)
        terms = [term for term in terms if len(term.scale) == 1 and not is_level(term, terms)]
        for ((neighbour, _), each), term in product(zip(self._fitted, fitted, strict=True), terms):
            mean, std = each.values.get(name := term.scale[0], (0, 0))
            if std and self._needs_a_fit(neighbour) and not each.lacks:
                nats = each.nats + PER_TERM + PER_CONSTANT - (mean / std) ** 2 / 2
                if nats > swaps.get((*each.adds, term.parts), -np.inf) + 1:
                    law = partial(_without, neighbour, term)
                    values = {**each.values, name: Value(0.0, 0.0)}
                    yield Alternative(law, nats, values, term.parts, each.adds)

    def _with_sound_probes(self) -> Iterator[Alternative]:
        """The faults of a few probes, or many faults of all, may only be an uneven medium."""
        is_few = self.fits.record.sensors.shape[1] < FEWEST_PROBES
        if (is_few and faulty_probes(self.point)) or blames_every_probe(self.point):
            plain = self.point.reweighed(tuning="plain", variances={}, is_final=False)
            means = plain.vector + plain.posterior.step
            stds = np.sqrt(np.diag(plain.posterior.covariance))
            places = {name: plain.model.layout.slices[name].start for name in self._own}
            values = {name: Value(means[k], stds[k]) for name, k in places.items()}
            yield Alternative(lambda: self.law, -PER_TERM, values)

    def _needs_a_fit(self, neighbour: Neighbour) -> bool:
        return _varies(neighbour) or len(neighbour.law.hidden) > len(self.law.hidden)

    def _is_far(self, other: Fit | None) -> bool:
        return bool(other and not other.known_count and other.squares < self.point.squares / 2)

    def _is_known(self, law: Law, seen: set[Law]) -> bool:
        """Whether a swap has only put back, in other words, what it took out."""
        return law in seen or same_law(law, self.law)

    def _nats(self, neighbour: Neighbour, point: Fit) -> float:
        terms = bool(neighbour.added) - bool(neighbour.dropped)
        terms += sum(part.node != ONE for part in _lower_terms(neighbour).values())
        # A score test is credited with what one more step would gain, so the law is too.
        own = self.point if point.is_final else self._hoped
        gain = log_likelihood(point, self.count) - log_likelihood(own, self.count)
        constants = point.rank - self.point.rank
        gain -= rarity(point) - rarity(self.point)
        gain -= max(curvature(point.model.law) - curvature(self.law), 0)
        return gain - PER_TERM * terms - PER_CONSTANT * constants

    @cached_property
    def _own(self) -> dict[str, Value]:
        names = (each.name for each in self.point.model.layout.constants if " " not in each.name)
        return {name: self._value(self.point, name) for name in names}

    def _summary(self, neighbour: Neighbour, point: Fit) -> Alternative:
        adds, varies = {}, _varies(neighbour)
        if added := neighbour.added:
            value = self._value(point, neighbour.new[0]) if neighbour.new and not varies else None
            share = self.share(point, neighbour.new, only_variation=varies)
            adds[added.state, text_of(neighbour.law, added.node)] = Addition(value, share)
        for name, part in _lower_terms(neighbour).items():
            lower = Addition(self._value(point, name), self.share(point, [name]))
            adds[part.state, text_of(neighbour.law, part.node)] = lower
        # Far from zero, a power of the state changes what the other coefficients mean.
        is_curved = curvature(neighbour.law) > curvature(self.law)
        is_alike = is_density(self.fits.record) or not is_curved
        values = dict(self._values(neighbour, point)) if is_alike else {}
        return Alternative(
            lambda: neighbour.law, self._nats(neighbour, point), values, neighbour.dropped, adds
        )

    def _values(self, neighbour: Neighbour, point: Fit) -> Iterator[tuple[str, Value]]:
        # A source that varies in time takes the place of any level, in whichever spelling.
        reactions = (t for t in law_terms(self.law) if not order_of(t.node, self.law))
        levels = {f.name for t in reactions for f in t.unknowns if f.name not in t.scale[:1]}
        for name in (name for name in self._own if not (neighbour.is_a_room and name in levels)):
            is_law = name in {field.name for field in self.law.fields}
            new = neighbour.names.get(name) if is_law else name
            if new is None:
                yield name, Value(0.0, 0.0)  # Without the term, its coefficient is zero.
            elif new in point.model.layout.slices and not (
                new in neighbour.new and _varies(neighbour)
            ):
                yield name, self._value(point, new)

    def _as_factors(self, alternative: Alternative) -> Alternative:
        """The band of a constant that keeps its sign is a factor."""
        values = dict(alternative.values)
        lacking = (node for part in alternative.lacks for node in walk(part.node))
        divisors = {n.right for n in lacking if isinstance(n, Binary) and n.operator == "/"}
        endless = {field.name for field in self.law.fields if field in divisors}
        for name, (mean, std) in alternative.values.items():
            centre = self._own[name].mean
            if self.point.model.unknowns[name].is_one_signed and (mean or name in endless):
                # A value that has lost its meaning counts as e² away.
                ratio = np.inf if name in endless else max(mean / centre, np.exp(-2))
                shift = min(np.log(ratio), 2)
                spread = 2 if name in endless else min(std / abs(centre) / np.sqrt(ratio), 2)
                values[name] = Value(centre * (1 + shift), abs(centre) * spread)
        return replace(alternative, values=values)

    def _value(self, point: Fit, name: str) -> Value:
        posterior, index = point.tempered(self.count), point.model.layout.slices[name].start
        mean = point.vector[index] + (posterior.step[index] if point.known_count else 0)
        return Value(float(mean), float(np.sqrt(posterior.covariance[index, index])))

    def share(self, point: Fit, names: Sequence[str], only_variation: bool = False) -> float:
        """The most that these unknowns could change the readings, over the signal. Both are RMS."""
        layout, posterior = point.model.layout, point.tempered(self.count)
        own = np.zeros(layout.size, bool)
        for name, place in layout.slices.items():
            head, _, rest = name.partition(" ")
            own[place] = (
                head in names and not rest.startswith("place") and bool(rest or not only_variation)
            )
        if not own.any():
            return 1.0
        hessian, mean = (
            point.quadratic.hessian[np.ix_(own, own)],
            (point.vector + posterior.step)[own],
        )
        doubt = np.sum(hessian * posterior.covariance[np.ix_(own, own)])
        most = np.sqrt(max(mean @ hessian @ mean, 0)) + BAND * np.sqrt(max(doubt, 0))
        return float(min(most / np.sqrt(point.model.record.signal), 1.0))


def _without(neighbour: Neighbour, term: LawTerm) -> Law:
    field = Field(int(neighbour.names[term.scale[0]][1:]), ())
    own = [part for part in parts_of(neighbour.law) if field in walk(part.node)]
    return changed(neighbour.law, own, ()).law


def _varies(neighbour: Neighbour) -> bool:
    added = neighbour.added
    return bool(added and any(field.arguments for field in unknowns_of(added.node)))


def _lower_terms(neighbour: Neighbour) -> dict[str, Part]:
    """Those that come with its new term, as a loss does with a square. By their constants."""
    return {
        field.name: Part(part.state, bare(part.node))
        for part in parts_of(neighbour.law)
        for field in unknowns_of(part.node)
        if field.name in neighbour.new[1:]
    }


def report(tests: Examination, whole: Fit, neighbours: SolvedNeighbours) -> None:
    """Each band is widened until it allows for the laws that the record cannot rule out."""
    model, layout = whole.model, whole.model.layout
    average = neighbours.average
    own = {c.name: layout.index(c) for c in layout.constants if " " not in c.name}
    stds = np.sqrt(np.diag(whole.posterior.covariance))
    widenings = {n: average.widening(n, Value(whole.vector[k], stds[k])) for n, k in own.items()}
    scale = layout.vector({name: np.array([f - 1]) for name, f in widenings.items()}) + 1
    covariance = whole.posterior.covariance * scale * scale[:, None]
    found = {
        each.name: estimate(whole, each, tests.axes, covariance)
        for each in dict.fromkeys(model.unknowns.values())
    }
    for name, each in found.items():
        if name in own and not each.arguments:
            found[name] = each = each.beside(
                estimate(whole, model.unknowns[name], tests.axes, whole.posterior.covariance)
            )
        if each.positive and not each.arguments and widenings.get(name, 1) > 1:
            value = float(each.values)
            logarithms = average.ends(name, Value(value, stds[own[name]])) / value - 1
            low, high = value * np.exp(np.clip(logarithms, -25, 25))
            found[name] = replace(each, interval=(float(low), float(high)))
    tests.fields = [found.pop(field.name) for field in model.law.fields]
    tests.conditions = [each for each in found.values() if each.name in widenings]
    names = [
        f.name
        for f in (*tests.fields, *tests.conditions)
        if f.name in widenings and not f.arguments
    ]
    named = [own[name] for name in names]
    tests.covariance = Covariance(tuple(names), covariance[np.ix_(named, named)])
    for unknown in model.unknowns.values():
        places = [layout.index(block) for block in unknown.blocks if " place " in block.name]
        if places:
            where = (
                f"{whole.vector[i]:.4g} ± {BAND * covariance[i, i] ** 0.5:.2g}" for i in places
            )
            name = model.law.names.get(unknown.name, unknown.name)
            tests.remarks.append(f"{name} is in layers, with a jump at {' and at '.join(where)}.")
    average.report(
        tests, lambda term, varying: neighbours.share(neighbours.point, term.scale, varying)
    )
