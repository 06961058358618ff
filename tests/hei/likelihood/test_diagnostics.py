import numpy as np
import pytest

from hei.data.columns import Columns
from hei.data.split import visible
from hei.data.trial import Trial
from hei.full import FullEvaluator
from hei.language import parse
from hei.paper import PaperSettings

COLUMNS = Columns(("x",))


@pytest.fixture(scope="module")
def evidence():
    """Of logistic growth, u_t = 2u(1 - u), from two profiles."""
    t, x = np.linspace(0, 1.5, 41), np.linspace(0, 1, 65)
    random, trials = np.random.default_rng(0), []
    for start in (0.5 + 0.45 * np.sin(7 * x), 0.4 + 0.35 * np.cos(11 * x)):
        u = 1 / (1 + (1 / start - 1) * np.exp(-2 * t[:, None]))
        trials.append(Trial(COLUMNS, t, (x,), u + random.normal(0, 0.005, u.shape)))
    evaluator = FullEvaluator(visible(trials), PaperSettings())
    return lambda rhs: evaluator.evidence(parse(f"D(u,t) = {rhs}", COLUMNS, wide=True))


def test_the_residual_against_the_state_draws_the_missing_term(evidence):
    residual = evidence("2*u")["residual_by_state"]
    levels = np.array(residual["levels"])
    np.testing.assert_allclose(residual["values"], -2 * levels**2, atol=0.05)


def test_the_true_law_leaves_what_the_scales_promise(evidence):
    found = evidence("C0()*u + C1()*u^2")
    residual, cells = found["residual_by_state"], found["misfit_map"]
    assert np.abs(np.divide(residual["values"], residual["std"])).max() < 4
    values, scatter = (np.array(cells[key], dtype=float) for key in ("values", "scatter"))
    assert 0.4 < np.sqrt(np.nanmean(((values - 1) / scatter) ** 2)) < 2
