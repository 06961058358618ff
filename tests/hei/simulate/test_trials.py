import numpy as np
import pytest

from hei.errors import InputError, NumericalError
from hei.simulate import add_noise, simulate, spectral
from hei.simulate.box import Box
from hei.simulate.differences import differentiated
from hei.simulate.fields import matern
from hei.simulate.system import Axis
from tests.support.cases import log_normal, system

DIFFUSION = "D(C0(x)*D(u,x),x)"


def state(system, seed=0):
    return simulate(system, seed)[0][0].state


def test_trials_satisfy_their_law_with_the_fields_that_the_truth_reports():
    rhs = "C0(y,x)*D(D(u,x),x) + C1(y)*D(u,y) + C2()*x*u"
    fields = {
        "C0": log_normal(0.003),
        "C1": {"kind": "normal", "spread": 0.05},
        "C2": {"kind": "constant", "value": -0.4},
    }
    (trial, _), truth = simulate(system(rhs, fields, "xy", points=33, stop=0.2), 0)
    c0, c1, c2 = truth.fields.values()

    def d(*orders):
        return differentiated(trial.state, (trial.times, *trial.axes), orders)[2:-2, 4:-4, 4:-4]

    inner, x = slice(4, -4), trial.axes[0][4:-4, None]
    expected = c0.T[inner, inner] * d(0, 2, 0) + c1[inner] * d(0, 0, 1) + c2 * x * d(0, 0, 0)
    assert np.std(d(1, 0, 0) - expected) < 0.02 * expected.std()  # The differences here are coarse.


@pytest.mark.parametrize(
    ("rhs", "fields"),
    [
        (DIFFUSION, {"C0": log_normal(0.002, 0.7)}),
        (
            "-C0(x)*D(D(D(D(u,x),x),x),x) - 0.01*D(D(u,x),x) - 0.1*u*D(u,x)",
            {"C0": log_normal(3e-5)},
        ),
        ("0.0005*D(D(u,x),x) - 0.1*u*D(u,x)", {}),
    ],
    ids=["rough-field", "kuramoto-sivashinsky", "shocks"],
)
def test_a_finer_grid_and_shorter_steps_change_little(rhs, fields, monkeypatch):
    settings = {"points": 49, "excitations": {"trials": 1}}
    usual = state(system(rhs, fields, **settings))
    monkeypatch.setattr(spectral, "TOLERANCE", spectral.TOLERANCE / 20)
    finer = state(system(rhs, fields, refine=16, **settings))
    assert np.std(usual - finer) < 1e-3 * finer.std()


def test_the_seed_decides_fields_excitations_and_noise():
    described = system(DIFFUSION, {"C0": log_normal(0.003)})
    (trials, truth), (again, _), (others, other_truth) = (simulate(described, s) for s in (1, 1, 2))
    np.testing.assert_array_equal(trials[1].state, again[1].state)
    assert not np.allclose(truth.fields["C0"], other_truth.fields["C0"], rtol=0.05)
    assert not np.allclose(trials[0].state[0], others[0].state[0], atol=0.1)
    assert not np.allclose(trials[0].state[0], trials[1].state[0], atol=0.1)
    noise = [
        (noisy.state - clean.state).ravel() / clean.state.std()
        for seed in (1, 2)
        for noisy, clean in zip(add_noise(trials, 0.05, seed), trials, strict=True)
    ]
    np.testing.assert_allclose(np.cov(noise) / 0.05**2, np.eye(4), atol=0.25)


def test_different_laws_draw_independently_from_one_seed():
    assert not np.allclose(state(system("-u"))[0], state(system("-N2*u"))[0], atol=0.1)


@pytest.mark.parametrize(("dimensions", "points"), [(1, 20001), (2, 201)])
def test_random_fields_have_the_matern_covariance(dimensions, points):
    box, cells = Box.around([Axis(points=points)] * dimensions, 2), 6
    z = matern(box, cells / (points - 1), np.random.default_rng(0))[box.window]
    lags = np.array([1, 3, 6, 12])
    r = np.sqrt(3) * lags / cells
    variogram = [np.mean((z[lag:] - z[:-lag]) ** 2) / 2 for lag in lags]
    assert variogram == pytest.approx(1 - (1 + r) * np.exp(-r), rel=0.12)


@pytest.mark.parametrize("rhs", ["N5*u^N3", "-0.01*D(D(u,x),x)", "LOG(u)", "-u*D(u,x)", "N100*u"])
def test_a_law_without_a_smooth_solution_is_a_numerical_error(rhs, monkeypatch):
    monkeypatch.setattr(spectral, "MOST_WORK", 1e8)
    with pytest.raises(NumericalError):
        simulate(system(rhs), 0)


def test_a_grid_too_large_is_refused_before_any_work():
    with pytest.raises(NumericalError, match="fewer points"):
        simulate(system("-u", positions="xyz", points=100), 0)


@pytest.mark.parametrize("name", ["k.npy", "k.bin"])
def test_a_field_from_a_file_is_scaled_and_spans_the_domain(tmp_path, name):
    def conductivity(x, y):
        return np.exp(np.add.outer(x, -(y**2)))

    values = conductivity(np.linspace(0, 1, 11), np.linspace(0, 1, 7))
    np.save(tmp_path / "k.npy", values)
    values.tofile(tmp_path / "k.bin")
    source = {"kind": "file", "path": tmp_path / name, "shape": [11, 7], "scale": 0.002}
    _, truth = simulate(system("C0(x,y)*D(D(u,x),x)", {"C0": source}, "xy", stop=0.1), 0)
    np.testing.assert_allclose(truth.fields["C0"], 0.002 * conductivity(*truth.axes.values()))


@pytest.mark.parametrize(
    ("name", "shape", "remedy"),
    [
        ("absent.npy", None, "not there"),
        ("k.bin", None, "needs its `shape`"),
        ("k.bin", [5], "cannot be read"),
        ("k.bin", [2, 3], "1 argument"),
        ("nan.npy", None, "not finite"),
        ("pickled.npy", None, "cannot be read"),
    ],
)
def test_a_bad_field_file_is_refused(tmp_path, name, shape, remedy):
    np.ones(6).tofile(tmp_path / "k.bin")
    np.save(tmp_path / "nan.npy", [1, np.nan])
    np.save(tmp_path / "pickled.npy", np.array([{}, {}]))
    source = {"kind": "file", "path": tmp_path / name, "shape": shape}
    with pytest.raises(InputError, match=remedy):
        simulate(system(DIFFUSION, {"C0": source}), 0)
