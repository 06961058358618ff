"""Random laws for property tests."""

from hypothesis import strategies as st

from hei.data.columns import Columns
from hei.language.functions import FUNCTIONS
from hei.language.tree import Binary, Call, Column, Derivative, Field, Law, Negate, Number

COLUMNS = Columns(inputs=("v",))

_positions = st.sampled_from(COLUMNS.positions)
_numbers = st.integers(0, 10**15 - 1) | st.floats(0, allow_infinity=False)


def _grown(trees):
    return (
        st.builds(Binary, st.sampled_from("+-*/^"), trees, trees)
        | st.builds(Negate, trees)
        | st.builds(Call, st.sampled_from(list(FUNCTIONS)), trees)
    )


_atoms = st.builds(Column, st.sampled_from(COLUMNS.names)) | st.builds(Number, _numbers)
_field_free = st.recursive(_atoms | st.builds(Derivative, _atoms, _positions), _grown, max_leaves=8)


@st.composite
def laws(draw):
    """Any field-free tree, plus up to three terms that hold a field each."""
    rhs = draw(_field_free)
    for index in range(draw(st.integers(0, 3))):
        field = Field(index, tuple(draw(st.lists(_positions, unique=True))))
        term = Binary(draw(st.sampled_from("*/+")), field, draw(_field_free))
        term = draw(st.just(term) | st.builds(Derivative, st.just(term), _positions))
        rhs = Binary(draw(st.sampled_from("+-")), rhs, term)
    return Law(rhs, COLUMNS)
