import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hei.audit.judge import equivalence_key, recovers
from hei.data.columns import Columns
from hei.language import rename
from hei.truth import Truth
from tests.support.cases import law

UX, UY, UXX, UYY = "D(u,x)", "D(u,y)", "D(D(u,x),x)", "D(D(u,y),y)"
LAP = f"({UXX}+{UYY})"
DIV = f"D(C0(x,y)*{UX},x)+D(C0(x,y)*{UY},y)"


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (f"C0(x,y)*{LAP}+C1(x,y)*{UX}", f"C0(x,y)*{UX}+C1(x,y)*{LAP}"),
        (f"{DIV}-C1(x,y)*u", f"{DIV}+C1(x,y)*u"),
        (DIV, f"D(C0(x,y),x)*{UX}+C0(x,y)*{UXX}+D(C0(x,y),y)*{UY}+C0(x,y)*{UYY}"),
        (DIV, f"N1*({DIV})+N0*{UX}"),
        (DIV, f"{DIV}+N0*C1(x,y)*u"),
        (DIV, f"{DIV}+u-u"),
        (DIV, DIV.replace("x,y", "y,x")),
        (f"C0(x,y)*{LAP}", f"{UYY}*C0(x,y)+C0(x,y)*{UXX}"),
        (f"C0(x,y)*{LAP}", f"-N2*C0(x,y)*{LAP}/N3"),
        (f"D(C0(x)*{UY},y)", f"C0(x)*{UYY}"),
        (f"C0()*u*{UX}", "C0()*D(u^N2,x)"),
        (f"D(C0(x,y)*u*{UX},x)", "D(C0(x,y)*D(u*u,x),x)"),
        ("C0(x,y)*(u-u^N3)", "C0(x,y)*u*(u-N1)*(u+N1)"),
        ("C0()*u+C1()*u^N2", "C0()*u*(N1-u)+C1()*u^N2"),
        (f"D({UX}/(N1+u),x)", f"{UXX}/(u+N1)-{UX}^N2/(N1+u)^N2"),
        ("D(SQRT(u),x)", f"0.5*{UX}*u^(-0.5)"),
        ("D(SIN(u+x),x)", f"COS(x+u)*({UX}+N1)"),
        ("0.1*u+0.2*u", "0.3*u"),
        ("D(D(u,x),y)", "D(D(u,y),x)"),
    ],
)
def test_equivalent_laws_share_a_key_and_recover_each_other(one, other):
    assert equivalence_key(law(one)) == equivalence_key(law(other))
    assert recovers(law(one), law(other))
    assert recovers(law(other), law(one))


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (DIV, f"C0(x,y)*{LAP}"),
        (DIV, f"{DIV}+N0*{UX}+N1*{UY}"),
        (DIV, f"{DIV}+C1()*u"),
        (DIV, f"D(C0(x,y)*{UX},x)+D(C1(x,y)*{UY},y)"),
        (DIV, f"D(C0(x,y)*{UX},x)-D(C0(x,y)*{UY},y)"),
        (DIV, DIV.replace("x,y", "x")),
        (f"{DIV}+C1(x,y)*{UX}+C2(x,y)*{UY}", f"C0(x,y)*{LAP}+C1(x,y)*{UX}+C2(x,y)*{UY}"),
        (f"C0(x,y)*{LAP}", f"C0(x,y)*({UXX}+N2*{UYY})"),
        (f"C0(x,y)*{LAP}", f"(C0(x,y)+N1)*{LAP}"),
        ("C0(x)*u", "C0(y)*u"),
        ("C0(x)*u", "C0()*u"),
        ("C0(x)*u", "C0(x)*u+C1(x)*u"),
        ("C0(x,y)*(u-u^N3)", "C0(x,y)*u-C1(x,y)*u^N3"),
        ("C0(x,y)*u", "C0(x,y)*SQRT(u^N2)"),
        ("C0()*SIN(u)", "C0()*SIN(N2*u)"),
        (f"0.1*{UXX}", UXX),
    ],
)
def test_different_laws_do_not(one, other):
    assert equivalence_key(law(one)) != equivalence_key(law(other))
    assert not recovers(law(one), law(other))
    assert not recovers(law(other), law(one))


@pytest.mark.parametrize(
    ("found", "recovered"),
    [
        (f"C0()*{UXX}+C1()*u-C2()*u^N2", True),
        (f"C0()*{UXX}+C1()*u*(N1-u)", True),
        (f"0.0201*{UXX}+N10*u*(N1-u)", True),
        (f"0.021*{UXX}+N10*u*(N1-u)", False),
        (f"C0()*{UXX}+C1()*u*(N2-u)", False),
        (f"C0()*({UXX}+u-u^N2)", False),
        (f"C0()*{UXX}+C1()*u-C2()*u^N2+C3()", False),
        (f"C0()*{UXX}+C1()*u-C2()*u^N2+C3()*u", False),
        (f"C0()*{UXX}+C1()*u", False),
    ],
)
def test_constants_must_give_the_true_terms_and_be_able_to_take_the_true_values(found, recovered):
    truth = Truth(law(f"0.02*{UXX}+C0()*u*(N1-u)"), {}, {"C0": np.array(10.0)})
    assert recovers(law(found), truth) is recovered


def test_a_freer_law_recovers_a_tied_one_but_is_not_equivalent_to_it():
    free, tied = law("C0()*u-C1()*u^N2"), law("C0()*u*(N1-u)")
    assert recovers(free, tied)
    assert not recovers(tied, free)
    assert equivalence_key(free) != equivalence_key(tied)


def test_column_names_are_immaterial():
    named = law(f"{DIV}+x*t")
    assert equivalence_key(named) == equivalence_key(rename(named, Columns().neutral()))


@given(st.permutations(["u", UX, f"u*{UY}", LAP]), st.lists(st.sampled_from("+-"), min_size=4))
def test_order_and_signs_of_terms_are_immaterial(factors, signs):
    terms = "".join(f"{signs[i]}C{i}(x,y)*{factor}" for i, factor in enumerate(factors))
    plain = f"C0(x,y)*u+C1(x,y)*{UX}+C2(x,y)*u*{UY}+C3(x,y)*{LAP}"
    assert equivalence_key(law(f"N0{terms}")) == equivalence_key(law(plain))


@pytest.mark.parametrize(
    "rhs",
    [
        f"((u+x+y+t+{UX}+{UY})^N12)^N12*C0(x)",
        "u^N999999999999*C0()+(N2*u)^N99999",
        "C0()*u/N0+LOG(-N1)",
        "C0()*u/(u-u)",
        "(-u)^0.5+u^(N1/N0)",
    ],
)
def test_extreme_laws_still_get_a_key(rhs):
    assert equivalence_key(law(rhs)) != equivalence_key(law("C0()*u"))
    assert recovers(law(rhs), law(rhs))
