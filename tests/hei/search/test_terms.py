"""The search's laws: their shortest forms, their edits and their spelling."""

import numpy as np
import pytest

from hei.audit.judge import recovers
from hei.data.columns import Columns
from hei.data.trial import Trial
from hei.language import canonical, parse
from hei.language.tree import Call, Column
from hei.search import edits
from hei.search.library import Library
from hei.search.spelling import spelled
from hei.search.terms import Term, derivative, moved_in, moved_out, operator, piece, summed

PLANE = Columns(("x", "y"))
WORDS = Library(PLANE, wide=True)
U = Column("u")


def term(*pieces, on="xy"):
    return Term("u", operator(pieces)).on(on)


def slope(axes):
    return piece(derivative(U, axes))


LAPLACIAN = term(slope("xx"), slope("yy"))
DIVERGENCE = moved_in(LAPLACIAN, ("x", "y"))
DRIFTS = [term(slope("x")), term(slope("y"))]


def text(terms):
    return canonical(spelled(summed(terms), WORDS)).removeprefix("D(u,t) = ")


def test_a_shared_field_is_named_once_where_it_can_be():
    assert text([LAPLACIAN]) == "C0(x,y)*(D(D(u,x),x)+D(D(u,y),y))"
    assert text([DIVERGENCE]) == "D(C0(x,y)*D(u,x),x)+D(C0(x,y)*D(u,y),y)"


def test_a_gradient_is_taken_out_of_a_wider_drift():
    children = set(map(text, edits.moved(summed([LAPLACIAN.on("x"), DRIFTS[0]]), WORDS)))
    assert "D(C0(x)*D(u,x),x)+D(C0(x)*D(u,y),y)+C1(y)*D(u,x)" in children


def test_a_shape_is_dropped_along_all_axes_at_once():
    crowding = [piece(U, derivative(U, axis), outer=axis) for axis in "xy"]
    both = term(*DIVERGENCE.operator, *crowding)
    assert (term(*crowding),) in edits.dropped((both,), WORDS)


def test_sources_constants_powers_and_numbers_are_spelled():
    reaction = term(piece(U), piece(U, U, U, weight=-1e-24))
    assert text([reaction, term(piece(), on="")]) == "C0(x,y)*(u-1e-24*u^N3)+C1()"
    assert text([term(piece(U), piece(weight=-200), on="x")]) == "C0(x)*(u-N200)"


def test_drift_fields_absorb_the_gradient_of_a_diffusivity():
    assert summed([DIVERGENCE, *DRIFTS]) == summed([LAPLACIAN, *DRIFTS])


@pytest.mark.parametrize("drifts", [DRIFTS[:1], [drift.on("x") for drift in DRIFTS]])
def test_too_few_or_too_narrow_drifts_leave_the_divergence_alone(drifts):
    assert DIVERGENCE in summed([DIVERGENCE, *drifts])


def test_a_constant_stands_outside_its_derivatives_where_that_is_the_same_law():
    assert text([term(piece(U, U, outer="x"), on="")]) == "C0()*u*D(u,x)"
    assert text([term(piece(U, U, outer="xx"), on="")]) == "D(C0()*u*D(u,x),x)"


def test_a_piece_with_a_field_of_its_own_leaves_the_shared_one():
    apart = [term(slope("xx")), term(slope("yy"))]
    assert summed([LAPLACIAN, apart[0]]) == summed(apart)


def test_a_narrower_copy_of_a_term_is_redundant():
    assert summed([LAPLACIAN, LAPLACIAN.on("")]) == (LAPLACIAN,)


def test_edits_undo_each_other():
    assert moved_out(DIVERGENCE) == LAPLACIAN
    orthotropic = summed([DIVERGENCE, DIVERGENCE.of(DIVERGENCE.operator[:1])])
    assert len(orthotropic) == 2
    assert (DIVERGENCE,) in edits.shared(orthotropic, WORDS)
    assert (DIVERGENCE,) in edits.completed(orthotropic[:1], WORDS)


def test_reactions_of_different_shapes_can_become_one_reaction():
    v = Column("v")
    library = Library(Columns(("x",), others=("v",)), wide=True)

    def reactions(*shapes):
        return summed(Term(s, operator([piece(*f)])) for s, f in zip("uv", shapes, strict=True))

    children = edits.exchanged(reactions([U, U, U], [v, v, v]), library)
    assert reactions([U, v, v], [U, v, v]) in children


def test_only_like_terms_are_paired():
    def are_alike(*pair):
        return list(edits.like_pairs(pair)) == [pair]

    along_x = term(slope("xx"))
    assert are_alike(along_x, term(slope("yy"), on="y"))
    assert not are_alike(along_x, term(piece(U)))
    assert not are_alike(along_x, DIVERGENCE)
    assert not are_alike(along_x.on("x"), term(slope("yy"), on="y"))


def test_constants_of_unlike_terms_are_never_shared():
    assert not list(edits.shared(summed([term(slope("xx"), on=""), term(piece(U), on="")]), WORDS))


def test_reshaping_swaps_the_nonlinear_factor():
    library = Library(PLANE, wide=True, functions=(Call("SIN", U),))
    children = {text([each]) for each in edits.reshapings(term(piece(U, U)), library)}
    assert {"C0(x,y)*SIN(u)", "C0(x,y)*u^N3", "C0(x,y)"} <= children


@pytest.mark.parametrize(
    "library",
    [
        Library(Columns(("x",), inputs=("w",)), wide=True, order=2),
        Library(Columns(("x",), others=("a",)), wide=True),
        Library(PLANE, wide=False),
        Library(Columns(("x", "y", "z")), wide=True, level=200.5),
    ],
)
def test_every_term_of_the_library_is_a_distinct_law_of_the_language(library):
    laws = [spelled((each.on(library.everywhere),), library) for each in library.terms]
    assert [parse(canonical(law), library.columns, wide=library.wide) for law in laws] == laws
    assert len(set(laws)) == len(laws)


def test_the_spelling_is_the_law_that_the_judge_knows():
    written = "D(u,t) = D(C0(x)*D(u,x),x) + C0(x)*D(D(u,y),y) - C1(y)*D(u,x)"
    terms = summed([DIVERGENCE.on("x"), term(slope("x"), on="y")])
    assert recovers(spelled(terms, WORDS), parse(written, PLANE, wide=True))


def functions(low, high):
    state = np.linspace(low, high, 400).reshape(20, 20)
    trial = Trial(Columns(("x",)), np.arange(20.0), (np.arange(20.0),), state)
    called = Library.of([trial], wide=True).functions
    return {each.function for each in called if isinstance(each, Call)}


def test_functions_are_offered_only_where_they_mean_something():
    assert {"SIN", "ABS"} <= functions(-2, 2)
    assert "LOG" in functions(0.5, 2) - functions(-2, 2)
    assert "ABS" not in functions(-0.03, 2)
    assert functions(199, 201) == functions(-1e-12, 1e-12) == set()
