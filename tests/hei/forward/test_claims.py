"""What is claimed of a few probes: rates over seeds, invariances, and faults of the instrument."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import special
from scipy.interpolate import CubicSpline
from scipy.signal import lfilter

import hei
from harness.problem import load_problem
from hei.audit.sensors import failed
from hei.data.experiment import Boundary, Experiment, Given
from hei.data.split import split, visible
from hei.forward.evaluator import ForwardEvaluator
from hei.forward.fits import Fits
from hei.forward.record import Record
from hei.forward.screening import screened
from hei.forward.selection import leader, prune
from hei.full import FullEvaluator
from hei.inference.correlation import variance_inflation
from hei.language import parse
from hei.language.sameness import same_law
from hei.paper import PaperSettings
from hei.protocols import audit
from hei.readers import ReadOptions
from tests.support.instruments import measured
from tests.support.laboratory import experiment
from tests.support.probes import discovered, family, lawless

short = cache(lambda name, seed=0: family(name, seed, frames=120))


def audited(text, trial):
    return audit("full", parse(text, trial.columns, wide=True), [trial], PaperSettings())


def holds(field, true):
    return bool(np.all((field.band[0] <= true) & (true <= field.band[1])))


@pytest.mark.slow
def test_the_search_finds_most_laws_and_never_claims_a_wrong_one():
    names = ("loss", "drift", "store", "seepage", "sphere", "air")
    found = [(discovered([short(name)[0]]), short(name)[1]) for name in names]
    right = [same_law(each.law, truth.law) and each.verdict.adequate for each, truth in found]
    assert sum(right) >= len(names) - 1
    assert all(same_law(each.law, truth.law) for each, truth in found if each.verdict.adequate)


@pytest.mark.slow
def test_bands_hold_the_truth_at_their_rate_and_are_narrow():
    cases = [short("drift", seed) for seed in range(8)]
    pairs = [
        (field, truth.fields[field.name])
        for trial, truth in cases
        for field in audited("u_t = C0*u_xx + C1*u_x", trial).fields
    ]
    assert sum(holds(*pair) for pair in pairs) >= 13
    assert np.median([field.std / abs(true) for field, true in pairs]) < 0.03


@pytest.mark.slow
def test_records_with_no_law_are_not_claimed():
    grades = [audited("u_t = D*u_xx + v*u_x", lawless(seed)).verdict.grade for seed in range(6)]
    assert set(grades) <= {"none", "undecided"}


def test_a_growth_that_only_makes_smooth_noise_bulge_is_not_claimed():
    found = audited("u_t = D*u_xx + a*u + b", lawless(71015))
    assert found.fields[1].values > 0 and found.verdict.explained > 0.9
    assert found.verdict.grade == "none"


def test_layers_are_found_with_their_places():
    trial, truth = short("wall")
    found = audited("u_t = (C0(x)*u_x)_x", trial)
    assert np.median(np.abs(found.fields[0].values / truth.fields["C0"] - 1)) < 0.1
    assert any("in layers" in reason for reason in found.verdict.reasons)


@pytest.mark.parametrize("seed", [97007, 97008])
def test_a_jump_is_found_just_beside_a_probe(seed):
    trial, truth = family("wall", seed)
    found = audited("u_t = (C0(x)*u_x)_x", trial)
    np.testing.assert_allclose(found.fields[0].values, truth.fields["C0"], rtol=0.02)


def test_offsets_are_not_taken_for_noise_where_there_are_few_frames():
    clean = experiment("layers", "frames", 0)[0]
    record = Record(measured(clean, 0, noise=0.02, offsets=0.1))
    assert np.mean(record.noise) == pytest.approx(0.02 * clean[0].state.std(), rel=0.4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "record", "seed", "flaws"),
    [
        ("layers", "frames", 98059, {"offsets": 0.1, "clipped": 0.03}),
        ("growth", "frames", 97023, {"following": True}),
        ("growth", "frames", 99063, {"offsets": 0.1, "gains": 0.02}),
        ("growth", "probes", 98033, {"clipped": 0.03}),
        ("diffusion", "probes", 101085, {"gains": 0.02, "following": True}),
    ],
)
def test_a_flawed_instrument_neither_hides_a_term_nor_adds_one(law, record, seed, flaws):
    trials, truth = experiment(law, record, seed)
    assert same_law(discovered(measured(trials, seed, noise=0.02, **flaws)).law, truth.law)


@pytest.mark.slow
def test_an_uneven_medium_is_weighed_beside_probes_that_seem_misplaced():
    trials = experiment("layers", "probes", 99029)[0]
    found = discovered(measured(trials, 99029, noise=0.02, gains=0.02, clipped=0.03))
    assert {term.term: term.probability for term in found.terms}["(C(x)*u_x)_x"] > 0.5


def test_a_source_beside_a_store_is_not_the_level_of_a_loss():
    trial, store = short("store")[0], "k*(s - u); s_t = b*(u - s)"
    laws = [
        parse(f"u_t = D*u_xx - v*u_x + {t}{store}", trial.columns, wide=True) for t in ("", "q + ")
    ]
    evaluator = FullEvaluator(visible([trial]), PaperSettings(), laws)
    without, with_it = (evaluator.score(law).log_evidence for law in laws)
    assert without - with_it > 4


def test_nothing_depends_on_how_a_law_is_spelled():
    trial = short("loss")[0]
    texts = (
        "u_t = D*u_xx - k*(u - T0)",
        "u_t = D*u_xx + a*u + b",
        "u_t = b + (d^2*u_x)_x - u/tau",
        "c*u_t = u_xx + a*u + b",
    )
    laws = [parse(text, trial.columns, wide=True) for text in texts]
    evaluator = FullEvaluator(visible([trial]), PaperSettings(), laws)
    assert np.ptp([evaluator.score(law).log_evidence for law in laws]) < 2


@pytest.mark.parametrize("change", ["zero", "units", "direction"])
def test_nothing_depends_on_the_zero_the_units_or_the_direction(change):
    trial = short("drift")[0]
    other, factors = {
        "zero": (replace(trial, state=trial.state + 273.15), [1, 1]),
        "units": (
            replace(
                trial,
                times=3600 * trial.times,
                axes=(trial.axes[0] / 100,),
                state=1e5 * trial.state,
            ),
            [1e-4 / 3600, 1e-2 / 3600],
        ),
        "direction": (
            replace(trial, axes=(-trial.axes[0][::-1],), state=trial.state[:, ::-1]),
            [1, -1],
        ),
    }[change]
    before, after = (audited("u_t = D*u_xx + v*u_x", each) for each in (trial, other))
    assert before.verdict.grade == after.verdict.grade
    assert after.verdict.log_evidence == pytest.approx(before.verdict.log_evidence, rel=0.01)
    for old, new, factor in zip(before.fields, after.fields, factors, strict=True):
        assert abs(new.values / factor - old.values) < 0.3 * old.std


def test_a_law_that_contains_another_never_fits_worse():
    trial = short("drift")[0]
    more = ("", "+ a*u + b", "+ a*u*u_x", "+ a*(s - u); s_t = b*(u - s)")
    laws = [parse(f"u_t = D*u_xx + v*u_x {each}", trial.columns, wide=True) for each in more]
    evaluator = FullEvaluator(visible([trial]), PaperSettings(), laws)
    plain, *longer = map(evaluator.score, laws)
    assert all(each.misfit < 1.01 * plain.misfit for each in longer)
    assert all(each.log_evidence < plain.log_evidence for each in longer)


def test_a_missing_term_is_named_and_the_band_allows_for_it():
    trial, truth = short("loss")
    found = audited("u_t = D*u_xx", trial)
    assert not found.verdict.adequate
    (loss,) = (term for term in found.terms if term.term == "u")
    assert not loss.in_law and loss.probability > 0.5
    assert loss.band[0] < 0.9 * truth.fields["C1"] < 0


def test_one_frequency_cannot_tell_a_loss_from_a_drift():
    t, x = np.arange(120.0)[:, None], np.linspace(0, 40, 8)
    wave = 15 + 5 * np.real(np.exp(0.26j * t - np.sqrt((0.1 + 0.26j) / 18) * x))
    state = np.random.default_rng(0).normal(wave, 0.02)
    found = audited(
        "u_t = D*u_xx + v*u_x", replace(short("loss")[0], times=t[:, 0], axes=(x,), state=state)
    )
    assert found.verdict.grade == "undecided"
    low, high = found.fields[0].band
    # The loss gives 18 and the drift 24, and no law gives more.
    assert low < 19 and 24 < high < 26


def spoiled(fault):
    trial, truth = short("diffusion")
    state = trial.state.copy()
    if fault == "failed":
        state[30:32, 3], state[105:110, 2] = 85.0, 40.0 + np.arange(5)
    elif fault == "swapped":
        state[:, [2, 3]] = state[:, [3, 2]]
    elif fault == "lagging":
        state[:, 1] = CubicSpline(trial.times, state[:, 1])(trial.times - 0.002)
    else:
        moved = trial.axes[0] + 0.02 * (np.arange(8) == 1)
        state = family("diffusion", 0, frames=120, places=moved)[0].state
    return replace(trial, state=state), truth


@pytest.mark.parametrize(
    ("fault", "probes"),
    [("failed", [2, 3]), ("swapped", [2, 3]), ("lagging", [1]), ("misplaced", [1])],
)
def test_a_faulty_probe_is_named_and_is_no_term(fault, probes):
    trial, truth = spoiled(fault)
    found = discovered([trial])
    assert same_law(found.law, truth.law) and found.verdict.adequate
    assert {n: each.fault for n, each in enumerate(found.sensors) if each.fault} == dict.fromkeys(
        probes, fault
    )
    assert found.fields[0].values == pytest.approx(truth.fields["C0"], rel=0.03)


@pytest.mark.slow
def test_intervals_allow_for_probes_that_are_as_badly_placed_as_stated():
    held = []
    for seed in range(6):
        places = np.linspace(0, 1, 5)
        moved = places + 0.02 * np.random.default_rng(seed).standard_normal(5) * [0, 1, 1, 1, 0]
        trial, truth = family("diffusion", seed, frames=120, places=moved)
        known = Experiment(sensors={"position": 0.02})
        found = audited("u_t = D*u_xx", replace(trial, axes=(places,), experiment=known))
        (low, high), true = found.fields[0].band, truth.fields["C0"]
        assert found.verdict.adequate and high / low < 1.4
        held.append(low < true < high)
    assert sum(held) >= 5


@pytest.mark.parametrize("stated", [0.0, 0.002])
def test_a_probe_that_is_further_off_than_stated_is_named(stated):
    trial = replace(spoiled("misplaced")[0], experiment=Experiment(sensors={"position": stated}))
    assert audited("u_t = D*u_xx", trial).sensors[1].fault == "misplaced"


def test_a_long_gap_starts_the_state_anew_and_each_probe_may_keep_its_own_clock():
    trial, truth = family("diffusion", 1, frames=400)
    times = trial.times + 1000 * (trial.times > 0.45)
    state = np.where((np.arange(400)[:, None] + np.arange(8)) % 2, trial.state, np.nan)
    state[160:200] = np.nan
    found = audited("u_t = D*u_xx", replace(trial, times=times, state=state))
    assert found.verdict.adequate
    assert found.fields[0].values == pytest.approx(truth.fields["C0"], rel=0.02)


@pytest.mark.parametrize(
    ("stated", "named"),
    [
        (Experiment(given={"D": Given(3.0, 3.0)}), "what is given of D"),
        (Experiment(sides={(0, 1): Boundary("value", 12.0)}), "upper end"),
    ],
)
def test_a_statement_that_the_data_contradicts_is_named(stated, named):
    found = audited("u_t = D*u_xx", replace(short("diffusion")[0], experiment=stated))
    assert not found.verdict.adequate
    assert any("contradicts" in reason and named in reason for reason in found.verdict.reasons)


def test_one_sensor_with_nothing_stated_is_refused_with_advice():
    trial = short("diffusion")[0]
    with pytest.raises(hei.errors.InputError, match="extent"):
        audited("u_t = D*u_xx", replace(trial, axes=(trial.axes[0][:1],), state=trial.state[:, :1]))


@pytest.mark.parametrize(("memory", "expected"), [(0.0, 1.0), (0.8, 4.6)])
def test_correlated_rows_count_as_fewer(memory, expected):
    """For a first-order autoregression, Satterthwaite's factor is (1 + ρ²)/(1 − ρ²)."""
    rng = np.random.default_rng(0)
    tables = lfilter([1], [1, -memory], rng.standard_normal((20, 400, 5)), axis=1)
    found = [variance_inflation([table], [np.zeros((400, 5, 1))]) for table in tables]
    assert np.mean(found) == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("axis", ["x", "t"])
def test_a_part_that_spoils_the_fit_is_named_with_the_keep_that_leaves_it_out(axis):
    trial = short("diffusion")[0]
    t, x = np.meshgrid(trial.times, trial.axes[0], indexing="ij")
    is_spoilt = (x > 0.7) & (x < 1) if axis == "x" else t < 0.15
    spoilt = replace(
        trial, state=trial.state + is_spoilt * 0.2 * trial.state.std() * np.sin(60 * t)
    )
    reasons = " ".join(audited("u_t = D*u_xx", spoilt).verdict.reasons)
    low, high = re.search(rf"--keep {axis}=([\d.]*):([\d.]*)", reasons).groups()
    along = x if axis == "x" else t
    is_kept = (along >= float(low or 0)) & (along <= float(high or 1))
    assert is_kept.mean() > 0.5 and is_spoilt[is_kept].sum() <= is_spoilt.sum() / 4


@pytest.mark.parametrize("switch", [0.001, 0.403])
def test_an_end_may_be_switched_between_two_readings(switch):
    times, x = np.linspace(0, 1, 101), np.linspace(0, 1, 8)
    elapsed = np.maximum(times[:, None] - switch, 1e-30)
    state = special.erfc(x / np.sqrt(4 * elapsed)) * (elapsed > 1e-9)
    state += 0.002 * np.random.default_rng(0).standard_normal(state.shape)
    found = audited(
        "u_t = D*u_xx", replace(short("diffusion")[0], times=times, axes=(x,), state=state)
    )
    assert found.verdict.adequate
    assert found.fields[0].values == pytest.approx(1, rel=0.01)


@pytest.mark.slow
def test_a_loss_is_not_left_as_a_store_that_never_fills():
    trial, truth = family("loss", 92001)
    assert same_law(discovered([trial]).law, truth.law)


def test_a_diffusivity_that_differs_between_parts_of_the_record_is_not_claimed():
    trial = short("diffusion")[0]
    slowed = replace(trial, times=trial.times + 3 * np.maximum(trial.times - 0.5, 0))
    verdict = audited("u_t = D*u_xx", slowed).verdict
    assert verdict.grade == "none" and "parts of the record differ" in verdict.reasons[0]


@cache
def with_a_store(law, record):
    clean, truth = experiment(law, record, 70000, hidden=0.5)
    return measured(clean, 70000, noise=0.02), truth


@pytest.mark.parametrize(("law", "record"), [("loss", "probes"), ("drift", "line")])
@pytest.mark.slow
def test_a_store_is_found_beside_another_term(law, record):
    trials, truth = with_a_store(law, record)
    found = discovered(trials)
    assert found.verdict.adequate and (found.law.hidden or found.law.order == 2)
    assert found.fields[0].values == pytest.approx(truth.fields["C0"], rel=0.03)


def test_a_law_that_needs_several_faults_in_every_probe_is_not_adequate():
    verdict = audited("u_t = D*u_xx + v*u_x", with_a_store("loss", "probes")[0][0]).verdict
    assert verdict.misfit < 1.3 and not verdict.adequate
    assert "every probe" in " ".join(verdict.reasons)


def test_probes_on_their_own_clocks_lose_only_a_fifth_of_their_readings_to_the_seal():
    trial = short("diffusion")[0]
    frames, probes = np.indices(trial.state.shape)
    state = np.where((frames % 8 == probes) | (frames > 90), trial.state, np.nan)
    sealed = np.isfinite(state[split(replace(trial, state=state)).final]).sum()
    assert sealed / np.isfinite(state).sum() == pytest.approx(0.2, abs=0.03)
    assert len(split(trial).final) == 24


def test_an_outer_probe_that_dies_does_not_take_the_rest_of_the_record_with_it():
    trial, truth = short("diffusion")
    state = trial.state.copy()
    state[40:, -1] = np.nan
    found = audited("u_t = D*u_xx", replace(trial, state=state))
    assert found.verdict.adequate and "probe at 1 misses too much" in " ".join(found.warnings)
    assert found.fields[0].values == pytest.approx(truth.fields["C0"], rel=0.01)


def test_a_probe_that_only_flickers_between_two_digits_has_no_wild_readings():
    trial = short("diffusion")[0]
    state = trial.state.round(2)
    state[:, -1] = 0.01 * (np.arange(len(state)) % 17 == 5)
    assert not screened(replace(trial, state=state)).wild[0].any()


def test_a_residual_that_grows_by_degrees_is_not_blamed_on_a_failed_probe():
    trial = short("diffusion")[0]
    noise, late = np.random.default_rng(0).standard_normal(trial.state.shape), np.zeros(120)
    late[-25:] = np.linspace(0, 60, 25)
    one = np.arange(noise.shape[1]) == 3
    assert not failed(replace(trial, state=noise + np.outer(late, one)))[0].any()
    assert failed(replace(trial, state=noise + 60 * np.outer(late > 0, one)))[0].sum() == 24


def test_an_inexact_law_does_not_bend_its_start_beyond_the_prior():
    trial = family("drift", 0, frames=2000, noise=0.0005, places=np.linspace(0, 1, 5))[0]
    law = parse("u_t = D*u_xx", trial.columns, wide=True)
    point = ForwardEvaluator([trial], [law]).weigh(law).point
    [start] = (block for block in point.model.layout.blocks if block.name.startswith("start"))
    assert np.abs(point.values[start.name] / np.sqrt(start.variances)).max() < 5


def test_a_loss_to_a_room_names_the_room_on_any_scale():
    trial, truth = short("loss")
    room = -truth.fields["C2"] / truth.fields["C1"] + 273.15
    found = audited("u_t = C0*u_xx + C1*u + C2", replace(trial, state=trial.state + 273.15))
    [(level, band)] = re.findall(
        r"draws u towards (\S+) ± (\S+)\.", " ".join(found.verdict.reasons)
    )
    assert abs(float(level) - room) < 2 * float(band) < 0.5


@pytest.mark.slow
def test_an_uneven_medium_on_four_probes_is_not_taken_for_their_faults():
    clean, truth = experiment("layers", "four probes", 95054)
    assert same_law(discovered(measured(clean, 95054, noise=0.02, offsets=0.1)).law, truth.law)


def test_a_constant_that_earns_nothing_is_pruned_though_no_effort_is_left():
    trial, truth = short("diffusion")
    fits = Fits(Record([trial]))
    fits.cold(parse("u_t = C0*u_xx + C1*u_x", trial.columns, wide=True))
    fits.allowance = 0
    prune(fits)
    assert same_law(leader(fits, fits.found.values()).model.law, truth.law)


def test_a_growth_that_the_range_hardly_shows_is_not_refused():
    trials = experiment("growth", "line", 101148)[0]
    found = discovered(measured(trials, 101148, noise=0.02, gains=0.02, following=True))
    assert found.verdict.grade in ("adequate", "undecided")


@pytest.mark.slow
@pytest.mark.parametrize("end", [2800, 3190])
def test_a_store_that_only_takes_a_share_of_a_real_rods_errors_is_not_chosen(shared, end):
    flags = {"axes": "t,x", "step": "t=2s,x=5cm", "var": "u[:,2:11:2]", "keep": f"t=:{end}"}
    rod = shared / "measured/aluminium-rod/albar.csv"
    found = discovered(load_problem([rod], read=ReadOptions.from_flags(**flags)).trials)
    assert not found.law.hidden
    assert found.fields[0].values == pytest.approx(0.66, rel=0.05)


@pytest.mark.parametrize("probe", [0, 3])
def test_one_noisy_probe_neither_spoils_the_grade_nor_widens_the_interval(probe):
    for seed in range(3):
        trial, truth = family("diffusion", seed, frames=150)
        hiss = np.random.default_rng(seed).normal(0, 0.08 * trial.state.std(), len(trial.times))
        noisy = replace(trial, state=trial.state + np.outer(hiss, np.arange(8) == probe))
        calm, found = (audit("full", truth.law, [t], PaperSettings()) for t in (trial, noisy))
        assert found.verdict.adequate
        assert abs(found.fields[0].values - truth.fields["C0"]) < 4 * found.fields[0].std
        assert found.fields[0].std < (2 if probe else 8) * calm.fields[0].std


@pytest.mark.parametrize(("probe", "kind"), [(3, "dead"), (5, "stuck"), (0, "stuck")])
def test_a_probe_that_is_dead_or_sticks_is_named_and_left_out(probe, kind):
    for seed in range(3):
        trial, truth = family("diffusion", seed, frames=150)
        state = trial.state.copy()
        state[60:, probe] = np.median(state[:, probe])
        if kind == "dead":
            state[:, probe] = np.random.default_rng(seed).normal(21, 0.02, len(state))
        found = audit("full", truth.law, [replace(trial, state=state)], PaperSettings())
        assert [n for n, row in enumerate(found.sensors) if row.fault] == [probe]
        assert found.verdict.adequate
        assert found.fields[0].values == pytest.approx(truth.fields["C0"], rel=0.02)


@pytest.mark.slow
def test_a_room_that_warms_unlogged_is_a_source_that_varies_in_time():
    for seed in range(3):
        trial, truth = family("air", seed, frames=150)
        found = discovered([replace(trial, columns=replace(trial.columns, inputs=()), inputs={})])
        assert [term.term for term in found.terms if term.in_law] == ["u_xx", "u", "C(t)"]
        assert found.fields[0].values == pytest.approx(truth.fields["C0"], rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 12, 17])
def test_an_exchange_with_logged_air_is_found_where_diffusion_alone_fits_nothing(seed):
    trial, truth = family("air", seed)
    assert same_law(discovered([trial]).law, truth.law)


def test_noise_that_grows_in_the_sealed_frames_is_no_misfit():
    for seed in range(3):
        trial, truth = family("diffusion", seed, frames=150)
        hiss = np.random.default_rng(seed).normal(0, 0.02 * trial.state.std(), trial.state.shape)
        hiss[: split(trial).final.start] = hiss[:, [0, -1]] = 0
        noisy = replace(trial, state=trial.state + hiss)
        assert audit("full", truth.law, [noisy], PaperSettings()).verdict.adequate


def test_a_drift_is_doubted_where_a_field_leaves_it_nothing_to_do():
    for seed in range(3):
        trials = measured(experiment("layers", "probes", seed)[0], seed, noise=0.02, gains=0.02)
        assert audited("u_t = D*u_xx + v*u_x", trials[0]).terms[1].probability < 0.9


def test_a_room_is_no_rival_to_the_loss_that_it_holds_however_that_is_spelled():
    for seed in range(3):
        found = audited("u_t = D*u_xx - k*(u - a)", short("loss", seed)[0])
        assert found.terms[1].probability > 0.99
        assert all(np.ptp(field.band) < 0.2 * abs(field.values) for field in found.fields)


def test_many_sensors_may_dwindle_to_a_few_by_the_sealed_frames():
    trial, truth = family("diffusion", 0, frames=100, places=np.linspace(0, 1, 21))
    state, stated = trial.state.copy(), Experiment(extent={0: (0.0, 1.0)})
    state[70:, 1:-1:2] = np.nan
    dwindling = replace(trial, state=state, experiment=stated)
    assert audit("full", truth.law, [dwindling], PaperSettings()).verdict.adequate


@pytest.mark.parametrize("count", [4, 5, 6])
def test_probes_that_see_a_short_wave_have_not_failed(count):
    trial, x, t = short("diffusion")[0], np.linspace(0, 1, count), np.linspace(0, 3, 120)[:, None]
    for k in (5.0, 7.5, 9.0):
        for wave in (np.sin(k * x - 8 * t), np.sin(k * x + 1) * np.cos(8 * t)):
            state = np.random.default_rng(0).normal(wave, 0.005)
            assert not ForwardEvaluator([replace(trial, axes=(x,), state=state)]).mending.failed


def test_a_boundary_that_moves_by_itself_is_no_sign_of_a_law():
    for seed in range(5):
        rng, places = np.random.default_rng(seed), np.geomspace(1, 20, 10)
        state = rng.normal(0, 0.01, (7, 10)) + rng.normal(0, 0.2, 10)
        state[:, 0] += rng.normal(0, 0.3) * np.sin(np.arange(7) * rng.uniform(0.6, 1))
        trial = replace(lawless(0), times=np.arange(7.0), axes=(places,), state=state)
        assert discovered([trial]).verdict.grade in ("undecided", "none")


def test_the_fewest_frames_are_fitted_and_claim_nothing():
    for seed in range(3):
        trial, truth = family("diffusion", seed, frames=100, places=np.linspace(0, 1, 5))
        found = audit("full", truth.law, [trial.frames(slice(4))], PaperSettings())
        assert found.verdict.grade == "undecided"


def test_a_rival_of_another_order_in_time_lacks_every_term():
    trial, _ = short("diffusion")
    law, wave = (parse(f"u_{t} = D*u_xx", trial.columns, wide=True) for t in ("t", "tt"))
    evaluator = FullEvaluator(visible([trial]), PaperSettings(), [law])
    tie = [(wave, evaluator.score(law))]
    found = audit("full", law, [trial], PaperSettings(), tie, evaluator)
    assert found.verdict.grade == "undecided" and found.terms[0].probability < 0.7
    assert "a law of another order in time may stand in its place" in found.verdict.reasons[0]


def test_a_store_that_hardly_fills_is_doubted_for_a_loss():
    for seed in range(3):
        found = audited("u_t = D*u_xx + a*(s - u); s_t = b*(u - s)", short("loss", seed)[0])
        assert found.terms[1].probability < 0.5


def test_one_spike_is_left_out_and_marks_no_probe_as_failed():
    trial, truth = short("diffusion")
    state = trial.state.copy()
    state[50, 3] += 30
    found = audit("full", truth.law, [replace(trial, state=state)], PaperSettings())
    assert any("a wild reading" in each for each in found.warnings)
    assert not any(row.fault for row in found.sensors)


def test_a_fit_that_has_shed_its_jacobian_solves_for_it_again():
    trial, truth = short("drift")
    point = Fits(Record([trial])).cold(truth.law)
    before, squares = point.jacobian, point.quadratic.squares
    point.shed()
    assert point.kept_jacobian is None and point.quadratic.squares == squares
    assert point.jacobian == pytest.approx(before, abs=1e-9 * np.abs(before).max())
