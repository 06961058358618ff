"""Cases with drawn constants, the evidence on their probes, and the judge of predictions."""

from dataclasses import replace
from functools import cache

import numpy as np

from harness.problem import load_problem
from hei.data.split import visible
from hei.full import FullEvaluator
from hei.language import parse
from hei.paper import PaperSettings
from hei.prediction.agreement import AGREEMENT, prediction_error
from hei.protocols import audit
from hei.search import survey

problem = cache(lambda name, seed=0: load_problem([name], seed=seed))


def test_the_seed_draws_the_constants_within_their_range():
    drawn = [float(problem("flame-front", seed).truth.fields["C1"]) for seed in range(3)]
    assert len(set(drawn)) == 3
    assert all(0.08 <= each <= 0.14 for each in drawn)
    assert load_problem(["flame-front"], seed=0).truth.fields["C1"] == drawn[0]


def test_a_law_is_judged_by_what_it_predicts():
    case = problem("flame-front")
    first, truth = case.trials[0], case.truth
    law = parse("h_t = D*h_xx + R(abs(h_x))", first.columns, wide=True)
    found = audit("full", law, case.trials, PaperSettings())
    faster = replace(truth, fields={**truth.fields, "C1": 1.03 * truth.fields["C1"]})
    assert (
        prediction_error(found, truth, first) < AGREEMENT < prediction_error(found, faster, first)
    )


def test_on_probes_the_leftover_names_the_slope_and_the_search_follows_it():
    evaluator = FullEvaluator(visible(problem("rockfill").trials), PaperSettings())
    diffusion = parse("h_t = K*h_xx", evaluator.columns, wide=True)
    assert evaluator.evidence(diffusion)["leftover"][0]["against"] in ("h_x", "abs(h_x)")
    first = survey(evaluator, wide=True)["laws"][0]["law"]
    assert first == "D(h,t) = D(C0(ABS(D(h,x)))*D(h,x),x)"


def test_on_probes_the_leftover_names_one_that_is_at_fault():
    (trial,), law = problem("rockfill").trials, problem("rockfill").truth.law
    hum = 0.02 * np.outer(np.sin(9 * trial.times), trial.axes[0] == 0.45)
    faulty = replace(trial, state=trial.state + hum)
    evidence = FullEvaluator(visible([faulty]), PaperSettings(), [law]).evidence(law)
    assert evidence["leftover"][0]["against"] == "probe at 0.45"


def test_on_one_trial_of_probes_a_field_of_time_and_a_nonlinear_term_are_not_testable():
    evaluator = FullEvaluator(visible(problem("rockfill").trials), PaperSettings())
    linear, both = (
        evaluator.why_untestable(
            parse(f"h_t = D*h_xx + v(t)*h_x {more}", evaluator.columns, wide=True)
        )
        for more in ("", "+ a*h^2")
    )
    assert linear is None
    assert "second trial" in both
