from itertools import pairwise

import pytest

from hei.data.columns import Columns
from hei.language import parse
from hei.likelihood.parsimony import log_prior

XX, YY = "D(D(u,x),x)", "D(D(u,y),y)"


def prior(rhs):
    return log_prior(parse(f"D(u,t) = {rhs}", Columns(), wide=True))


def test_nothing_changes_is_the_zero():
    assert prior("N0") == 0


@pytest.mark.parametrize(
    "ladder",
    [
        ["C0()*u", "C0(x)*u", "C0(t)*u", "C0(x,y)*u"],
        ["C0()*u", f"C0()*{XX}", f"C0()*({XX}+{YY})", f"C0()*{XX}+C1()*{YY}"],
        ["C0(x)*(u-u^2)", "C0(x)*(u-0.2*u^2)", "C0(x)*(u-0.2013*u^2)", "C0(x)*u+C1(x)*u^2"],
        [f"C0(x)*({XX}+{YY})", f"C0(x)*({XX}+u)", f"C0(x)*{XX}+C1(x)*u"],
        ["C0()*u", "C0()*SIN(u)", "C0()*SIN(C1()*u)"],
    ],
)
def test_each_further_choice_costs(ladder):
    assert all(prior(simpler) > prior(richer) for simpler, richer in pairwise(ladder))


def test_a_field_is_as_probable_inside_a_divergence_as_outside():
    inside = "D(C0(x,y)*D(u,x),x)+D(C0(x,y)*D(u,y),y)"
    assert prior(inside) == prior(f"C0(x,y)*({XX}+{YY})")
