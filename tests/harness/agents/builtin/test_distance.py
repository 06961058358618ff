"""A law's own weights leave only noise, however much its terms amplify that noise."""

import numpy as np
import pytest

from harness.agents.builtin.survey.distance import Line, Weighed, own_fit
from harness.agents.builtin.survey.records import Record
from harness.agents.builtin.survey.terms import Factor, Term, piece
from harness.agents.builtin.survey.weak import Measurement

SECOND, FOURTH = (Term((piece(Factor(axes=(0,) * order)),), ()) for order in (2, 4))
TRUE = [-1e-3, -0.4]


@pytest.fixture(scope="module")
def lines():
    """Waves near the number 20, at which the two terms cancel."""
    t, x = np.linspace(0, 0.1, 80), np.linspace(0, 1, 160)
    rates = {k: TRUE[0] * k**4 - TRUE[1] * k**2 for k in (19, 20, 21, 23, 26)}
    state = sum(np.exp(rate * t)[:, None] * np.sin(k * x + k) for k, rate in rates.items())
    state += 0.02 * state.std() * np.random.default_rng(0).normal(size=state.shape)
    return [Line(Measurement(Record([t, x], [state]), [x], lean=True))]


def test_the_true_law_has_its_constants_and_a_misfit_near_one(lines):
    still = Weighed(lines, (), [])
    fit = own_fit(lines, (FOURTH, SECOND), still)
    assert np.ravel(fit.fields) == pytest.approx(TRUE, rel=0.05)
    assert fit.misfit == pytest.approx(1, abs=0.4)
    assert still.fit((FOURTH, SECOND), fit, moved=False).misfit > 10


@pytest.mark.parametrize("lacking", [(FOURTH,), (SECOND,)])
def test_a_law_that_lacks_a_term_trails(lines, lacking):
    still = Weighed(lines, (), [])
    whole, part = (own_fit(lines, law, still) for law in ((FOURTH, SECOND), lacking))
    assert whole.evidence > part.evidence + 20
