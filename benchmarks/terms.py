"""Laws as coefficients on a library of products, which is how sparse regression sees them."""

import numpy as np

from hei.language.expand import FieldPart, Jet, evaluate, expand

FIELD_CASES = (
    "advection",
    "bistable",
    "burgers",
    "groundwater",
    "layered-flow",
    "nonlinear-diffusion",
    "orthotropic-diffusion",
    "reaction-diffusion",
    "source",
    "variable-diffusion",
)
"""The bundled cases of one state and first order whose unknowns are fields of position."""

Term = tuple[tuple[int, ...], ...]
"""A product of derivatives of u, each by its orders. In one dimension ((0,), (1,)) is u u_x."""


def name(term: Term) -> str:
    def factor(orders):
        axes = "".join(axis * order for axis, order in zip("xyz", orders, strict=False))
        return f"u_{axes}" if axes else "u"

    return " ".join(map(factor, term)) or "1"


def design(library, derivative):
    """The library's terms along a new last axis, given each derivative's values by its orders."""
    columns = [np.prod([derivative(orders) for orders in term], axis=0) for term in library]
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def on_library(law, library) -> dict[FieldPart | None, np.ndarray] | None:
    """What multiplies each term: for the field-free part, and for each derivative of each field.

    None if the law has something that the library lacks.
    """
    rng, drawn = np.random.default_rng(0), {}

    def lookup(leaf):
        return drawn.setdefault(leaf, rng.uniform(0.5, 1.5, 10 * len(library)))

    terms = design(library, lambda orders: lookup(Jet(law.columns.state, orders)))
    expansion, weights = expand(law), {}
    for part, expr in {None: expansion.free, **expansion.multipliers}.items():
        values = np.broadcast_to(evaluate(expr, lookup), len(terms))
        weights[part] = np.linalg.lstsq(terms, np.nan_to_num(values))[0].round(9)
        if not np.allclose(terms @ weights[part], values, atol=1e-6):
            return None
    return weights


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_head(*headings):
    print_row(*headings)
    print_row(*["---"] * len(headings))
