"""Pumping tests and tracer columns, against solutions that share no code with the solver."""

import re
from dataclasses import replace

import numpy as np
import pytest

import hei
from benchmarks import true_laws
from harness.problem import load_problem
from hei.data.split import visible
from hei.display.constants import in_words
from hei.display.table import narrow_intervals, table_latex, table_records
from hei.display.terms import terms_sentences
from hei.errors import HeiError
from hei.forward.record import Record
from hei.full import FullEvaluator
from hei.language import parse
from hei.language.sameness import same_law
from hei.paper import PaperSettings
from hei.protocols import audit
from tests.support.hydrology import LAWS, field_test
from tests.support.probes import discovered


def audited(law, trial):
    if isinstance(law, str):
        law = parse(law, trial.columns, wide=True, geometry=trial.experiment.geometry)
    return audit("full", law, [trial], PaperSettings())


@pytest.mark.slow
def test_the_search_finds_leaks_and_stagnant_water_and_the_intervals_hold():
    held = []
    for name, seed in ((n, s) for n in ("aquifer", "leaky", "column", "stagnant") for s in (0, 1)):
        trial, truth = field_test(name, seed)
        found = discovered([trial])
        assert found.verdict.adequate and same_law(found.law, truth.law)
        held += [f.band[0] <= truth.fields[f.name] <= f.band[1] for f in found.fields]
    assert np.mean(held) > 0.75


def test_one_well_with_few_readings_is_enough_for_theis():
    trial, truth = field_test("aquifer", 0)
    one = replace(trial, axes=(trial.axes[0][:1],), state=trial.state[:, :1])
    found = audited(truth.law, one)
    assert found.verdict.adequate
    assert found.fields[1].values == pytest.approx(truth.fields["C1"], rel=0.05)
    assert "1" not in [term.term for term in found.terms]  # It would move the endless aquifer.


def test_a_term_that_only_makes_up_for_two_unlike_wells_is_not_established():
    law = "u_t = D*lap(u) + a*Q - k*u + b*(s - u); s_t = c*(u - s)"
    assert not any(audited(law, field_test("uneven", n)[0]).verdict.adequate for n in range(2))


def test_a_sharp_front_is_fitted_on_a_mesh_that_resolves_it_though_the_law_is_inexact():
    trial, truth = field_test("column", 0)
    wobble = 0.02 * np.sin(20 * trial.times)[:, None]
    found = audited("u_t = D*u_xx - v*u_x", replace(trial, state=trial.state + wobble))
    assert found.fields[0].values == pytest.approx(truth.fields["C0"], rel=0.15)


def test_a_value_whose_term_is_in_doubt_also_has_its_interval_if_the_law_is_right():
    trial, truth = field_test("leaky", 0)
    found = audited(truth.law, trial)
    leak = found.fields[2]
    assert leak.band[0] < leak.given_law[0] < truth.fields["C2"] < leak.given_law[1] < leak.band[1]
    assert f"{narrow_intervals(found)['C2']} if the law is right" in in_words(leak, "")
    assert table_records(found, {})[2]["upper_given_law"] == leak.given_law[1]
    assert "If the law is right" in table_latex(found, {})


def test_a_term_with_a_given_coefficient_is_not_said_to_be_missing():
    trial, truth = field_test("column", 1)
    found = audited(f"u_t = D*u_xx - {-1.1 * truth.fields['C1']:.3f}*u_x", trial)
    assert "may lack a correction to the given drift" in " ".join(terms_sentences(found))


def test_a_leak_that_shows_only_in_the_sealed_frames_is_named_as_missing():
    laws = (audited(LAWS["aquifer"], field_test("tight", seed)[0]) for seed in range(4, 8))
    chances = [{term.term: term.probability for term in found.terms} for found in laws]
    assert sum(each["u"] > 0.9 for each in chances) >= 3
    assert all(each.get("u^3", 0) < 0.3 for each in chances)


def test_the_loss_that_is_weighed_runs_to_the_start_though_no_reading_is_near_it():
    trial = field_test("aquifer", 0)[0]
    is_late = trial.state[:, :1] < 0.6 * np.nanmin(trial.state[:, 0])
    late = replace(
        trial, axes=(trial.axes[0][:1],), state=np.where(is_late, trial.state[:, :1], np.nan)
    )
    laws = [each.variant.law for each in audited(LAWS["aquifer"], late).neighbourhood.hypotheses]
    leaky = field_test("leaky", 0)[1].law
    assert any(same_law(law, leaky) for law in laws)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [501, 511, 513, 101000])
def test_a_law_of_sorption_is_fitted_from_a_poor_first_guess(seed):
    assert true_laws.graded("sorbing-column", seed)[0] == "adequate"


def test_a_law_that_no_guess_can_solve_is_refused_in_a_sentence():
    trial = load_problem(["sorbing-column"]).trials[0]
    data = {"t": trial.times, "x": trial.axes[0], "c": trial.state}
    with pytest.raises(HeiError, match="blows up"):
        hei.score(data, "c_t = D*c_xx + 1e6*exp(50*c)")


def test_a_store_that_unlike_wells_could_imitate_is_not_certain():
    found = discovered([field_test("uneven", 101001)[0]])
    assert all(term.probability < 0.5 for term in found.terms if "H0" in term.term)


def test_a_pumping_test_gives_its_storativity_and_transmissivity():
    held = []
    for seed in range(5):
        trial, truth = field_test("aquifer", seed)
        [said] = (each for each in audited(truth.law, trial).verdict.reasons if "storativ" in each)
        true = np.array([1, truth.fields["C0"]]) / truth.fields["C1"]
        values, bands = np.array(re.findall(r"is (\S+) ± (\S+?)[,.](?: |$)", said), float).T
        assert np.all(bands < 0.3 * true)
        held += list(np.abs(values - true) < bands)
    assert np.mean(held) >= 0.8


def test_a_reaction_about_a_state_at_rest_pays_for_the_powers_that_it_skips():
    trial, _ = field_test("aquifer", 0)
    texts = (f"u_t = D*lap(u) + a*Q + k*u^{power}" for power in (1, 2, 3))
    laws = [parse(text, trial.columns, wide=True, geometry="cylindrical") for text in texts]
    evaluator = FullEvaluator(visible([trial]), PaperSettings(), laws)
    assert np.all(np.diff([evaluator.score(law).log_evidence for law in laws]) < -6)


def test_stamps_that_nearly_coincide_do_not_set_the_pace_of_a_record():
    trial, _ = field_test("column", 0)
    again = np.sort(np.r_[np.arange(len(trial.times)), 10])
    times, state = trial.times[again], trial.state[again]
    times[11], state[11] = times[10] + 1e-6, state[10] + 0.01
    scales = [
        Record([each]).time_scale for each in (trial, replace(trial, times=times, state=state))
    ]
    assert scales[1] == pytest.approx(scales[0], rel=0.2)
