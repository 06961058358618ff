"""The laws that have been fitted to one record, each from a cold start or from a neighbour."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from hei.forward.estimates import Noise
from hei.forward.faults import has_faults, hoped, with_faults
from hei.forward.fitting import (
    ROUGHLY,
    UNCORRECTED,
    Fit,
    fit,
    jumps_of,
    linearised,
    settled,
    unknowns_of,
)
from hei.forward.form import exchanges, factors
from hei.forward.layers import layered
from hei.forward.model import ForwardModel
from hei.forward.neighbours import Neighbour, parts_of
from hei.forward.record import Record
from hei.forward.weighing import (
    FAR_BETTER,
    LITTLE_LEFT,
    Standard,
    is_exact,
    is_promising,
    log_evidence,
)
from hei.inference.fit import fitted
from hei.inference.parameters import Values
from hei.inference.posterior import NOISE_ONLY
from hei.language.tree import Law
from hei.numerics.arithmetic import BREAKDOWNS

USUAL_EFFORT, MOST_EFFORT = 10.0, 100.0
"""In rough seconds, for a search, and again for an audit. Fits with no law behind are slow."""
STORE_PACES = (0.25, 0.8, 2.5)
"""In the state's time scale: the guesses at how long a new store takes to fill."""
STORE_SIZE = 0.5
"""A guess at its capacity, over the state's. The other terms of an inexact law have taken up what
a small store would do, so a score test at zero would not see it."""


class Fits:
    """What has been fitted so far."""

    def __init__(
        self, record: Record, count: float | None = None, earlier: "Fits | None" = None
    ) -> None:
        """With no `count` of independent values, that of the least residual is taken.

        It starts with all that was fitted `earlier`, and with an allowance of its own.
        """
        self.record, self.count, self._first_effort = record, count, record.effort
        self.allowance: float = earlier.allowance if earlier else USUAL_EFFORT
        self.found: dict[Law, Fit] = dict(earlier.found) if earlier else {}
        self.passed: dict[Law, Fit] = earlier.passed if earlier else {}
        """Those that were left behind before the sensors' faults were weighed."""
        self._glances: dict[tuple[Fit, Law], list[Fit]] = dict(earlier._glances) if earlier else {}
        self._given_up: set[tuple[Fit, Law, Fit | None]] = set(earlier._given_up if earlier else ())

    @classmethod
    def about(cls, point: Fit, count: float | None = None, earlier: "Fits | None" = None) -> "Fits":
        """On this fit's record, and holding it."""
        fits = cls(point.model.record, count, earlier)
        fits.found[point.model.law] = point
        return fits

    @property
    def is_spent(self) -> bool:
        """Then no further neighbour is tried."""
        return self.record.effort - self._first_effort > self.allowance

    def standard(self, *more: Fit) -> Standard:
        return Standard.of([*self.found.values(), *more], self.count)

    def ranked(self, points: Iterable[Fit]) -> list[Fit]:
        standard = self.standard()
        return sorted(points, key=lambda point: -log_evidence(point, standard))

    def cold(self, law: Law, values: Values | None = None) -> Fit:
        if law not in self.found:
            model = ForwardModel(law, self.record, unknowns_of(law, self.record))
            before, self.found[law] = self.record.effort, layered(fit(model, values))
            if len(self.found) == 1:  # A large record is given longer.
                self.allowance = float(
                    np.clip(4 * (self.record.effort - before), USUAL_EFFORT, MOST_EFFORT)
                )
        return self.found[law]

    @property
    def finest(self) -> int:
        return max(point.model.finest for point in self.found.values())

    def level(self) -> None:
        """Corrects all as finely as any. Otherwise the errors of their meshes could rank them."""
        finest = self.finest
        for law, point in self.found.items():
            if point.model.finest < finest:
                with suppress(*BREAKDOWNS):
                    finer = replace(point, model=replace(point.model, finest=finest))
                    self.found[law] = settled(finer)

    def allow_faults(self) -> None:
        """From here on, the sensors may be at fault. Laws that could then lead are fitted again."""
        plain = self.found
        self._glances = {key: own for key, own in self._glances.items() if key[1] not in plain}
        hopes = {law: hoped(point) for law, point in plain.items()}
        standard, self.found = Standard.of(hopes.values(), self.count), {}
        for law in sorted(hopes, key=lambda law: -log_evidence(hopes[law], standard)):
            if all(is_promising(hopes[law], each, standard) for each in self.found.values()):
                self.found[law] = with_faults(plain[law])
            else:
                self.passed[law] = plain[law]

    def glance(self, parent: Fit, neighbour: Neighbour) -> Fit | None:
        """The neighbour at its parent's values. Its posterior is a score test."""
        if (key := (parent, neighbour.law)) not in self._glances:
            known = self.found.get(neighbour.law)
            if not (known or neighbour.new) and neighbour.law in self.passed:
                known = self.found[neighbour.law] = with_faults(self.passed[neighbour.law])
            # A longer law that fits worse than its parent has missed its optimum, unless it does
            # without the parent's faults.
            is_worse = known and neighbour.new and known.squares > parent.squares
            if known and (not is_worse or (has_faults(parent) and is_exact(known))):
                return known
            if self.is_spent:
                return known
            self._glances[key] = sorted(self._glanced(parent, neighbour), key=lambda p: p.squares)
        return next(iter(self._glances[key]), None)

    def warm(
        self,
        parent: Fit,
        neighbour: Neighbour,
        leader: Fit | None = None,
        *,
        exact_only: bool = False,
    ) -> Fit | None:
        """The neighbour, fitted from its parent's values. None if that fails.

        The fit is given up once it no longer promises to come near the `leader`, or to leave only
        noise where it must.
        """
        most = FAR_BETTER**2 * NOISE_ONLY * len(parent.residual) if exact_only else np.inf
        began = self.record.effort

        def is_too_late(point: Fit) -> bool:
            """One wild fit must not end the search. But one that halves the residual goes on."""
            reached = point.squares if point.known_count else point.quadratic.squares
            best, now = leader or parent, point.marked(is_final=True)
            is_overdue = self.record.effort > began + self.allowance / 4
            is_overdue = is_overdue and self.ranked([best, now])[0] is best
            return (self.is_spent or is_overdue) and reached > best.squares / 2

        def is_hopeless(point: Fit) -> bool:
            is_stuck = point.squares > max(most, point.quadratic.squares / 2)
            is_stuck |= self.is_spent and point.quadratic.squares > most
            return (
                is_too_late(point)
                or is_stuck
                or bool(
                    leader and not is_promising(point, leader, self.standard(point), UNCORRECTED)
                )
            )

        law, glance = neighbour.law, self.glance(parent, neighbour)
        if not (glance and glance.known_count) or (parent, law, leader) in self._given_up:
            return self.found.get(law)
        # A store has several guesses, and from a poor one it may empty or stop filling.
        for guess in self._glances[parent, law]:
            if is_too_late(guess) or (guess is not glance and is_hopeless(guess)):
                break
            with suppress(*BREAKDOWNS):
                rough = fitted(guess.reweighed(known_count=None), ROUGHLY, is_hopeless)
                # Laws that fit alike must share their errors of the mesh, or those would rank them.
                is_ahead = rough.squares < min(parent.squares, (leader or parent).squares) / 2
                point = settled(rough, is_hopeless, float(is_ahead), began + self.allowance)
                if not _has_an_idle_store(point) and (not exact_only or leaves_noise(point)):
                    self.found[law], self._glances[parent, law] = point, [point]
                    return point
        self._given_up.add((parent, law, leader))
        return self.found.get(law)

    def _glanced(self, parent: Fit, neighbour: Neighbour) -> Iterator[Fit]:
        law, values = neighbour.law, neighbour.carried(parent.values)
        unknowns = unknowns_of(law, self.record, jumps_of(parent))
        model = replace(parent.model, law=law, unknowns=unknowns, finest=self.finest)
        known: Values = {}
        count = self.standard().count
        is_new_store = bool(law.hidden and not parent.model.law.hidden)
        capacity = STORE_SIZE * (is_new_store and not is_exact(parent))
        if neighbour.new and not neighbour.dropped and not capacity:
            # With its new unknowns at zero, it has its parent's solution and sensitivities.
            values = {**dict.fromkeys(neighbour.new, np.zeros(1)), **values}
            old, new = parent.model.layout.slices, model.layout.slices
            columns = neighbour.carried({name: parent.jacobian[:, old[name]] for name in old})
            known = {name: each for name, each in columns.items() if name in new}
        guesses = self._stores(neighbour, values, capacity) if is_new_store else [{}]
        for guess in guesses:
            with suppress(*BREAKDOWNS):
                point = linearised(model, {**values, **guess}, known=known)
                point = replace(
                    point,
                    variances=neighbour.carried(parent.learned),
                    tuning=parent.retuning,
                    known_count=count,
                )
                if np.isfinite(point.posterior.squares):
                    yield point

    def _stores(self, neighbour: Neighbour, values: Values, capacity: float) -> Iterator[Values]:
        """A store slows every other term, so those are made quicker by as much."""
        scales = [f.name for part in parts_of(neighbour.law) for f in islice(factors(part.node), 1)]
        for pace in STORE_PACES:
            slowing, rate = 1 + capacity / (1 + pace**2), 1 / (pace * self.record.time_scale)
            quicker = {name: values[name] * slowing for name in scales if name in values}
            own = np.array([[capacity * rate], [rate]])
            yield quicker | dict(zip(neighbour.new, own, strict=True))


def leaves_noise(point: Fit) -> bool:
    """A field of position may still owe something to the probes' faults, which come last."""
    return is_exact(point) and (not point.model.law.moving_fields or Noise(point).misfit.passes)


def _has_an_idle_store(point: Fit) -> bool:
    """One that gives nothing back is no term, and one that never fills is only a loss."""
    law, duration = point.model.law, point.model.record.duration
    rates = (point.values.get(field.name, np.inf) for field in exchanges(law, law.variables))
    return any(np.all(rate * duration < LITTLE_LEFT) for rate in rates)
