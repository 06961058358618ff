"""Edits that put a formula in the place of a fitted field."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice, product

import numpy as np
from scipy.optimize import least_squares

from hei.data.trial import Array
from hei.language.tree import Column, slopes_of
from hei.likelihood.parsimony import log_prior
from hei.search import functions
from hei.search.edits import families, replaced, without
from hei.search.formulas import WITHIN, Curve
from hei.search.library import Shape
from hei.search.regression import AT_THE_NOISE, COARSE, Regression
from hei.search.screen import Screen
from hei.search.spelling import guesses, revalued, spelled
from hei.search.terms import Piece, Term, Terms, derivative, moved_in, moved_out, piece, summed

SHORTLIST = 3
FLOOR = 0.01
"""Of a curve's variation, added to its band for the modes that it lacks."""
WELL_MEASURED = 0.25
"""A field of position or time needs a band of this share of its variation. Or any form would do."""
NATS = 5.0
"""What a formula is taken to lose by missing the curve by one standard deviation throughout."""


def closed(regression: Regression, parent: Terms) -> Iterator[Terms]:
    """With a formula for one field."""
    for term in parent:
        if term.support:
            yield from _closed(regression, parent, term)


def curved(regression: Regression, parent: Terms) -> Iterator[Terms]:
    """With a free curve for a patchwork of powers and functions, and with its formulas."""
    for bare, terms in families(t for t in parent if set(t.support) <= {t.state}).items():
        sloped = [t for t in terms if any(map(functions.has_a_slope, t.operator[0].shape))]
        own = [t for t in terms if all(_is_of(bare.state, p.shape) for p in t.operator)]
        curves = [(bare.on([bare.state]), own)] * (len(own) > 1 or not all(map(_is_power, own)))
        curves += [(curve, sloped) for curve in regression.library.sloped(bare)[:1] if sloped]
        for curve, patchwork in curves:
            # A constant stands outside its derivatives, and is part of the curve all the same.
            yield (stone := summed([*without(parent, *patchwork, moved_out(bare)), curve]))
            yield from _closed(regression, stone, curve)


def forced(regression: Regression, parent: Terms, screen: Screen) -> Iterator[Terms]:
    """With a formula for a source in space and time. Left free, that would explain anything."""
    columns = regression.library.columns
    # Without diffusion in the law, the source would take its part and be no plain product.
    spread = () if any(term.order == 2 for term in parent) else regression.library.derivatives(2)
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
    for term, state in product(reactions, regression.library.columns.states):
        low, high = regression.range(state)[[0, -1]]
        rest = _beside(state, term)
        like = [t for t in reactions if t.state == term.state and _beside(state, t) == rest]
        like = [t for t in like if any(map(partial(_holds, state), t.operator))]
        is_bent = len(like) > 1 or len(term.operator) > 1 or not _is_power(term)
        is_beyond_curves = rest or state != term.state or set(term.support) - {state}
        if term in like and low > -0.1 * high and is_beyond_curves and (is_bent or is_rough):
            factor = functions.applied(functions.SATURATION, Column(state), float(high) / 2)
            new = term.of([piece(*rest, factor)]).on(set(term.support) - {state})
            yield _refined(regression, summed([*without(parent, *like), new]))


def _beside(state: str, term: Term) -> Shape:
    return tuple(f for f in term.operator[0].factors if functions.columns_in(f) != {state})


def _holds(state: str, part: Piece) -> bool:
    return any(state in functions.columns_in(factor) for factor in part.factors)


def _is_of(state: str, shape: Shape) -> bool:
    return all(functions.columns_in(f) == {state} and not functions.has_a_slope(f) for f in shape)


def _is_power(term: Term) -> bool:
    return all(isinstance(factor, Column) for part in term.operator for factor in part.shape)


def _closed(regression: Regression, parent: Terms, term: Term) -> Iterator[Terms]:
    if term not in parent:
        return
    axes, values, std = regression.field(parent, term)
    is_law = term.support == (term.state,) or term.is_sloped
    if not is_law and np.quantile(std, 0.25) > WELL_MEASURED * values.std():
        return
    band = np.hypot(std, FLOOR * values.std())
    if is_law:
        modes, design, data = regression.apart(parent, term)
        curve = Curve.regressed(axes[term.support[0]], modes, 1 / band, design, data, values.std())
        found, nats = _of_a_law(regression, parent, term, curve), len(curve.target) / 2
    else:
        found, nats = ((term, *each) for each in _of_a_medium(axes, values, band)), NATS
    costs = {}
    for placed, shapes, miss in found:
        terms = (
            placed.of(
                piece(*shape, *p.factors, outer=p.outer, weight=p.weight) for p in placed.operator
            )
            for shape in shapes
        )
        child = replaced(parent, term, *(each.on(()) for each in terms))
        costs[child] = nats * miss - log_prior(spelled(child, regression.library))
    for child in sorted(costs, key=costs.__getitem__)[: SHORTLIST + is_law]:
        yield _refined(regression, child)


def _of_a_law(
    regression: Regression, parent: Terms, term: Term, curve: Curve
) -> Iterator[tuple[Term, list[Shape], float]]:
    """On a line, C(z) z_x is the derivative of a flux, and it may be the flux that is simple."""
    library, (name,) = regression.library, term.support
    z = slopes_of(library.columns).get(name, Column(name))
    rise = piece(derivative(Column(term.state), library.everywhere * (1 + term.is_sloped)))
    places = {False: term}
    if len(library.everywhere) == 1 and term.operator == (rise,):
        places[True] = moved_in(term, library.everywhere)
    thorough = regression.estimate(parent).misfit < COARSE
    for is_flux, placed in places.items():
        for formula in replace(curve, is_flux=is_flux).of_a_law(thorough=thorough):
            yield placed, formula.shapes(z), formula.miss


def _of_a_medium(
    axes: dict[str, Array], values: Array, std: Array
) -> list[tuple[list[Shape], float]]:
    """For one argument, sums of atoms. For two, a product of one atom in each."""
    if len(axes) == 1:
        ((name, z),) = axes.items()
        return [
            (f.shapes(Column(name)), f.miss) for f in Curve.within(z, values, std).of_a_medium()
        ]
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
        each.append(
            [(f.shapes(Column(name))[0], f.miss) for f in Curve.within(z, curve, band).single()]
        )
    return [([a + b], one + other) for (a, one), (b, other) in product(*each)]


def _refined(regression: Regression, terms: Terms) -> Terms:
    """With the inner constants fitted to the data, which knows them better than the curve did."""
    start = np.array(guesses(terms, regression.library))
    if not start.size:
        return terms

    def at(factors: Array) -> Terms:
        return revalued(terms, regression.library, (start * factors).tolist())

    with np.errstate(all="ignore"):
        found = least_squares(
            lambda factors: regression.residual(at(factors)),
            np.ones(len(start)),
            diff_step=1e-4,
            ftol=1e-3,
            max_nfev=6,
        )
    return at(found.x)
