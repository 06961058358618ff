"""The survey on systems, waves, moving fields and formulas."""

import pytest

from hei.data.split import visible
from hei.full import FullEvaluator
from hei.language import parse
from hei.language.structure import equivalence_key
from hei.paper import PaperSettings
from hei.search import survey
from hei.simulate import System, add_noise, simulate

XX = "D(D(u,x),x)"


def source(value):
    if isinstance(value, dict):
        return value
    return {"kind": "formula" if isinstance(value, str) else "constant", "value": value}


def found(law, fields, points=65, **excitations):
    system = System.model_validate(
        {
            "grid": {"t": {"points": 61}, "x": {"start": 0.3, "stop": 1.3, "points": points}},
            "law": law,
            "fields": {f"C{i}": source(value) for i, value in enumerate(fields)},
            "excitations": excitations,
        }
    )
    trials = add_noise(simulate(system, 0)[0], 0.02, 0)
    record = survey(FullEvaluator(visible(trials), PaperSettings()), wide=True)
    return parse(record["laws"][0]["law"], system.columns, wide=True)


def is_same(law, text):
    return equivalence_key(law) == equivalence_key(parse(text, law.columns, wide=True))


@pytest.mark.parametrize(
    ("law", "fields"),
    [
        (f"D(D(u,t),t) = C0()*{XX} + C1()*D(u,t)", [0.2, -1.0]),
        (f"D(u,t) = C0()*{XX} + C1()*u*v; D(v,t) = C2()*D(v,x) + C3()*u", [0.004, -0.7, 0.2, 1.0]),
        (f"D(u,t) = C0()*{XX} + C1(t)*D(u,x)", [0.002, "0.3*SIN(17*t)+0.2*COS(9*t^2)"]),
    ],
)
def test_it_finds_the_order_the_coupling_and_the_change_in_time(law, fields):
    assert is_same(found(law, fields), law)


def test_a_field_that_is_a_formula_comes_out_as_one():
    law = found(f"D(u,t) = C0()*{XX} + C1(x)*D(u,x)", [0.004, "0.1/x"])
    assert is_same(law, f"D(u,t) = C0()*{XX} + C1()*D(u,x)/x")


def test_a_constant_inside_a_function_follows_the_units_of_the_state():
    law = f"D(u,t) = C0()*{XX} + C1()*SIN(C2()*u)"
    assert is_same(found(law, [0.002, 3e3, 2e-3], spread=1e3), law)


def test_a_saturating_reaction_may_have_a_field():
    law = f"D(u,t) = C0()*{XX} + C1(x)*u/(C2()+u)"
    rate = {"kind": "log-normal", "median": -300, "spread": 0.35}
    assert is_same(found(law, [0.002, rate, 150.0], mean=400, spread=150), law)


def test_a_constant_of_the_fourth_derivative_stays_a_constant_on_a_rich_line():
    law = f"D(u,t) = C0()*{XX} + C1()*D(D({XX},x),x) + C2()*u*D(u,x)"
    assert is_same(found(law, [-0.02, -2.5e-5, -0.7], 193, wavelength=0.3, trials=1), law)


def test_a_rough_source_does_not_turn_diffusion_into_a_law_of_second_order():
    rough = {"kind": "normal", "spread": 3.0, "length": 0.02}
    assert found(f"D(u,t) = C0()*{XX} + C1(x)", [0.004, rough]).order == 1
