import re
from fractions import Fraction
from xml.etree import ElementTree

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.mathtext import MathTextParser

from hei.data.columns import Columns
from hei.display.mathml import mathml
from hei.language import parse
from hei.language.expand import evaluate, expand
from hei.language.functions import FUNCTIONS
from hei.language.limits import TREE_DEPTH
from hei.language.notation import latex, readable, to_sympy
from hei.language.tree import Binary, Column, Law, Negate, Number
from tests.support.laws import laws

PLAIN = Columns()


def law(rhs, columns=PLAIN):
    return parse(f"D({columns.state},{columns.time}) = {rhs}", columns, wide=True)


@pytest.mark.parametrize(
    ("rhs", "text"),
    [
        ("D(C0(x,y)*D(u,x),x)+C1()*D(D(u,x),y)", "∂x(C0(x,y) u_x) + C1 u_xy"),
        ("u-(x-y)", "u − (x − y)"),
        ("-(u+x)*N2", "−(u + x)·2"),
        ("u*(-x)", "u (−x)"),
        ("u/(x*y)+u/x*y", "u/(x y) + (u/x) y"),
        ("(-u)^N2-(u^N2)^N3+u^(x+N1)", "(−u)² − (u²)³ + u^(x + 1)"),
        ("D(u*u,x)^N2", "(∂x(u u))²"),
        ("1.5e-7*SIN(u)", "1.5e-7 sin(u)"),
    ],
)
def test_readable(rhs, text):
    assert readable(law(rhs)) == f"u_t = {text}"


def test_long_names_take_leibniz_notation():
    found = law("C0(z_1)*D(D(rho,z_1),z_1)", Columns(("z_1",), "time", "rho"))
    assert readable(found) == "∂rho/∂time = C0(z_1) (∂²rho/∂z_1²)"
    assert latex(found) == (
        r"\frac{\partial {\rho}}{\partial \mathrm{time}} = "
        r"C_{0}(\mathrm{z\_1})\,\frac{\partial ^{2}{\rho}}{\partial \mathrm{z\_1}^{2}}"
    )


def test_a_column_is_never_mistaken_for_a_derivative():
    assert readable(law("u_x-D(u,x)", Columns(("x",), inputs=("u_x",)))) == "∂u/∂t = u_x − ∂u/∂x"


ARITHMETIC = st.recursive(
    st.sampled_from([Column("x"), Column("y"), Number(2), Number(3)]),
    lambda trees: (
        st.builds(Binary, st.sampled_from("+-*/"), trees, trees)
        | st.builds(Binary, st.just("^"), trees, st.sampled_from([Number(2), Negate(Number(3))]))
        | st.builds(Negate, trees)
    ),
    max_leaves=7,
)
AS_PYTHON = [
    *((" − ", "-"), (" - ", "-"), (" + ", "+"), ("−", "-"), ("²", "^2"), (r" \cdot ", "*")),
    *((r"\,", "*"), ("·", "*"), (" ", "*"), (r"\left", ""), (r"\right", ""), (r"\frac", "F")),
    *(("}{", ","), ("{", "("), ("}", ")"), ("^", "**")),
]


@settings(max_examples=150)
@given(ARITHMETIC)
def test_brackets_keep_the_value(tree):
    point = {"x": Fraction(5, 7), "y": Fraction(11, 13)}
    found = Law(tree, PLAIN)
    value = to_sympy(found).rhs.subs(point).doit()
    for notation in (readable, latex):
        text = notation(found).partition(" = ")[2]
        for old, new in AS_PYTHON:
            text = text.replace(old, new)
        try:
            read = eval(re.sub(r"\d+", r"F(\g<0>)", text), {"F": Fraction, **point})
        except ZeroDivisionError:
            continue
        assert read == value


@settings(max_examples=20)
@given(laws())
def test_any_law_is_well_formed_in_every_notation(found):
    MathTextParser("path").parse(f"${latex(found)}$")
    page = ElementTree.fromstring(f"<p>{mathml(found).replace('<wbr>', '')}</p>")
    pairs = [node for node in page.iter() if node.tag in ("msub", "msup", "mfrac")]
    assert pairs and all(len(node) == 2 for node in pairs)
    assert readable(found).count("(") == readable(found).count(")")


@pytest.mark.parametrize("sign", "+*/")
def test_the_deepest_law_is_written_in_every_notation(sign):
    found = law(sign.join(["u"] * (TREE_DEPTH - 1)))
    for notation in (readable, latex, mathml):
        assert notation(found).count("u") >= TREE_DEPTH
    assert to_sympy(found).rhs.free_symbols


def test_sympy_does_not_work_out_a_vast_power():
    assert str(to_sympy(law("u+x/N10^N999999999999")).rhs).endswith("e-999999999999*x + u(x, y, t)")
    assert str(to_sympy(law("u+x/N9^(N9^(N9^(N9^N9)))")).rhs) == "u(x, y, t)"


@pytest.mark.parametrize("name", FUNCTIONS)
def test_sympy_has_each_function(name):
    found = law(f"{name}(x)")
    point = 1.5 if name in ("ARCCOSH", "ARCCOTH") else 0.5
    expected = evaluate(expand(found).free, lambda _: point)
    assert float(to_sympy(found).rhs.subs("x", point)) == pytest.approx(expected)


def test_sympy_takes_names_that_mean_something_else_to_it():
    equation = to_sympy(law("D(C0(E)*gamma,E)+C1()*I", Columns(("E", "I"), "pi", "gamma")))
    e, i, time, c1 = map(sympy.Symbol, ("E", "I", "pi", "C1"))
    state, field = sympy.Function("gamma")(e, i, time), sympy.Function("C0")(e)
    assert equation.lhs == state.diff(time)
    assert equation.rhs.doit() == (field * state).diff(e) + c1 * i
