import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.random import default_rng

from harness.problem import load_problem
from hei.audit.rivals import rivals
from hei.data.columns import Columns
from hei.data.split import visible
from hei.data.trial import Trial
from hei.evaluation import Score
from hei.paper import PaperSettings
from hei.protocols import evaluator
from hei.readers import ReadOptions
from tests.support.media import (
    CONSERVATIVE,
    LINE,
    WITH_DECAY,
    audited,
    diffusivity,
    law,
    noisy,
    relative_error,
    rods,
)


def field_error(audit):
    return relative_error(audit.fields[0].values[6:-6], diffusivity(audit.axes["x"][6:-6]))


@pytest.mark.parametrize(("noise", "most"), [(0.0, 0.01), (0.05, 0.05), (0.2, 0.12)])
def test_the_true_law_is_adequate_and_its_field_accurate(noise, most):
    audit = audited(CONSERVATIVE, rods(noise=noise))
    assert audit.verdict.adequate
    assert field_error(audit) < most


def test_the_bands_hold_the_truth_as_often_as_they_say():
    inside = []
    for seed in range(10):
        audit = audited(CONSERVATIVE, rods(seed))
        (field,) = audit.fields
        inside.append(np.abs(field.values - diffusivity(audit.axes["x"])) < 1.96 * field.std)
    assert 0.88 < np.mean(inside) < 0.999


def test_bands_are_wide_where_the_signal_never_reached():
    audit = audited(CONSERVATIVE, rods(reach=0.12))
    (field,), x = audit.fields, audit.axes["x"]
    assert field.std[x > 0.8].min() > 4 * field.std[abs(x - 0.2) < 0.05].max()
    assert (np.abs(field.values - diffusivity(x)) < 4 * field.std)[x < 0.35].all()


def test_a_missing_term_is_inadequate():
    trials = rods(decay=0.3)
    assert audited(WITH_DECAY, trials).verdict.adequate
    verdict = audited(CONSERVATIVE, trials).verdict
    assert (verdict.grade, verdict.adequate) == ("approximate", False)
    assert any("above" in reason for reason in verdict.reasons)


@pytest.mark.parametrize("speeding", [0.15, 0.4])
def test_a_coefficient_that_changes_in_time_is_inadequate_and_named(speeding):
    verdict = audited(CONSERVATIVE, rods(speeding=speeding)).verdict
    assert not verdict.adequate
    assert any("the law lacks: C(t)*u_xx" in reason for reason in verdict.reasons)


def test_a_change_in_the_sealed_frames_alone_is_caught_and_moves_no_field():
    trials = rods()
    changed = [
        replace(t, state=t.state * np.exp(-4 * np.maximum(t.times - 0.8, 0))[:, None])
        for t in trials
    ]
    before, after = audited(CONSERVATIVE, trials), audited(CONSERVATIVE, changed)
    assert not after.verdict.adequate
    assert after.verdict.sealed_misfit > 5 * before.verdict.sealed_misfit
    assert after.fields[0].values == pytest.approx(before.fields[0].values, rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_pure_noise_supports_no_law(seed):
    rng = default_rng(seed)
    trials = [replace(t, state=rng.standard_normal(t.state.shape)) for t in rods()]
    verdict = audited(WITH_DECAY, trials).verdict
    assert verdict.grade == "undecided"
    assert "supports no law" in verdict.reasons[0]


def test_a_fainter_record_could_hide_more_and_keeps_its_sure_term():
    audits = [audited(CONSERVATIVE, rods(noise=noise)) for noise in (0.05, 0.6)]
    assert all(each.verdict.adequate and each.terms[0].probability > 0.99 for each in audits)
    quiet, noisier = (next(t.share for t in each.terms if t.term == "u") for each in audits)
    assert 5 * quiet < noisier


def test_the_measured_beam_is_adequate_though_its_noise_is_overstated(shared):
    read = ReadOptions.from_flags(axes="x,t", step="x=0.00101,t=1e-6")
    trials = load_problem([shared / "measured/beam/velocity.mat"], read=read).trials
    u = trials[0].columns.state
    audit = audited(f"D(D({u},t),t) = C0()*D(D(D(D({u},x),x),x),x)", trials)
    assert audit.verdict.adequate and -4.6 < audit.fields[0].values < -3.5


def test_a_missing_term_that_the_noise_hides_lies_within_its_bound():
    audit = audited(CONSERVATIVE, rods(noise=0.6, decay=0.15))
    low, high = next(term.band for term in audit.terms if term.term == "u")
    assert audit.verdict.misfit < 1.5 and low < -0.15 < high


@pytest.mark.parametrize(
    ("stepping", "factor"),
    [("backward", lambda z: 1 / (1 + z)), ("forward", lambda z: 1 - z), (None, lambda z: np.e**-z)],
)
def test_euler_steps_at_the_frame_interval_are_fitted_as_such(stepping, factor):
    times, x, waves = np.arange(41) / 40, np.linspace(0, 1, 65), np.array([4.0, 8.0, 12.0])
    state = factor(0.1 * waves**2 / 40) ** np.arange(41.0)[:, None] @ np.sin(np.outer(waves, x) + 1)
    trial = noisy(Trial(LINE, times, (x,), state), 0.002, default_rng(0))
    audit = audited("D(u,t) = C0()*D(D(u,x),x)", [trial])
    assert audit.verdict.adequate
    assert audit.fields[0].values == pytest.approx(0.1, rel=0.005)
    said = [warning.partition(" Euler")[0] for warning in audit.warnings]
    assert said == ([f"The frames follow {stepping}"] if stepping else [])


def test_the_published_heads_fit_the_conservative_law_and_no_longer_one(shared):
    folder = shared / "public" / "hin-pde"
    heads = np.fromfile(folder / "h_5.bin").reshape(50, 51, 51)
    x = 20.0 * np.arange(51)
    trials = [noisy(Trial(Columns(), np.arange(50) / 5, (x, x), heads), 0.05, default_rng(0))]
    text = "D(u,t) = D(C0(x,y)*D(u,x),x) + D(C0(x,y)*D(u,y),y)"
    audit = audited(text, trials)
    assert audit.verdict.adequate
    truth = np.fromfile(folder / "k_5.bin").reshape(51, 51) / 1e-4
    assert relative_error(audit.fields[0].values[6:-6, 6:-6], truth[6:-6, 6:-6]) < 0.1
    judge = evaluator("full", visible(trials), PaperSettings())
    assert judge.score(law(text + " + C1()", Columns())).log_evidence < audit.verdict.log_evidence


def test_the_bands_of_merging_fronts_constants_hold_the_truth():
    times, x = np.linspace(0, 4, 161), np.linspace(-8, 8, 200)
    levels = np.array([3.0, 0.5, -1.5])[:, None, None]  # Burgers's solution by Cole and Hopf.
    weights = np.exp(-levels * x + levels**2 * times[:, None] / 2 + 6 * (levels == 0.5))
    clean = Trial(LINE, times, (x,), np.sum(levels * weights, axis=0) / weights.sum(axis=0))
    scores = []
    for seed in range(8):
        trials = [noisy(clean, 0.05, default_rng(seed))]
        fields = audited("D(u,t) = C0()*D(D(u,x),x) + C1()*u*D(u,x)", trials).fields
        scores += [(f.values - true) / f.std for f, true in zip(fields, (0.5, -1), strict=True)]
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.6


def test_repeating_the_grids_error_does_not_make_it_more_evident():
    # These rates are those of second differences, whose error looks like a fourth derivative.
    times, x, waves = np.linspace(0, 1, 41), np.linspace(0, 1, 65), np.array([5.0, 11.0, 15.0])
    rates = 0.01 * (2 * 64 * np.sin(waves / 64 / 2)) ** 2
    state = np.exp(-np.outer(times, rates)) @ np.sin(np.outer(waves, x))
    judge = evaluator("full", visible([Trial(LINE, times, (x,), state)] * 10), PaperSettings())
    text = "D(u,t) = C0()*D(D(u,x),x)"
    plain, longer = (judge.score(law(text + t)) for t in ("", " + C1()*D(D(D(D(u,x),x),x),x)"))
    gain = (plain.misfit - longer.misfit) * sum(window.rows for window in judge.weak.windows) / 2
    assert plain.misfit < 1 and gain > 150
    assert longer.log_evidence - plain.log_evidence < 40


def test_the_forecast_reaches_the_noise_floor_and_beats_nothing_changes():
    for forecast in audited(WITH_DECAY, rods(decay=1.0, noise=0.02)).forecasts:
        assert forecast.predicted.shape == forecast.observed.shape == (8, 65)
        assert forecast.error < 1.3 * forecast.noise_floor < 0.5 * forecast.persistence_error


def test_only_distinct_laws_that_the_data_cannot_separate_are_rivals():
    behind = {
        CONSERVATIVE + " + C1()*SIN(0.01*u)": 2,
        "D(u,t) = C0()*u + D(C1(x)*D(u,x),x)": 0,
        WITH_DECAY + " + C2()": 4,
        WITH_DECAY + " + C2()*u^N3": 1,
        CONSERVATIVE + " + C1(x)*u": 3,
        WITH_DECAY + " + C2()*u^N2": -30,
        CONSERVATIVE: 40,
    }
    others = [(law(text), Score(log_evidence=100 - nats)) for text, nats in behind.items()]
    assert [rival.behind for rival in rivals(law(WITH_DECAY), 100, others)] == [-30, 1, 2]


@pytest.mark.parametrize(
    ("text", "ambiguous"),
    [
        (CONSERVATIVE + " - C1(x)*D(u,x)", True),
        ("D(u,t) = C0(x)*D(D(u,x),x) + C1(x)*D(u,x)", True),
        (CONSERVATIVE + " + C1()*D(u,x)", False),
        (CONSERVATIVE + " + C1(x)*u*D(u,x)", False),
    ],
)
def test_a_placement_that_a_drift_field_hides_is_pointed_out(text, ambiguous):
    reasons = audited(text, rods()).verdict.reasons
    assert any("whether C0 stands inside or outside" in reason for reason in reasons) == ambiguous


def test_fields_that_imitate_a_change_in_time_on_one_trial_are_unmasked():
    # A pulse that speeds up is just a pulse in a medium that is faster further on.
    times, x = np.linspace(0, 1, 41), np.linspace(0, 1, 129)
    state = np.exp(-(((x - 0.15 - (0.3 * times + 0.4 * times**2)[:, None]) / 0.04) ** 2))
    trials = [noisy(Trial(LINE, times, (x,), state), 0.2, default_rng(0))]
    mimic = audited("D(u,t) = C0(x)*D(u,x)", trials)
    assert not mimic.verdict.adequate
    assert next(term.probability for term in mimic.terms if term.term == "C(t)*u_x") > 0.5


def test_a_true_field_on_one_trial_stands_against_simpler_laws():
    trials = rods()[:1]
    uniform = law("D(u,t) = C0()*D(D(u,x),x)")
    score = evaluator("full", visible(trials), PaperSettings()).score(uniform)
    assert audited(CONSERVATIVE, trials, [(uniform, score)]).verdict.adequate


def test_a_pair_from_another_simulator(shared):
    folder = shared / "pairs" / "bistable"
    records = [np.load(folder / f"{name}.npz") for name in "ab"]
    trials = [
        Trial(
            Columns(),
            r["t"].astype(float),
            (r["x"].astype(float), r["y"].astype(float)),
            r["u"].astype(float),
        )
        for r in records
    ]
    audit = audited(json.loads((folder / "truth.json").read_text())["law"], trials)
    assert audit.verdict.adequate
    truth = np.load(folder / "truth.npz")
    for field in audit.fields:
        assert relative_error(field.values, truth[field.name]) < 0.07


def test_a_law_that_fits_by_drowning_the_rate_in_noise_is_inadequate():
    # Nothing varies along y, so a huge multiple of u_yy is a huge noise and no signal.
    rng, y = default_rng(0), np.linspace(0, 1, 20)
    flat = [
        Trial(Columns(), t.times, (*t.axes, y), np.repeat(t.state[..., None], len(y), axis=2))
        for t in rods(noise=0)
    ]
    trials = [noisy(trial, 0.05, rng) for trial in flat]
    assert audited(CONSERVATIVE, trials).verdict.adequate
    verdict = audited("D(u,t) = N1000*D(D(u,y),y)", trials).verdict
    assert not verdict.adequate
    assert any("amplifies the noise" in reason for reason in verdict.reasons)


def test_noise_that_grows_in_the_sealed_frames_is_not_held_against_the_law():
    rng, trials = default_rng(0), []
    for trial in rods(noise=0):
        size = 0.05 * trial.state.std() * np.where(trial.times > 0.81, 1.9, 1.0)[:, None]
        trials.append(replace(trial, state=rng.normal(trial.state, size)))
    verdict = audited(CONSERVATIVE, trials).verdict
    assert verdict.adequate
    assert verdict.sealed_misfit < 1.5
