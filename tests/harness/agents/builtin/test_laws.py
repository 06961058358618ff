"""The search's laws: their shortest forms, their edits and their spelling."""

import json

import pytest

from harness.agents.builtin import ideas
from harness.agents.builtin.ideas import unmixed
from harness.agents.builtin.notebook import Notebook, Survey
from harness.agents.builtin.spelling import spell
from harness.agents.builtin.survey import edits
from harness.agents.builtin.survey.algebra import field_moved_in, field_moved_out, law
from harness.agents.builtin.survey.functions import FUNCTIONS, usable
from harness.agents.builtin.survey.grammar import Vocabulary, operators
from harness.agents.builtin.survey.price import price
from harness.agents.builtin.survey.terms import Factor, Term, law_from_json, operator, piece
from hei.audit.judge import recovers
from hei.data.columns import Columns
from hei.language import parse

PLANE = Columns(("x", "y"))
WORDS = Vocabulary(dimensions=2, inputs=0, wide=True)
X, Y, XY = (0,), (1,), (0, 1)
U = Factor()


def term(*pieces, on=XY):
    return Term(operator(pieces), on)


def slope(*axes):
    return piece(Factor(axes=axes))


LAPLACIAN = term(slope(0, 0), slope(1, 1))
DIVERGENCE = field_moved_in(LAPLACIAN)
DRIFTS = [term(slope(0)), term(slope(1))]


def text(terms):
    return spell(law(terms), PLANE).removeprefix("D(u,t) = ")


def test_a_shared_field_is_named_once_where_it_can_be():
    assert text([LAPLACIAN]) == "C0(x,y)*(D(D(u,x),x)+D(D(u,y),y))"
    assert text([DIVERGENCE]) == "D(C0(x,y)*D(u,x),x) + D(C0(x,y)*D(u,y),y)"


def test_a_gradient_is_taken_out_of_a_wider_drift_and_of_no_other():
    layered = law([LAPLACIAN._replace(support=X), DRIFTS[0]])
    conservative = "D(C0(x)*D(u,x),x) + D(C0(x)*D(u,y),y)"
    children = {text(child) for child in unmixed(layered, WORDS)}
    assert children == {f"{conservative} + C1({axes})*D(u,x)" for axes in ("", "y")}
    assert not list(unmixed(law([LAPLACIAN, *DRIFTS]), WORDS))


def test_sources_constants_powers_and_numbers_are_spelled():
    reaction = term(piece(U), piece(U, U, U, weight=-1e-24))
    assert text([reaction, term(piece(), on=())]) == "C0(x,y)*(u-1e-24*u^N3) + C1()"
    assert text([term(piece(Factor(origin=200.0)), on=X)]) == "C0(x)*(u-N200)"


def test_drift_fields_absorb_the_gradient_of_a_diffusivity():
    assert law([DIVERGENCE, *DRIFTS]) == law([LAPLACIAN, *DRIFTS])


@pytest.mark.parametrize("drifts", [DRIFTS[:1], [Term(t.operator, X) for t in DRIFTS]])
def test_too_few_or_too_narrow_drifts_leave_the_divergence_alone(drifts):
    assert DIVERGENCE in law([DIVERGENCE, *drifts])


def test_a_constant_stands_outside_its_derivatives():
    assert text([term(piece(U, U, outer=X), on=())]) == "C0()*u*D(u,x)"


def test_a_piece_with_a_field_of_its_own_leaves_the_shared_one():
    assert law([LAPLACIAN, term(slope(0, 0))]) == law([term(slope(0, 0)), term(slope(1, 1))])


def test_a_narrower_copy_of_a_term_is_redundant():
    assert law([LAPLACIAN, Term(LAPLACIAN.operator, ())]) == (LAPLACIAN,)


def test_moving_a_field_out_follows_the_product_rule():
    flux = term(piece(U, Factor(axes=X), outer=X))
    assert text([field_moved_out(flux)]) == "C0(x,y)*(u*D(D(u,x),x)+D(u,x)^N2)"
    assert field_moved_out(DIVERGENCE) == LAPLACIAN


def test_splitting_and_sharing_undo_each_other():
    (orthotropic,) = set(edits.split((DIVERGENCE,)))
    assert len(orthotropic) == 2
    assert (DIVERGENCE,) in edits.shared(orthotropic)


def test_constants_of_unlike_terms_are_never_shared():
    assert not list(edits.shared(law([term(slope(0, 0), on=()), term(piece(U), on=())])))


def test_reshaping_swaps_the_nonlinear_factor():
    square = term(piece(U, U))
    children = map(text, edits.reshaped((square,), square, WORDS._replace(functions=("SIN(u)",))))
    assert {"C0(x,y)*SIN(u)", "C0(x,y)*u^N3", "C0(x,y)"} <= set(children)


def test_the_shorter_law_is_the_cheaper():
    narrow = Term(LAPLACIAN.operator, X)
    assert price((narrow,)) < price((LAPLACIAN,)) < price((DIVERGENCE,)) < price(tuple(DRIFTS))


@pytest.mark.parametrize(
    ("columns", "wide"),
    [(Columns(("x",), inputs=("w",)), True), (PLANE, False), (Columns(("x", "y", "z")), True)],
)
def test_every_operator_is_a_distinct_candidate_in_the_language(columns, wide):
    words = Vocabulary(len(columns.positions), len(columns.inputs), wide, 0.0, tuple(FUNCTIONS))
    laws = [(Term(pieces, words.everywhere),) for pieces in operators(words)]
    parsed = {parse(spell(one, columns), columns, wide=wide) for one in laws}
    assert len(parsed) == len(laws)
    assert [law_from_json(json.loads(json.dumps(one))) for one in laws] == laws


def test_the_spelling_is_the_law_that_the_judge_knows():
    written = "D(u,t) = D(C0(x)*D(u,x),x) + C0(x)*D(D(u,y),y) - C1(y)*D(u,x)"
    terms = law([Term(DIVERGENCE.operator, X), term(slope(0), on=Y)])
    assert recovers(*(parse(t, PLANE, wide=True) for t in (spell(terms, PLANE), written)))


def test_functions_are_offered_only_where_they_mean_something():
    assert {"SIN(u)", "ABS(u)"} <= set(usable(-2, 2))
    assert "LOG(u)" not in usable(-2, 2)
    assert "LOG(u)" in usable(0.5, 2)
    assert "ABS(u)" not in usable(0.5, 2)
    assert usable(199, 201) == usable(-1e-12, 1e-12) == ()


def test_diffusion_along_one_axis_is_completed_to_every_axis():
    one_way = Term(DIVERGENCE.operator[:1], X)
    assert edits.along_every_axis(one_way, WORDS) == DIVERGENCE


def test_sharing_a_field_between_unlike_orders_costs_more_than_between_axes():
    assert price((term(slope(0, 0), piece(U)),)) > price((LAPLACIAN,)) + 3


def notebook(evidences):
    records = {
        each: {"status": "valid", "candidate_id": f"c{i}", "log_evidence": nats}
        for i, (each, nats) in enumerate(evidences.items())
    }
    return Notebook(WORDS, Survey(), records)


@pytest.mark.parametrize(("lead", "is_tied"), [(2, False), (30, True)])
def test_a_ratio_between_unlike_derivatives_needs_a_clear_lead(lead, is_tied):
    apart = law([term(slope(1, 1)), term(slope(0, 1))])
    tied = edits.tied(apart, *apart, 0.5)
    assert notebook({apart: 100, tied: 100 + lead}).leader == (tied if is_tied else apart)


def test_two_fields_on_powers_of_the_state_are_tried_as_one():
    parent = law([term(piece(U)), term(piece(U, U))])
    notes = notebook({parent: 100})
    hint = {"zero": False, "constant": False, "depends_on": ["q1", "q2"], "mean_std": 0.01}
    notes.hints[parent] = {"C0": hint | {"mean": 2.0}, "C1": hint | {"mean": -0.5}}
    assert "C0(x,y)*(u-0.25*u^N2)" in [text(idea.law) for idea in ideas.pressing(notes)]


def test_a_sum_with_a_function_is_tried_as_a_plain_power():
    parent = law([term(piece(U), piece(Factor(function="SQRT(u)"), weight=-2))])
    tried = {text(idea.law) for idea in ideas.pressing(notebook({parent: 100}))}
    assert {"C0(x,y)*u", "C0(x,y)*u^N2"} <= tried


def test_all_the_highest_derivatives_are_dropped_together():
    parent = law([LAPLACIAN, term(slope(0, 0, 0, 0)), term(slope(0, 0, 1, 1))])
    assert (LAPLACIAN,) in [idea.law for idea in ideas.pressing(notebook({parent: 100}))]
