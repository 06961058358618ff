"""The judge on systems, orders in time, inner constants and closed forms."""

import numpy as np
import pytest

from hei.audit.judge import equivalence_key, judge, recovers
from hei.data.columns import Columns
from hei.evaluation import Audit, FieldEstimate
from hei.language import parse
from hei.truth import Truth

UXX = "D(D(u,x),x)"
AXES = {"x": np.linspace(1, 3, 41), "t": np.linspace(0, 1, 21), "u": np.linspace(0.1, 2, 33)}


def law(text):
    text = text if "=" in text else f"D(u,t) = {text}"
    return parse(text, Columns(("x",), others=("v",) * (";" in text)), wide=True)


def judged(text, values, true_text, true_values):
    found = law(text)
    pairs = zip(found.fields, map(np.array, values), strict=True)
    fields = tuple(FieldEstimate(f.name, f.arguments, v) for f, v in pairs)
    true = {f"C{k}": np.array(value) for k, value in enumerate(true_values)}
    return judge(Audit(found, None, None, AXES, fields), Truth(law(true_text), AXES, true))


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        ("D(u,t) = C0()*v; D(v,t) = C1(x)*u", "D(v,t) = -u*C0(x); D(u,t) = C1()*v", True),
        ("D(u,t) = C0()*v; D(v,t) = C1()*u", "D(u,t) = C0()*u; D(v,t) = C1()*v", False),
        (f"D(D(u,t),t) = C0()*{UXX}", f"C0()*{UXX}", False),
        ("D(D(u,t),t) = C0()*D(u,t)", "D(D(u,t),t) = C0()*u", False),
        ("C0(t)*u", "C0(x)*u", False),
        ("C0(x,t)*u", "C0(t,x)*u", True),
        ("D(C0(u)*D(u,x),x)", f"C0(u)*{UXX}", False),
        ("C0()*u/(C1()+u)", "u/(u+C0())*C1()", True),
        ("C0()*u/(C1()+u)", "C0()*u/(C1()+u^2)", False),
    ],
)
def test_sameness(first, second, same):
    assert (equivalence_key(law(first)) == equivalence_key(law(second))) == same
    assert recovers(law(first), law(second)) == same


@pytest.mark.parametrize(
    ("text", "values", "true_text", "true_values", "expected"),
    [
        ("C0()*u/(1+C1()*u)", [-2.4, 2.6], "C0()*u/(C1()+u)", [-1, 0.4], [-2.5, 2.5]),
        ("C0()*u*(1-u/C1())", [3.1, 1.4], "C0()*u+C1()*u^2", [3, -2], [3, 1.5]),
        ("C0()*u+C1()*u^2", [3.1, -2.1], "C0()*u*(1-u/C1())", [3, 1.5], [3, -2]),
        ("C0()*SIN(C1()*x)", [2.1, 1.01], "C0()*SIN(x)", [2], [2, 1]),
    ],
)
def test_an_inner_constant_may_be_spelled_another_way(
    text, values, true_text, true_values, expected
):
    judgement = judged(text, values, true_text, true_values)
    assert judgement.recovered
    assert [field.truth for field in judgement.fields] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "values", "recovered"),
    [
        (f"C0()*({UXX}+D(u,x)/x)", [2.02], True),
        (f"C0()*({UXX}+D(u,x)/x^2)", [2.0], False),
        (f"C0()*({UXX}+D(u,x)/x)+C1()*u", [2.0, 1e-4], False),
        ("C0()*D(u,x)/x", [2.0], False),
    ],
)
def test_a_formula_recovers_a_field_that_it_agrees_with(text, values, recovered):
    truth = f"C0()*{UXX}+C1(x)*D(u,x)", [2, 2 / AXES["x"]]
    assert judged(text, values, *truth).recovered == recovered


def test_a_formula_for_a_field_of_the_state_inside_a_derivative():
    truth = "D(C0(u)*D(u,x),x)", [np.exp(AXES["u"] / 2)]
    assert judged("C0()*D(EXP(C1()*u)*D(u,x),x)", [1.0, 0.505], *truth).recovered
    assert not judged(f"C0()*EXP(C1()*u)*{UXX}", [1.0, 0.5], *truth).recovered


def test_a_field_of_a_column_that_the_truth_has_no_axis_for_is_simply_wrong():
    found = Audit(law("C0(u)"), None, None, AXES, (FieldEstimate("C0", ("u",), AXES["u"]),))
    judgement = judge(found, Truth(law("C0()*u"), {"x": AXES["x"]}, {"C0": np.array(1.0)}))
    assert (judgement.recovered, judgement.fields) == (False, ())
