import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from hei.data.split import visible
from hei.errors import InputError, NumericalError
from hei.paper import PaperEvaluator, PaperSettings
from hei.protocols import evaluator
from tests.support.media import CONSERVATIVE, WITH_DECAY, law, rods
from tests.support.waves import pair

RIVALS = [
    "D(u,t) = C0(x)*D(D(u,x),x)",
    "D(u,t) = C0()*D(D(u,x),x)",
    "D(u,t) = C0(x)*D(D(u,x),x) + C1(x)*D(u,x)",
    CONSERVATIVE + " + C1(x)*u^N2",
    WITH_DECAY,
]


def full(trials):
    return evaluator("full", visible(trials), PaperSettings())


@pytest.mark.parametrize("noise", [0.0, 0.01, 0.05])
def test_the_true_law_leads_smaller_larger_and_misplaced_ones(noise):
    judge = full(rods(noise=noise))
    true = judge.score(law(CONSERVATIVE))
    assert all(judge.score(law(text)).log_evidence < true.log_evidence - 3 for text in RIVALS)


def test_the_misfit_of_the_true_law_is_one_on_average():
    misfits = [full(rods(seed)).score(law(CONSERVATIVE)).misfit for seed in range(12)]
    assert np.mean(misfits) == pytest.approx(1, abs=0.15)


def test_nothing_changes_is_the_zero_of_the_evidence():
    assert full(rods()).score(law("D(u,t) = N0")).log_evidence == pytest.approx(0, abs=0.1)


def test_the_shorter_of_two_spellings_leads_by_a_few_nats():
    judge = full(rods())
    expanded = "D(u,t) = C0(x)*D(D(u,x),x) + D(C0(x),x)*D(u,x)"
    lead = judge.score(law(CONSERVATIVE)).log_evidence - judge.score(law(expanded)).log_evidence
    assert 0 < lead < 5


def test_the_papers_error_is_reported_unchanged():
    trials = rods()
    published = PaperEvaluator(visible(trials), PaperSettings()).score(law(CONSERVATIVE))
    assert full(trials).score(law(CONSERVATIVE)).search_error == pytest.approx(
        published.search_error
    )
    assert full(trials[:1]).score(law(CONSERVATIVE)).search_error is None


def test_a_score_does_not_depend_on_what_was_asked_before_or_beside_it():
    laws = [law(text) for text in (CONSERVATIVE, *RIVALS[1:3])]
    alone = [full(rods()).score(each).log_evidence for each in laws]
    with ThreadPoolExecutor(3) as pool:
        together = [score.log_evidence for score in pool.map(full(rods()).score, laws[::-1])]
    assert together[::-1] == pytest.approx(alone, abs=1e-6)


def test_units_do_not_change_the_evidence():
    trials = rods()
    scaled = [
        replace(t, times=60 * t.times + 1e9, axes=(1e-6 * t.axes[0],), state=1e12 * t.state)
        for t in trials
    ]
    before, after = (full(each).score(law(WITH_DECAY)).log_evidence for each in (trials, scaled))
    assert after == pytest.approx(before, abs=0.01)


@pytest.mark.parametrize("rhs", ["C0()*LOG(u)", "C0(x)*EXP(EXP(EXP(N9*u)))", "u/N0"])
def test_a_law_that_is_not_finite_is_a_named_failure(rhs):
    with pytest.raises(NumericalError) as caught:
        full(rods()).score(law(f"D(u,t) = {rhs}"))
    assert caught.value.code == "not_finite"


@pytest.mark.parametrize("extra", ["N0*C1(x)", "C1()*u + C2()*u"])
def test_a_field_that_the_data_cannot_see_only_costs_evidence(extra):
    judge = full(rods())
    padded = judge.score(law(f"{CONSERVATIVE} + {extra}"))
    assert 0 < judge.score(law(CONSERVATIVE)).log_evidence - padded.log_evidence < 40


def test_hints_name_zero_and_constant_fields():
    judge = full(rods(decay=0.5, noise=0.02))
    hints = judge.evidence(law(CONSERVATIVE + " + C1(x)*u + C2(x)*u^N2"))["hints"]
    assert hints["C0"]["depends_on"] == ["x"]
    assert hints["C1"]["constant"] and not hints["C1"]["zero"]
    assert hints["C1"]["mean"] == pytest.approx(-0.5, rel=0.05)
    assert hints["C2"]["zero"]


def test_hints_see_one_axis_and_a_ratio_in_a_plane():
    # Stretching x unevenly makes the coefficient of u_xx, and of nothing else, depend on x.
    trials = pair((33, 25), frames=31, step=0.02)
    stretched = [replace(t, axes=(np.exp(t.axes[0]), t.axes[1])) for t in trials]
    judge = full(stretched)
    text = "D(u,t) = C0(x,y)*D(D(u,x),x) + C1(x,y)*x*D(u,x) + C2(x,y)*D(D(u,y),y)"
    hints = judge.evidence(law(text, judge.columns))["hints"]
    assert [hints[name]["depends_on"] for name in ("C0", "C1", "C2")] == [["x"], [], []]
    text = "D(u,t) = C0(x)*D(D(u,x),x) + C1(x)*D(u,x)/x + C2()*D(D(u,y),y)"
    (found,) = judge.evidence(law(text, judge.columns))["hints"]["proportional"]
    assert found == {"fields": ["C0", "C1"], "ratio": pytest.approx(0.05 / -0.25, rel=0.05)}


def test_the_misfit_map_points_at_the_fault():
    trials = rods()
    for trial in trials:
        trial.state[:] += np.outer(trial.times, np.exp(-(((trial.axes[0] - 0.7) / 0.05) ** 2)))
    record = json.loads(json.dumps(full(trials).evidence(law(CONSERVATIVE)), allow_nan=False))
    values = [value or 0 for value in record["misfit_map"]["values"]]
    assert record["misfit_map"]["centres"]["x"][np.argmax(values)] == pytest.approx(0.7, abs=0.15)


def test_data_that_is_nearly_all_gap_is_refused():
    trials = rods()
    for trial in trials:
        trial.state[:, 1:-1] = np.nan
    with pytest.raises(InputError, match="inside its boundaries"):
        full(trials)


def test_on_clean_data_a_lower_cost_never_lowers_the_evidence():
    judge, candidate = (
        evaluator("full", visible(rods(noise=0)), PaperSettings()).weak,
        law(CONSERVATIVE),
    )
    fitted, rows = judge.fit(candidate), sum(window.rows for window in judge.windows)
    fits = (replace(fitted, cost=share * rows) for share in (2, 1, 0.65, 0.45))
    evidences = [judge.weigher.log_evidence(candidate, each) for each in fits]
    gains = np.diff(evidences)
    assert (gains > 0).all()
    assert gains[-1] < 0.5 * (0.2 * rows / 2)
