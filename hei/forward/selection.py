"""The search on the forward model: from diffusion, one edit at a time, while the evidence rises."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from hei.errors import NumericalError
from hei.forward.curves import bent
from hei.forward.estimates import Noise
from hei.forward.faults import blames_every_probe, has_faults, with_faults
from hei.forward.fits import Fits, leaves_noise
from hei.forward.fitting import FAR_OFF, Fit
from hei.forward.form import is_radial, order_of
from hei.forward.layers import layered
from hei.forward.neighbours import (
    ONE,
    Neighbour,
    Part,
    bare,
    emptied,
    first_law,
    is_anchored,
    larger,
    parts_of,
    reshaped,
    smaller,
)
from hei.forward.weighing import (
    FAR_BETTER,
    STANDS_OUT,
    Standard,
    curvature,
    freedom_used,
    is_exact,
    is_promising,
    log_evidence,
    rarity,
)
from hei.instrument.noise import FEW_SENSORS, FEWEST_PROBES
from hei.language.tree import Column, Law

ROUNDS, SHORTLIST = 6, 3
LITTLE = 0.1
"""Of the signal. If the best law leaves more, and more than noise, the record may be a wave."""
FEWEST_SHAPES = 40
"""In a signal that has fewer above its noise, no field is sought."""
TOO_FREE = 0.4
"""A law that fits more of the signal's shapes freely could have fitted any smooth record."""


def select(fits: Fits) -> None:
    """Fills `fits` with the laws that it meets."""
    record = fits.record
    for order in (1, 2):
        with suppress(NumericalError):
            _search_from(fits, fits.cold(first_law(record, order)))
        least = min(fits.found.values(), key=lambda point: point.squares, default=None)
        is_little = least and least.squares < LITTLE * record.signal
        if fits.is_spent or is_little or (least and Noise(least).misfit.passes):
            break
    if not fits.found:
        raise NumericalError("no_convergence", "No law could be fitted to these data.")
    # Faults come last, since with them many a wrong law would fit, and slowly.
    plain = leader(fits, fits.found.values())
    fits.allow_faults()
    best = leader(fits, fits.found.values())
    if best.model.law != plain.model.law or has_faults(best):
        _climb(fits, best, best)
    prune(fits)


def _search_from(fits: Fits, first: Fit) -> None:
    """If the probes' faults alone can explain the record, a further term must beat them."""
    law = first.model.law
    if not blames_every_probe(faulty := with_faults(first)):
        fits.found[law] = faulty
    for start in dict.fromkeys([first, *_in_each_geometry(fits, first)]):
        best = leader(fits, fits.found.values())
        own = leader(fits, [first, fits.found[law]]) if start is first else start
        _climb(fits, start, best if is_exact(best) else own)
    _afresh(fits, law)


def prune(fits: Fits) -> None:
    """A constant that does not earn its price goes, whatever effort is left, if its law then leads.

    The shorter law is fitted afresh, since an earlier fit of it may have had a coarser mesh.
    """
    best, standard = leader(fits, fits.found.values()), fits.standard()
    bar = log_evidence(best, standard) - standard.price
    for longer in fits.ranked(p for p in fits.found.values() if log_evidence(p, standard) > bar):
        for each in _without_a_spare_constant(longer, standard):
            if longer is not best and each.law in fits.found:
                continue
            point = Fits.about(longer, fits.count).warm(longer, each)
            if point and leader(fits, [best, point]) is point:
                fits.found[each.law] = point
                prune(fits)
                return


def _without_a_spare_constant(point: Fit, standard: Standard) -> Iterator[Neighbour]:
    law, variances = point.model.law, np.diag(point.tempered(standard.count).covariance)
    for each in smaller(law):
        gone = [f for f in law.fields if f.name not in each.names and not f.arguments]
        own = [point.model.layout.slices[field.name].start for field in gone]
        is_spare = len(own) == 1 and point.vector[own] ** 2 < 2 * standard.price * variances[own]
        if is_spare and _may_drop(point, each):
            yield each


def in_other_geometries(fits: Fits, point: Fit) -> Iterator[tuple[Neighbour, Fit]]:
    for neighbour in reshaped(point.model.law, fits.record):
        if found := fits.warm(point, neighbour, point):
            yield neighbour, found


def _in_each_geometry(fits: Fits, first: Fit) -> list[Fit]:
    """With its best further constant, if a radial one fits better. Fields would imitate that."""
    shapes = (shape for _, shape in in_other_geometries(fits, first))
    better = [shape for shape in shapes if leader(fits, [first, shape]) is shape]
    found: list[Fit] = []
    for start in [first, *fits.ranked(better)] if better else ():
        constants = (n for n in _additions(start, fits) if not _freedom(n.law))
        # Once one leaves only noise, another geometry with a further term could only tie.
        is_done = any(map(is_exact, found))
        found.append(start if is_done else _best_of(fits, start, constants, start))
    return fits.ranked(found)


def _afresh(fits: Fits, first: Law) -> None:
    """Diffusion alone may be too far off for a score test, so the commonest terms start cold:
    an exchange with each logged input or with a room, a drift, a loss and a growth.
    """
    best = leader(fits, fits.found.values())
    is_near = is_exact(best) or best.squares < FAR_OFF * fits.record.signal
    # Beside a fit with faults, a score test promises too little to be followed up.
    if fits.is_spent or (is_near and not has_faults(fits.found[first])):
        return
    additions, inputs = [*larger(first, fits.record)], {*map(Column, first.columns.inputs)}
    exchanges = (n for n in additions if n.added and n.added.node in inputs and len(n.new) > 1)
    rooms = (each for each in additions if each.is_a_room)
    for neighbour in (*exchanges, *additions[: len(first.columns.positions) + 2], *rooms):
        with suppress(NumericalError):
            point = fits.cold(neighbour.law)
            if neighbour.is_a_room and not leaves_noise(point):
                del fits.found[neighbour.law]
    if (new := leader(fits, fits.found.values())) is not best:
        _climb(fits, new, new)


def leader(fits: Fits, points: Iterable[Fit]) -> Fit:
    return max(fits.ranked(points), key=lambda point: not is_too_free(point))


def is_too_free(point: Fit) -> bool:
    """Of a law with a field. Constants alone cannot follow an arbitrary record."""
    return bool(_varying(point.model.law)) and freedom_used(point) > TOO_FREE


def _climb(fits: Fits, parent: Fit, best: Fit) -> None:
    """The climb goes on only from a law that beats the `best`."""
    for _ in range(ROUNDS):
        law, before = parent.model.law, best
        best = _grown(fits, parent, best)
        # A store or a radial geometry may only be standing in for a term, and so may any term.
        swaps = [fits.warm(best, each, best) for each in emptied(best.model.law, fits.record)]
        if is_radial(best.model.law):
            swaps += (shape for _, shape in in_other_geometries(fits, best))
        best = leader(fits, [best, *filter(None, swaps)])
        for neighbour in smaller(law) if best is parent else ():
            if _may_drop(parent, neighbour) and (point := fits.warm(parent, neighbour)):
                best = _grown(fits, point, leader(fits, [best, point]))
        if best is before:
            return
        if _varying(best.model.law) > _varying(law):
            best = fits.found[best.model.law] = layered(best)
        parent = best


def _grown(fits: Fits, parent: Fit, best: Fit) -> Fit:
    """The leader, once the parent's additions are tried. Free functions come last."""
    law, record = parent.model.law, fits.record
    if _has_a_curve(law):
        return best  # It leaves only noise.
    found = _best_of(fits, parent, _additions(parent, fits), best)
    is_sparse = record.experiment.stated or record.sensors.shape[1] <= FEW_SENSORS
    # A store or a field may only be imitating one.
    is_open = _freedom(found.model.law) or (found is best and not is_exact(found))
    if is_open and is_sparse and len(record.sensors) == 1 and not (law.hidden or law.moving_fields):
        rooms = [each for each in larger(law, record) if each.is_a_room]
        offers = rooms if is_exact(found) else [*rooms, *bent(law, record)]
        return leader(fits, [found, _best_of(fits, parent, offers, parent)])
    return found


def _freedom(law: Law) -> int:
    """Its fields and stores."""
    return _varying(law) + len(law.hidden)


def _additions(parent: Fit, fits: Fits) -> list[Neighbour]:
    """No field of position is proposed that could be only the faults of the probes."""
    law, positions = parent.model.law, parent.model.law.columns.positions
    is_barred = parent.tuning != "plain"
    count = sum(field.arguments == positions for field in law.fields)
    most = _varying(law) + (np.sum(fits.record.components > STANDS_OUT) >= FEWEST_SHAPES)
    return [
        each
        for each in larger(law, fits.record)
        if _varying(each.law) <= most and not each.is_a_room
        if not is_barred or sum(field.arguments == positions for field in each.law.fields) == count
    ]


def _may_drop(parent: Fit, shorter: Neighbour) -> bool:
    """A curve is not held constant, since it has already taken the place of a constant."""
    law = parent.model.law
    is_near = keeps_its_order(shorter.law, law) and _has_a_curve(shorter.law) == _has_a_curve(law)
    return is_near and not loses_its_level(parent, shorter.dropped)


def loses_its_level(parent: Fit, dropped: Iterable[Part]) -> bool:
    """Whether a loss would run to the zero of the scale, with no reason to think that special."""
    law, record = parent.model.law, parent.model.record
    is_level = [bare(part.node) for part in dropped] == [ONE]
    has_a_loss = any(bare(part.node) == Column(part.state) for part in parts_of(law))
    has_an_input = any(Column(name) in law.nodes for name in law.columns.inputs)
    is_near = is_anchored(np.array(record.ranges[law.columns.state]))
    is_special = has_an_input or is_near or record.experiment.start == 0
    return is_level and has_a_loss and not (curvature(law) or (is_special and is_exact(parent)))


def keeps_its_order(smaller_law: Law, law: Law) -> bool:
    """Whether it still has the highest derivative, without which no other term would help."""
    orders = [max(order_of(e.rhs, each) for e in each.equations) for each in (smaller_law, law)]
    return orders[0] == orders[1]


def _best_of(fits: Fits, parent: Fit, neighbours: Iterable[Neighbour], best: Fit) -> Fit:
    for neighbour, glance in shortlist(fits, parent, neighbours, best):
        if not is_promising(glance, best, fits.standard(glance)):
            continue  # An earlier one has since taken a clear lead.
        is_a_guess = _can_take_any_error(neighbour, parent)
        # From far away, a score test sees only a part of what a free function would gain.
        is_ahead = glance.squares < best.squares / FAR_BETTER
        is_ahead |= is_exact(glance, FAR_BETTER) and not _has_a_curve(neighbour.law)
        if is_ahead or not is_a_guess:
            point = fits.warm(parent, neighbour, best, exact_only=is_a_guess)
            best = leader(fits, [best, point or best])
    return best


def _can_take_any_error(neighbour: Neighbour, parent: Fit) -> bool:
    """Such a law must leave only noise. It adds a room that nobody logged, a curve of the state or
    its slope, or a field of position on few probes.
    """
    columns, is_few = neighbour.law.columns, parent.model.record.sensors.shape[1] < FEWEST_PROBES
    tame = {(), (columns.time,), *[columns.positions] * (not is_few)}
    before, after = (
        sum(field.arguments not in tame for field in law.fields)
        for law in (parent.model.law, neighbour.law)
    )
    return neighbour.is_a_room or after > before


def shortlist(
    fits: Fits, parent: Fit, neighbours: Iterable[Neighbour], best: Fit
) -> Iterator[tuple[Neighbour, Fit]]:
    """The few whose score tests promise to come near the `best`.

    A field or a store can promise almost anything, and is slow to fit. So those do not crowd out
    the other constants, and on a line they come last.
    """
    glances = {point: each for each in neighbours if (point := fits.glance(parent, each))}
    standard, own = fits.standard(*glances), parent.model.law
    ranked = sorted(glances, key=lambda point: -log_evidence(point, standard) - rarity(point))
    plain = [point for point in ranked if _freedom(point.model.law) <= _freedom(own)]
    few = [*plain[:SHORTLIST], *[p for p in ranked if p not in plain][:SHORTLIST]]
    for glance in (point for point in ranked if point.known_count and point not in few):
        glance.shed()
    for glance in few if len(fits.record.sensors) == 1 else fits.ranked(few):
        if is_promising(glance, best, fits.standard(glance)):
            yield glances[glance], glance


def _has_a_curve(law: Law) -> bool:
    axes = {law.columns.time, *law.columns.positions}
    return any(not axes.issuperset(field.arguments) for field in law.fields)


def _varying(law: Law) -> int:
    return sum(bool(field.arguments) for field in law.fields)
