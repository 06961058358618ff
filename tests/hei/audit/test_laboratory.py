"""Records as a laboratory makes them: flawed, sparse, and obeying no law exactly."""

from dataclasses import replace

import numpy as np
import pytest

from hei.audit.judge import judge
from hei.data.split import visible
from hei.data.trial import Trial
from hei.errors import InputError
from hei.full import FullEvaluator
from hei.language.sameness import same_law
from hei.paper import PaperSettings
from hei.protocols import audit
from hei.search import survey
from tests.support.instruments import measured
from tests.support.laboratory import XX, blurred, experiment
from tests.support.media import CONSERVATIVE, LINE, audited, law, noisy, rods
from tests.support.probes import discovered

DIFFUSION = f"D(u,t) = C0()*{XX}"


def holds_the_truth(found, truth, within):
    for field in found.fields:
        true = truth.fields[field.name]
        assert field.values == pytest.approx(true, rel=within)
        assert np.all(np.abs(field.values - true) < 3.5 * field.std)


@pytest.mark.parametrize(
    ("name", "record", "flaws", "kinds"),
    [
        ("drift", "line", {"offsets": 0.1, "flicker": 0.01}, {"offsets", "flicker"}),
        ("loss", "probes", {"offsets": 0.1}, {"offsets"}),
        ("diffusion", "four probes", {"clipped": 0.02}, {"clipping"}),
        ("growth", "frames", {}, set()),
    ],
)
def test_the_true_law_is_adequate_through_a_flawed_instrument(name, record, flaws, kinds):
    clean, truth = experiment(name, record, 100)
    found = audit("full", truth.law, measured(clean, 100, noise=0.02, **flaws), PaperSettings())
    assert found.verdict.grade == "adequate"
    assert found.verdict.explained > 0.95
    assert {flaw.kind for flaw in found.verdict.instrument} == kinds
    holds_the_truth(found, truth, 0.1)


def test_the_survey_finds_the_law_behind_probes_with_offsets():
    clean, truth = experiment("drift", "probes", 101)
    trials = measured([clean[0].frames(slice(0, 200, 2))], 101, noise=0.02, offsets=0.1)
    evaluator = FullEvaluator(visible(trials), PaperSettings())
    first = law(survey(evaluator, wide=True)["laws"][0]["law"])
    assert judge(audit("full", first, trials, PaperSettings(), (), evaluator), truth).recovered


@pytest.mark.parametrize("extra", [{"forcing": 0.05}, {"hidden": 0.2}], ids=str)
def test_an_inexact_law_is_approximate_and_its_band_allows_for_that(extra):
    clean, truth = experiment("diffusion", "probes", 102, **extra)
    found = audited(DIFFUSION, measured(clean, 102, noise=0.01))
    assert (found.verdict.grade, found.verdict.adequate) == ("approximate", False)
    assert 0.8 < found.verdict.explained < 1
    assert found.held_out[0].error < found.held_out[0].persistence_error / 2
    holds_the_truth(found, truth, 0.25)


def test_terms_do_not_pile_up_on_what_a_law_leaves():
    clean, _ = experiment("diffusion", "probes", 103, forcing=0.1)
    laws = [law(DIFFUSION + more) for more in ("", "+C1()*u+C2()*D(u,x)+C3()")]
    evaluator = FullEvaluator(visible(measured(clean, 103, noise=0.01)), PaperSettings(), laws)
    plain, padded = map(evaluator.score, laws)
    assert padded.misfit < plain.misfit
    assert padded.log_evidence < plain.log_evidence


def test_a_law_that_diffuses_backwards_is_never_claimed():
    trials = [replace(trial, state=trial.state[::-1]) for trial in rods()]
    verdict = audited(CONSERVATIVE, trials).verdict
    assert verdict.grade == "none"
    assert "ill posed" in verdict.reasons[0]


def test_a_diffusivity_of_high_contrast_stays_positive_with_its_band():
    x, times = np.linspace(0, 1, 97), np.linspace(0, 1, 41)
    fine = np.linspace(0, 1, 385)
    faces = 0.004 * np.exp(1.8 * np.sin(7 * (fine[1:] + fine[:-1]) / 2))
    slope = np.diff(np.eye(len(fine)), axis=0) / fine[1]
    rates, shapes = np.linalg.eigh(slope.T * faces @ slope)
    trials = []
    for seed in (0, 1):
        start = np.sin(17 * fine + 2 * seed) + np.cos(26 * fine - seed)
        state = np.exp(-np.outer(times + 0.05, rates)) * (start @ shapes) @ shapes.T
        trials.append(
            noisy(Trial(LINE, times, (x,), state[:, ::4]), 0.05, np.random.default_rng(seed))
        )
    (field,) = audited(CONSERVATIVE, trials).fields
    low, high = field.band
    true = 0.004 * np.exp(1.8 * np.sin(7 * x))
    assert field.positive and low.min() > 0
    assert np.mean((low < true) & (true < high)) > 0.85


def test_too_little_data_is_undecided_with_advice():
    small = [replace(t, axes=(t.axes[0][::12],), state=t.state[:, ::12]) for t in rods()[:1]]
    verdict = audited(DIFFUSION, [small[0].frames(slice(None, None, 8))]).verdict
    assert verdict.grade == "undecided"
    assert "Record" in verdict.reasons[0]


def test_probes_that_only_follow_the_ends_decide_nothing():
    x, times = np.linspace(0, 1, 5), np.linspace(0, 1, 200)[:, None]
    state = (1 - x) * np.sin(9 * times) + x * np.cos(14 * times)
    trial = noisy(Trial(LINE, times[:, 0], (x,), state), 0.02, np.random.default_rng(0))
    verdict = audited(DIFFUSION, [trial]).verdict
    assert verdict.grade == "undecided"
    assert "further apart" in verdict.reasons[0]


def test_a_varying_source_on_four_probes_may_be_their_offsets():
    clean, _ = experiment("diffusion", "four probes", 105)
    trials = measured(clean, 105, noise=0.02, offsets=0.1)
    verdict = audited(DIFFUSION + "+C1(x)", trials).verdict
    assert verdict.grade == "undecided"
    assert "does not establish the term C(x)" in verdict.reasons[0]


def test_a_law_that_lacks_diffusion_is_not_told_that_it_follows_euler_steps():
    x, times = np.linspace(0, 1, 49), np.linspace(0, 1, 41)[:, None]
    state = sum(np.exp(-0.02 * k**2 * times) * np.sin(k * (x - 0.5 * times)) for k in (5, 9, 14))
    trial = noisy(Trial(LINE, times[:, 0], (x,), state), 0.02, np.random.default_rng(0))
    found = audited("D(u,t) = C0()*D(u,x)", [trial])
    assert not found.verdict.adequate
    assert not any(
        "Euler" in text or "%" in text for text in (*found.warnings, *found.verdict.reasons)
    )


def wells(count, frames=21):
    rng = np.random.default_rng(4)
    (x, y), times = rng.uniform(0, 1, (2, count)), np.linspace(0, 1, frames)[:, None]
    columns, trials = replace(LINE, positions=("x", "y")), []
    for _ in range(2):
        waves = rng.uniform(-7, 7, (8, 2))
        state = sum(
            np.exp(-0.02 * (a**2 + b**2) * times) * np.cos(a * x + b * y + rng.uniform(0, 7))
            for a, b in waves
        )
        trials.append(noisy(Trial(columns, times[:, 0], (x, y), state, scattered=True), 0.02, rng))
    return trials


@pytest.mark.parametrize("count", [45, 150])
@pytest.mark.slow
def test_scattered_sensors_give_the_diffusivity_and_forecasts_at_the_sensors(count):
    found = audited(f"D(u,t) = C0()*({XX}+D(D(u,y),y))", wells(count))
    assert found.verdict.grade in ("adequate", "approximate")
    assert found.fields[0].values == pytest.approx(0.02, rel=0.1)
    assert all(f.scattered and f.predicted.shape[1] == count for f in found.forecasts)
    assert all(f.error < f.persistence_error for f in found.forecasts) and found.forecasts


@pytest.mark.slow
def test_many_scattered_sensors_leave_the_true_law_only_noise():
    found = audited(f"D(u,t) = C0()*({XX}+D(D(u,y),y))", wells(900))
    assert found.verdict.grade == "adequate"
    assert found.fields[0].values == pytest.approx(0.02, rel=0.03)


def test_the_papers_protocol_refuses_scattered_sensors():
    trials = wells(45)
    with pytest.raises(InputError, match="scattered"):
        audit("paper", law("D(u,t) = C0(x,y)*u", trials[0].columns), trials, PaperSettings())


def test_a_faint_term_is_improbable_where_a_blur_explains_it():
    probabilities = []
    for seed in range(4):
        trials = measured(blurred(experiment("layers", "line", seed)[0], 2.0), seed, noise=0.02)
        found = audited("u_t = (K(x)*u_x)_x + (E(x)*u_xx)_x", trials)
        probabilities.append([term.probability for term in found.terms if term.in_law])
    assert np.all(np.abs(np.subtract(probabilities, [1, 0])) < 0.1)


@pytest.mark.parametrize(("seed", "speed"), [(11026, "C1(x)"), (40060, "C1()/x")])
def test_the_blur_of_layers_is_no_drift(seed, speed):
    trials = measured(blurred(experiment("layers", "line", seed)[0], 2.0), seed, noise=0.02)
    found = audited(f"D(u,t) = D(C0(x)*D(u,x),x)+{speed}*D(u,x)", trials)
    assert found.verdict.misfit < 1.3 and found.terms[1].probability < 0.1
    assert "a blur may stand in its place" in " ".join(found.verdict.reasons)


@pytest.mark.slow
def test_blurred_layers_are_found_with_no_further_term():
    for seed in range(4):
        clean, truth = experiment("layers", "line", seed)
        found = discovered(measured(blurred(clean, 2.0), seed, noise=0.02))
        assert found.verdict.adequate and same_law(found.law, truth.law)


def test_a_loss_draws_the_state_to_a_level_of_its_own_though_that_is_near_one():
    for seed in range(4):
        clean, truth = experiment("loss", "line", seed)
        level = -truth.fields["C2"] / truth.fields["C1"]
        moved = [replace(trial, state=trial.state + 1 - level) for trial in clean]
        assert same_law(discovered(measured(moved, seed, noise=0.02)).law, truth.law)


def test_a_term_is_not_doubted_for_its_own_pieces():
    for seed in range(4):
        trials = measured(experiment("growth", "line", seed)[0], seed, noise=0.02)
        found = audited("u_t = D*u_xx + r*(u - u^2)", trials)
        for rival in (each for each in found.neighbourhood.hypotheses if each.lacks):
            assert not {"u", "u^2"} <= {found.terms[row].term for row in rival.gains}


def test_a_hidden_store_is_claimed_as_the_law_of_second_order_that_it_obeys():
    clean, _ = experiment("diffusion", "line", 104, hidden=0.3)
    text = f"D(D(u,t),t) = C0()*D(D(D(u,t),x),x)+C1()*{XX}+C2()*D(u,t)"
    verdict = audited(text, measured(clean, 104, noise=0.02)).verdict
    assert verdict.adequate


def test_the_memory_of_a_hidden_store_is_no_change_in_time():
    trials = measured(experiment("loss", "line", 9039, hidden=0.5)[0], 9039, noise=0.02)
    verdict = audited(f"D(u,t) = C0(x,t)*{XX}+C1(t)*u+C2(t)", trials).verdict
    assert verdict.misfit < 2 and not verdict.adequate
    assert "a hidden store may stand" in " ".join(verdict.reasons)


def test_flicker_is_no_loss_that_varies_in_time():
    trials = measured(experiment("loss", "line", 40096)[0], 40096, noise=0.02, flicker=0.01)
    found = audited(f"{DIFFUSION}+C1(t)*u+C2()", trials)
    assert found.verdict.misfit < 1.3 and found.terms[1].probability < 0.5


def test_a_loss_that_does_vary_in_time_shows_through_flicker():
    clean = [
        replace(trial, state=trial.state * np.exp(0.4 * np.sin(6 * trial.times))[:, None])
        for trial in experiment("diffusion", "line", 100)[0]
    ]
    found = audited(f"{DIFFUSION}+C1(t)*u", measured(clean, 100, noise=0.02, flicker=0.01))
    assert "flicker" in {flaw.kind for flaw in found.verdict.instrument}
    assert found.verdict.adequate


@pytest.mark.slow
def test_the_lasting_profile_of_a_long_record_is_not_taken_for_offsets():
    clean, truth = experiment("loss", "probes", 0, length=10)
    found = audit("full", truth.law, measured(clean, 0, noise=0.02), PaperSettings())
    assert found.verdict.grade == "adequate"
    assert "offsets" not in {flaw.kind for flaw in found.verdict.instrument}
    holds_the_truth(found, truth, 0.02)
