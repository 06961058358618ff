"""Formulas for a fitted field: of a position, of the time, or of the state."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations, islice, product
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from hei.data.trial import Array
from hei.language.tree import Column
from hei.likelihood.parsimony import log_prior
from hei.search import functions
from hei.search.edits import families, replaced, without
from hei.search.regression import AT_THE_NOISE, Regression
from hei.search.screen import Screen
from hei.search.spelling import guesses, revalued, spelled
from hei.search.terms import Piece, Term, Terms, piece, summed
from hei.search.vocabulary import HIGHEST_POWER, Shape

SHORTLIST = 3
FLOOR = 0.01
"""Of a curve's variation, added to its band for the modes that it lacks."""
WITHIN = 2.0
"""Standard deviations, as a root mean square, by which a formula may miss the curve."""
WELL_MEASURED = 0.25
"""A field of position or time needs a band of this share of its variation. Or any form would do."""
UNVISITED = 4.0
NATS = 5.0
"""What a formula is taken to lose by missing the curve by one standard deviation throughout."""

Atom = int | str
"""A power of the column, or a function of it."""


class Formula(NamedTuple):
    """A sum of shapes, each with a constant of its own."""

    shapes: tuple[Shape, ...]
    miss: float


def closed(regression: Regression, parent: Terms) -> Iterator[Terms]:
    """With a formula for one field."""
    for term in parent:
        if term.support:
            yield from _closed(regression, parent, term)


def curved(regression: Regression, parent: Terms) -> Iterator[Terms]:
    """With a free curve of the state for a patchwork of powers and functions, or a formula."""
    for bare, terms in families(t for t in parent if set(t.support) <= {t.state}).items():
        own = [t for t in terms if all(_is_of(bare.state, p.shape) for p in t.operator)]
        if len(own) > 1 or not all(map(_is_power, own)):
            curve = bare.on([bare.state])
            yield (stone := summed([*without(parent, *own), curve]))
            yield from _closed(regression, stone, curve)


def forced(regression: Regression, parent: Terms, screen: Screen) -> Iterator[Terms]:
    """With a formula for a source in space and time. Left free, that would explain anything."""
    columns = regression.words.columns
    # Without diffusion in the law, the source would take its part and be no plain product.
    spread = () if any(term.order == 2 for term in parent) else regression.words.derivatives(2)
    for state in columns.states if len(columns.positions) == 1 else ():
        source = Term(state, (piece(),)).on([*columns.positions, columns.time])
        rest = [t for t in parent if (t.state, t.operator) != source[:2]]
        # Reactions and fields may only have been standing in for the source.
        bare = [t if t.state != state else t.on(()) for t in rest if t.order or t.state != state]
        laws = [summed([*each, *spread, source]) for each in (rest, bare)]
        # And the source may have hidden a term, which shows once that is free.
        for kept in dict.fromkeys([*laws, *islice(screen.additions(laws[-1], 1), 1)]):
            yield from _closed(regression, kept, source)


def saturated(regression: Regression, parent: Terms) -> Iterator[Terms]:
    """With z/(k + z) for one state z in a reaction that has a field, or another state, as well."""
    is_rough = regression.estimate(parent).misfit > AT_THE_NOISE
    reactions = [term for term in parent if not term.order]
    for term, state in product(reactions, regression.words.columns.states):
        low, high = regression.range(state)[[0, -1]]
        rest = _beside(state, term)
        like = [t for t in reactions if t.state == term.state and _beside(state, t) == rest]
        like = [t for t in like if any(map(partial(_holds, state), t.operator))]
        is_bent = len(like) > 1 or len(term.operator) > 1 or not _is_power(term)
        is_beyond_curves = rest or state != term.state or set(term.support) - {state}
        if term in like and low > -0.1 * high and is_beyond_curves and (is_bent or is_rough):
            factor = functions.applied(functions.SATURATION, state, float(high) / 2)
            new = term.of([piece(*rest, factor)]).on(set(term.support) - {state})
            yield _refined(regression, summed([*without(parent, *like), new]))


def _beside(state: str, term: Term) -> Shape:
    return tuple(f for f in term.operator[0].factors if functions.columns_in(f) != {state})


def _holds(state: str, part: Piece) -> bool:
    return any(state in functions.columns_in(factor) for factor in part.factors)


def _is_of(state: str, shape: Shape) -> bool:
    return all(functions.columns_in(factor) == {state} for factor in shape)


def _is_power(term: Term) -> bool:
    return all(isinstance(factor, Column) for part in term.operator for factor in part.shape)


def _closed(regression: Regression, parent: Terms, term: Term) -> Iterator[Terms]:
    if term not in parent:
        return
    axes, values, std = regression.field(parent, term)
    is_state = term.support == (term.state,)
    if not is_state and np.quantile(std, 0.25) > WELL_MEASURED * values.std():
        return
    band = np.hypot(std, FLOOR * values.std())
    costs = {}
    for shapes, miss in _formulas(axes, values, band, is_state):
        terms = (
            term.of(
                piece(*shape, *p.factors, outer=p.outer, weight=p.weight) for p in term.operator
            )
            for shape in shapes
        )
        child = replaced(parent, term, *(each.on(()) for each in terms))
        costs[child] = NATS * miss - log_prior(spelled(child, regression.words))
    for child in sorted(costs, key=costs.__getitem__)[:SHORTLIST]:
        yield _refined(regression, child)


def _formulas(axes: dict[str, Array], values: Array, std: Array, is_state: bool) -> list[Formula]:
    """For one argument, sums of atoms. For two, a product of one atom in each."""
    if len(axes) == 1:
        ((name, z),) = axes.items()
        found = _fitting(name, z, values, std, _sums(z, is_state))
        # Any gentle field is nearly a straight line, so that one fits is no sign of a formula.
        is_plain_slope = not is_state and _fitting(name, z, values, std, [(0, 1)])
        return [each for each in found if len(each.shapes) == 1 or not is_plain_slope]
    if len(axes) > 2:
        return []
    left, sizes, right = np.linalg.svd(values)
    product_part = sizes[0] * np.outer(left[:, 0], right[0])
    if np.mean(((values - product_part) / std) ** 2) > WITHIN**2:
        return []
    each = []
    for axis, (curve, (name, z)) in enumerate(
        zip((left[:, 0], right[0]), axes.items(), strict=True)
    ):
        band = np.sqrt(np.sum(std**2, axis=1 - axis) / sizes[0] ** 2 / std.shape[1 - axis])
        band = np.hypot(band, 3 * FLOOR * curve.std())
        each.append(_fitting(name, z, curve, band, [(atom,) for atom in _atoms(z)]))
    return [Formula((a.shapes[0] + b.shapes[0],), a.miss + b.miss) for a, b in product(*each)]


def _atoms(z: Array) -> list[Atom]:
    plain = (f for f in functions.PLAIN if functions.suits(f, z) or "LOG" in f or "SQRT" in f)
    return [*range(HIGHEST_POWER + 1), functions.RECIPROCAL, *plain, *functions.SCALED]


def _sums(z: Array, is_state: bool) -> list[tuple[Atom, ...]]:
    """Laws of the state have more terms than media have formulas."""
    atoms, wave = _atoms(z), (functions.SINE, functions.COSINE)
    sums = [*((a,) for a in atoms), *((0, a) for a in atoms[1:]), wave, (0, *wave)]
    if is_state:
        sums += [(1, atom) for atom in atoms[2:]]
        sums += [(2, 3), *combinations(range(HIGHEST_POWER + 1), 3)]
    return sums


def _fitting(
    name: str, z: Array, curve: Array, band: Array, sums: Sequence[Sequence[Atom]]
) -> list[Formula]:
    """Those of the sums that stay within the band, each at its best inner constant."""
    # Where the state hardly went, the curve owes more to the prior than to the data.
    band = np.where(band > UNVISITED * np.quantile(band, 0.25), np.inf, band)
    found = []
    for atoms in sums:
        scaled = next((str(atom) for atom in atoms if atom in functions.SCALED), None)
        offers = functions.constants_on_offer(scaled, z) if scaled else np.ones(1)
        best = int(np.argmin(misses := _misses(atoms, z, offers, curve, band)))
        if scaled:
            offers = np.linspace(offers[max(best - 1, 0)], offers[: best + 2][-1], 21)
            best = int(np.argmin(misses := _misses(atoms, z, offers, curve, band)))
        if misses[best] < WITHIN**2:
            shapes = (
                (functions.applied(a, name, float(offers[best])),)
                if isinstance(a, str)
                else (Column(name),) * a
                for a in atoms
            )
            found.append(Formula(tuple(shapes), float(misses[best])))
    return found


def _misses(atoms: Sequence[Atom], z: Array, constants: Array, curve: Array, band: Array) -> Array:
    """For each inner constant, the mean square that least squares leaves, in bands."""
    with np.errstate(all="ignore"):
        columns = [
            functions.values(a, z, constants[:, None]) if isinstance(a, str) else z**a
            for a in atoms
        ]
        design = np.stack([np.broadcast_to(c / band, (len(constants), len(z))) for c in columns], 2)
        # The denoised range of a positive state can dip below zero.
        defined = np.isfinite(design.sum(axis=2))
        design = np.where(defined[..., None], design, 0.0)
        design = np.nan_to_num(design / np.linalg.norm(design, axis=1, keepdims=True))
        target = (curve / band * defined)[..., None]
        gram = design.swapaxes(1, 2) @ design + 1e-12 * np.eye(len(atoms))
        left = target - design @ np.linalg.solve(gram, design.swapaxes(1, 2) @ target)
    return np.where(defined.mean(axis=1) > 0.85, np.mean(left**2, axis=(1, 2)), np.inf)


def _refined(regression: Regression, terms: Terms) -> Terms:
    """With the inner constants fitted to the data, which knows them better than the curve did."""
    start = np.array(guesses(terms, regression.words))
    if not start.size:
        return terms

    def at(factors: Array) -> Terms:
        return revalued(terms, regression.words, (start * factors).tolist())

    with np.errstate(all="ignore"):
        found = least_squares(
            lambda factors: regression.residual(at(factors)),
            np.ones(len(start)),
            diff_step=1e-4,
            ftol=1e-3,
            max_nfev=6,
        )
    return at(found.x)
