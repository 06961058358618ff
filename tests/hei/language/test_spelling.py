import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hei.data.columns import Columns
from hei.errors import CandidateError
from hei.language import canonical, parse, rename, size, term_count
from hei.language.tree import Binary, Column, Law, Number
from tests.support.laws import COLUMNS, laws


def law(rhs):
    return parse(f"D(u,t) = {rhs}", COLUMNS, wide=True)


@settings(max_examples=80)
@given(laws())
def test_the_canonical_form_round_trips(random_law):
    assert parse(canonical(random_law), COLUMNS, wide=True) == random_law


@given(laws())
def test_spaces_and_brackets_do_not_change_the_law(random_law):
    text = re.sub(r"\b([uv]|N\d+)\b", r"( \1 )", canonical(random_law)).replace(",", " ,\n")
    assert canonical(parse(text, COLUMNS, wide=True)) == canonical(random_law)


@given(laws())
def test_renaming_round_trips_through_text(random_law):
    neutral = COLUMNS.neutral()
    reread = parse(canonical(rename(random_law, neutral)), neutral, wide=True)
    assert rename(reread, COLUMNS) == random_law


@settings(max_examples=200)
@given(
    st.lists(st.sampled_from([*"uxt()(),+-*/^= .e1é\0", "D(", "C0(", "SIN(", "N2"]), max_size=12)
)
def test_any_text_is_a_law_or_a_coded_refusal(pieces):
    try:
        found = law("".join(pieces))
    except CandidateError as error:
        assert error.message.startswith("Line 1, column ")
    else:
        assert parse(canonical(found), COLUMNS, wide=True) == found


@pytest.mark.parametrize(
    "rhs",
    ["x+u", "u+x", "u+(x+y)", "u*(x/y)", "--u", "-(u*x)", "(-u)^N2", "(u^x)^y", "N1*u+N0", "u-u"],
)
def test_no_algebra_is_done(rhs):
    assert canonical(law(rhs)) == f"D(u,t) = {rhs}"


def test_a_negative_number_in_a_built_tree_keeps_its_meaning():
    built = Law(Binary("^", Number(-1.5), Binary("*", Number(-2), Column("u"))), COLUMNS)
    assert canonical(built) == "D(u,t) = (-1.5)^(-N2*u)"


def test_names_can_be_swapped():
    swapped = rename(law("C0(x)*D(u,y)+v"), Columns(("y", "x"), "u", "v", ("t",)))
    assert canonical(swapped) == "D(v,u) = C0(y)*D(v,x)+t"


def test_terms_and_size_are_counted_as_written():
    assert term_count(law("C0(x)*(u+x)-D(u+x,x)")) == 2
    assert term_count(law("-(u+x)+(y-u)")) == 4
    assert size(law("C0(x,y)*D(u,x)-N1")) == 6


def test_threads_may_parse_at_once():
    texts = [f"D(C0(x)*SIN(N{k}*u),x)+u^N{k}" for k in range(60)]
    with ThreadPoolExecutor(4) as pool:
        assert [canonical(each) for each in pool.map(law, texts)] == [
            f"D(u,t) = {t}" for t in texts
        ]
