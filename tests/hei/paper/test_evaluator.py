import json
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from hei.data.split import visible
from hei.data.trial import trial_name
from hei.errors import InputError, NumericalError
from hei.language import parse
from hei.paper import PaperEvaluator, PaperSettings, audit, regression, samples, transfer
from tests.support.oracle import Oracle
from tests.support.waves import pair, waves

SMALL = PaperSettings(window=7, trim=3, anchors=4, widths=(0.15, 0.3))
LINE = "C0()*D(D(u,x),x)+C1()*D(u,x)"
DRIFT = "D(C0(x,y)*u,x)"
PLANE = "D(C0(x,y)*D(u,x),x)+D(C0(x,y)*D(u,y),y)+C1(y)*D(u,x)"


def law_of(rhs, trials):
    return parse(f"D(u,t) = {rhs}", trials[0].columns, wide=True)


def audited(rhs, trials, settings=SMALL):
    return audit(law_of(rhs, trials), trials, settings)


def scored(rhs, trials, settings=SMALL):
    return PaperEvaluator(visible(trials), settings).score(law_of(rhs, trials))


def assert_matches_the_oracle(rhs, trials):
    oracle, found = Oracle(trials, SMALL), audited(rhs, trials)
    assert found.search_error == scored(rhs, trials).search_error
    assert found.search_error == pytest.approx(oracle.search_error(found.law), rel=1e-6)
    assert found.sealed_error == pytest.approx(oracle.sealed_error(found.law), rel=1e-6)


@pytest.mark.parametrize(
    ("shape", "rhs"),
    [
        ((40,), "D(D(D(D(C0(x)*u,x),x),x),x)-u*D(u,x)"),
        ((40,), "0.05*D(D(u,x),x)-0.3*D(u,x)"),
        ((17, 20), PLANE),
        ((17, 20), "D(D(C0(y,x)*u,x),y)+C1()*u^N3+C2(x)+SIN(y)*EXP(t)*D(D(u,x),y)"),
        ((17, 20), "D(D(D(D(u,x),x),y),y)*C0()+D(D(C1(x,y),y),y)*TANH(u)+N0*C2(x)"),
        ((11, 12, 13), "D(C0(x,y,z)*D(u,z),z)+D(C1(z,x)*u,x)+C2(y)*D(D(u,y),y)"),
    ],
)
def test_the_errors_are_the_dense_oracles(shape, rhs):
    assert_matches_the_oracle(rhs, pair(shape))


@pytest.mark.parametrize("shape", [(21, 17, 20), (1, 17, 20), (1, 17, 1), (21, 1, 1)])
def test_known_inputs_and_their_derivatives(shape):
    velocity = {"v": np.random.default_rng(0).uniform(1, 2, shape)}
    trials = [
        replace(trial, columns=replace(trial.columns, inputs=("v",)), inputs=velocity)
        for trial in pair((17, 20))
    ]
    assert_matches_the_oracle("C0(x)*D(v*u,x)+C1()*D(v*u,y)", trials)


def test_three_trials_of_different_lengths_and_steps():
    trials = [waves(1, (30,)), waves(2, (30,), frames=48, step=0.005), waves(3, (30,), frames=14)]
    assert_matches_the_oracle("C0(x)*D(D(u,x),x)+C1()*D(u,x)", trials)


def test_many_trials_cost_four_transfers_each():
    errors = scored(LINE, [waves(seed, (30,)) for seed in range(7)]).transfer_errors
    assert len(errors) == 28
    assert "g_to_d" in errors
    assert [trial_name(k) for k in (0, 25, 26, 27, 702)] == ["a", "z", "aa", "ab", "aaa"]


def test_trials_on_different_grids_are_compared_where_they_overlap():
    fine, coarse = waves(1, (121,), noise=0), waves(2, (81,), noise=0)
    cut = replace(coarse, axes=(coarse.axes[0][20:],), state=coarse.state[:, 20:])
    found = audited("C0(x)*D(D(u,x),x)+C1()*D(u,x)", [fine, cut])
    assert found.axes["x"][[0, -1]] == pytest.approx([23 / 80, 77 / 80], abs=1 / 120)
    assert found.fields[0].values == pytest.approx(0.05, rel=0.03)
    assert found.sealed_error < 1e-3


def test_fields_are_in_physical_units_and_indexed_as_written():
    trials = pair((41, 45), noise=0)
    found = audited("C0(y,x)*(D(D(u,x),x)+D(D(u,y),y))+C1()*D(u,x)", trials)
    diffusivity, speed = (field.values for field in found.fields)
    assert np.array_equal(found.axes["y"], trials[0].axes[1][3:-3])
    assert diffusivity == pytest.approx(np.full((39, 35), 0.05), rel=0.05)
    assert speed.shape == ()
    assert speed == pytest.approx(-0.3, rel=0.01)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("u", "x", "t"), [(1e-12, 1e-6, 1e3), (1e12, 1, 1), (1e200, 1e9, 1e-9), (1e-200, 1, 1)]
)
def test_units_scale_the_fields_and_leave_the_errors(u, x, t):
    trials = pair((17, 20))
    scaled = [
        replace(
            each, times=t * each.times, axes=tuple(x * a for a in each.axes), state=u * each.state
        )
        for each in trials
    ]
    plain, found = audited(PLANE, trials), audited(PLANE, scaled)
    assert found.search_error == pytest.approx(plain.search_error, rel=1e-6)
    assert found.sealed_error == pytest.approx(plain.sealed_error, rel=1e-6)
    assert found.fields[0].values * t / x**2 == pytest.approx(plain.fields[0].values, rel=1e-5)
    assert found.fields[1].values * t / x == pytest.approx(plain.fields[1].values, rel=1e-5)


@pytest.mark.parametrize(("points", "kept"), [(5, 5), (6, 6), (9, 5), (16, 6), (17, 5), (30, 18)])
@pytest.mark.parametrize("frames", [6, 11])
def test_short_axes_shrink_the_windows_and_the_trim(points, kept, frames):
    """Any cubic window is exact for u = x³ + 6xt, which solves u_t = u_xx."""
    trials = [
        replace(trial, state=k * (trial.axes[0] ** 3 + 6 * np.outer(trial.times, trial.axes[0])))
        for k, trial in enumerate(pair((points,), frames=frames), start=1)
    ]
    found = audited("C0()*D(D(u,x),x)+D(D(D(D(u,x),x),x),x)", trials, PaperSettings())
    assert len(found.axes["x"]) == kept
    assert found.fields[0].values == pytest.approx(1)
    assert found.sealed_error < 1e-12


def spoiled(trial, frame):
    state = trial.state.copy()
    state[frame, 0] = np.nan
    return replace(trial, state=state)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda a, b: [a], "two or more"),
        (lambda a, b: [a, spoiled(b, 3)], "u has gaps in trial 2"),
        (lambda a, b: [replace(a, times=a.times**1.1), b], "t is uneven in trial 1"),
        (lambda a, b: [a, replace(b, axes=(b.axes[0] ** 1.1,))], "x is uneven in trial 2"),
        (lambda a, b: [a, replace(b, axes=(b.axes[0] + 2,))], "overlap"),
        (lambda a, b: [a, waves(2, (4,))], "5 points along x, but trial 2 has 4"),
    ],
)
def test_where_the_method_is_undefined_the_full_protocol_is_suggested(change, cause):
    with pytest.raises(InputError, match=f"{cause}.*`--protocol full`"):
        PaperEvaluator(visible(change(*pair((30,)))), SMALL)


def test_coordinates_rounded_to_single_precision_are_even_enough():
    a, b = pair((30,))
    rounded = replace(b, axes=(b.axes[0].astype(np.float32).astype(float),))
    exact = scored("C0(x)*D(u,x)", [a, b]).search_error
    assert scored("C0(x)*D(u,x)", [a, rounded]).search_error == pytest.approx(exact, rel=1e-5)


def test_a_fault_in_the_sealed_frames_costs_only_the_sealed_error():
    a, b = pair((30,))
    whole, found = audited(LINE, [a, b]), audited(LINE, [a, spoiled(b, -1)])
    assert (found.search_error, found.sealed_error) == (whole.search_error, None)
    assert found.fields[0].values == whole.fields[0].values
    assert "gaps in trial 2" in found.warnings[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("rhs", "code"),
    [
        ("LOG(u)", "not_finite"),
        ("C0(x)/(u-u)", "not_finite"),
        ("1e200*u", "not_finite"),
        ("+".join(f"C{k}(x,y)*u" for k in range(41)), "too_many_unknowns"),
    ],
    ids=lambda value: value[:16],
)
def test_a_law_that_cannot_be_fitted_is_a_numerical_error(rhs, code):
    with pytest.raises(NumericalError) as raised:
        scored(rhs, pair((17, 20)), PaperSettings())
    assert raised.value.code == code


def test_many_derivatives_of_a_large_field_are_refused_before_any_work():
    with pytest.raises(NumericalError, match="18000 kernels"):
        scored("D(D(D(D(D(C0(x,y,z)*EXP(x*y*z),x),x),y),y),z)", pair((9, 9, 9)), PaperSettings())


def test_terms_that_repeat_or_cancel_are_held_by_the_ridge():
    trials = pair((30,))
    plain = scored("C0(x)*D(u,x)", trials).search_error
    needless = "C0(x)*D(u,x)+C1(x)*D(u,x)+C2(x)*(u-u)+D(C3(x)*u,x)-D(C3(x)*u,x)"
    assert scored(needless, trials).search_error == pytest.approx(plain, rel=1e-5)
    with pytest.raises(NumericalError, match="singular"):
        scored(needless, trials, replace(SMALL, ridge=1e-300))


def test_a_score_does_not_depend_on_threads_or_on_what_was_asked_before():
    trials = pair((17, 20))
    texts = [PLANE, LINE, "C0(x)*u^N2", "u"]
    alone = [scored(rhs, trials) for rhs in texts]
    evaluator = PaperEvaluator(visible(trials), SMALL)
    with ThreadPoolExecutor(4) as pool:
        assert (
            list(pool.map(evaluator.score, [law_of(rhs, trials) for rhs in texts * 3])) == alone * 3
        )


def test_data_too_large_to_hold_is_read_in_pieces_to_the_same_end(monkeypatch):
    trials = pair((80, 80), frames=61)
    whole = scored(DRIFT, trials).search_error
    monkeypatch.setattr(samples, "BLOCK_SAMPLES", 2 * 80 * 80)
    monkeypatch.setattr(transfer, "CACHE_BYTES", 2**17)
    monkeypatch.setattr(regression, "SUMS_AT_ONCE", 3 * 74 * 74)
    evaluator = PaperEvaluator(visible(trials), SMALL)
    tracemalloc.start()
    found = evaluator.score(law_of(DRIFT, trials)).search_error
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == pytest.approx(whole, rel=1e-8)
    assert peak < trials[0].state.nbytes


def test_the_evidence_holds_each_trials_own_fit_at_common_anchors():
    trials = pair((19, 22))
    law = law_of("C0(y,x)*(D(D(u,x),x)+D(D(u,y),y))+C1()*D(u,x)", trials)
    evaluator, oracle = PaperEvaluator(visible(trials), SMALL), Oracle(trials, SMALL)
    evidence = json.loads(json.dumps(evaluator.evidence(law), allow_nan=False))
    field = evidence["fields"]["C0"]
    for r, direction in enumerate(["a_to_b", "b_to_a"]):
        width, alpha = oracle.fit(law, r, oracle.splits[r].dev.stop)
        on_grid = oracle.seen[r].kernel(law.fields[0], width, (0, 0)) @ alpha[:16]
        assert field["values"][trial_name(r)] == pytest.approx(on_grid.reshape(13, 16)[::4, ::5].T)
        assert evidence["fields"]["C1"]["values"][trial_name(r)] == pytest.approx(alpha[16])
        fit = evidence["directions"][direction]
        assert fit["width"] == width
        assert fit["transfer_error"] == evaluator.score(law).transfer_errors[direction]
        design = oracle.seen[r].design(law, range(1, oracle.splits[r].dev.stop), width)[0]
        condition = np.linalg.cond(design / np.linalg.norm(design, axis=0)) ** 2
        assert fit["condition_number"] == pytest.approx(condition, rel=1e-3)
    a, b = (np.ravel(field["values"][trial]) for trial in "ab")
    assert field["anchors"]["y"] == pytest.approx(trials[0].axes[1][3:-3:5])
    assert field["stability"]["correlation"] == pytest.approx(np.corrcoef(a, b)[0, 1])


def test_the_evidence_shows_a_field_that_the_data_cannot_identify():
    trials = pair((30,))
    evaluator = PaperEvaluator(visible(trials), SMALL)
    twice = evaluator.evidence(law_of("C0(x)*u+C1(x)*u", trials))["directions"]["a_to_b"]
    assert (twice["parameters"], round(twice["effective_parameters"])) == (8, 4)
    assert twice["condition_number"] > 1e8
    assert evaluator.evidence(law_of("u", trials))["fields"] == {}


@pytest.mark.parametrize(
    "bad",
    [
        {"window": 12},
        {"window": 3},
        {"degree": 0},
        {"trim": -1},
        {"anchors": 2.5},
        {"widths": ()},
        {"widths": (0.1, np.nan)},
        {"ridge": 0},
    ],
)
def test_a_bad_setting_is_named(bad):
    with pytest.raises(InputError, match=f"`{next(iter(bad))}`"):
        PaperSettings(**bad)
