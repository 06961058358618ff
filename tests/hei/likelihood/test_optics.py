"""A blur is stated, fitted or found, and the weak form tests the law on the state behind it."""

from dataclasses import replace

import numpy as np
import pytest

from harness.problem import load_problem
from hei.data.experiment import Experiment
from hei.data.split import visible
from hei.full import FullEvaluator
from hei.paper import PaperSettings
from tests.support.instruments import measured
from tests.support.laboratory import blurred, experiment
from tests.support.media import audited

LAYERS = "D(u,t) = D(C0(x)*D(u,x),x)"
CELLS = 2.0


def through_a_lens(seed, cells=CELLS, **known):
    clean, truth = experiment("layers", "line", seed)
    trials = measured(blurred(clean, cells) if cells else clean, seed, noise=0.01)
    width = cells * np.diff(trials[0].axes[0])[0]
    return [replace(trial, experiment=Experiment(**known)) for trial in trials], truth, width


def held(found, truth):
    true = np.interp(found.axes["x"], truth.axes["x"], truth.fields["C0"])
    low, high = found.fields[0].band
    return np.mean((low <= true) & (true <= high))


def test_a_blur_is_fitted_and_the_intervals_hold():
    fields, widths = [], []
    for seed in range(5):
        trials, truth, width = through_a_lens(seed, blur=None)
        found = audited(LAYERS, trials)
        assert found.verdict.adequate
        low, high = found.conditions[0].band
        fields, widths = [*fields, held(found, truth)], [*widths, low <= width <= high]
    assert np.mean(fields) > 0.85 and sum(widths) >= 4


def test_a_stated_blur_is_undone():
    width = through_a_lens(7)[2]
    trials, truth, _ = through_a_lens(7, blur=width)
    found = audited(LAYERS, trials)
    assert found.verdict.adequate and not found.conditions and held(found, truth) > 0.7


def test_a_blur_that_nobody_stated_is_named():
    trials, _, width = through_a_lens(8)
    found = audited(LAYERS, trials)
    assert found.conditions[0].values == pytest.approx(width, rel=0.1)
    assert any("seem blurred" in warning for warning in found.warnings)


def test_no_blur_saves_a_wrong_law():
    found = audited("D(u,t) = C0(x)*u", through_a_lens(9, 0.0)[0])
    assert not found.verdict.adequate and not found.conditions


@pytest.mark.slow
def test_no_blur_is_fitted_for_the_faint_fields_of_a_plane(monkeypatch):
    problem = load_problem(["advection"], seed=105000)
    evaluator = FullEvaluator(visible(problem.trials), PaperSettings())
    monkeypatch.setattr("hei.full.fitted_blur", lambda *_: pytest.fail("It takes seconds."))
    assert evaluator.outcome(problem.truth.law).is_exact
