"""The units of coefficients."""

import pytest

from hei.data.columns import Columns
from hei.display.panels import drawable
from hei.display.units import coefficient_units
from hei.language import parse

SOIL = {"x": "cm", "t": "hours", "u": "Deg C"}


@pytest.mark.parametrize(
    ("law", "units", "wanted"),
    [
        ("D(u,t) = D(C0(x)*D(u,x),x) - C1()*u + C2(x)", SOIL, ["cm²/h", "1/h", "°C/h"]),
        ("D(u,t) = C0()*D(D(u,x),x) + C1()*u*u", {"x": "um", "t": "s"}, ["µm²/s", None]),
        ("D(u,t) = C0()*D(D(u,x),x)", {"t": "s"}, [None]),
        ("D(u,t) = C0()*u*D(u,x)", SOIL, ["cm/(°C·h)"]),
        ("D(u,t) = C0()*u/(C1()+u) + C2()*EXP(C3()*u)", SOIL, ["°C/h", "°C", "°C/h", "1/°C"]),
        ("D(u,t) = C0()*u*(1-u)", {"t": "d"}, ["1/d"]),
        ("D(u,t) = C0()*u^2 + C1()*SQRT(u)", {"t": "s", "u": "m"}, ["1/(m·s)", "m^(1/2)/s"]),
        ("D(u,t) = C0()*u^C1()", SOIL, [None, None]),
        ("D(u,t) = C0()*u^2", {"t": "s", "u": "1"}, ["1/s"]),
        ("D(D(u,t),t) = C0()*D(D(D(D(u,x),x),x),x)", {"x": "m", "t": "s"}, ["m⁴/s²"]),
        (
            "D(u,t) = C0()*v*D(u,x) + C1()*v",
            {"x": "m", "t": "s", "v": "m s-1", "u": "K"},
            [None, "K/m"],
        ),
    ],
)
def test_each_coefficient_gets_the_unit_that_balances_its_term(law, units, wanted):
    found = coefficient_units(parse(law, Columns(("x",), inputs=("v",)), wide=True), units)
    assert [found.get(f"C{index}") for index in range(len(wanted))] == wanted


def test_a_unit_that_the_font_lacks_is_left_out():
    assert drawable("x (格), first frame") == "x, first frame"
    assert drawable("x (мм)") == "x (мм)"
