"""The survey's numerics, against sums written out in full."""

import numpy as np
import pytest

from harness.agents.builtin.survey.basis import Basis
from harness.agents.builtin.survey.calculus import derivative, unit
from harness.agents.builtin.survey.denoise import Denoiser
from harness.agents.builtin.survey.records import MOST_POINTS, Record, read
from harness.agents.builtin.survey.terms import Factor, piece
from harness.agents.builtin.survey.weak import Measurement, WeakTrial

AXES = [np.linspace(0, 1, 12), np.linspace(0, 1, 60) ** 1.2, np.linspace(-1, 2, 50)]


def wave(axes):
    t, *positions = np.meshgrid(*axes, indexing="ij")
    return np.exp(-t) * np.sin(3 * sum(positions) + t)


def reread(tmp_path, axes, state):
    """Through shuffled rows with the unmeasured ones left out, as in the sandbox."""
    names = list("txy"[: len(axes)])
    cells = np.random.default_rng(0).permutation(np.flatnonzero(np.isfinite(state)))
    grids = dict(zip(names, np.meshgrid(*axes, indexing="ij"), strict=True), u=state)
    np.savez(tmp_path / "a.npz", **{name: grid.ravel()[cells] for name, grid in grids.items()})
    return read(tmp_path / "a.npz", names, ["u"])


def with_hole(state):
    state = state.copy()
    state[:, 25:33, 20:28] = np.nan
    return state


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_derivatives_are_exact_for_polynomials_on_an_uneven_grid(order):
    x, polynomial = AXES[1], np.polynomial.Polynomial([1, -2, 3, 1, -1, 2, 1])
    assert derivative(x, order) @ polynomial(x) == pytest.approx(
        polynomial.deriv(order)(x), abs=1e-3
    )


def test_shuffled_rows_return_to_their_grid(tmp_path):
    record = reread(tmp_path, AXES, wave(AXES))
    assert np.array_equal(record.columns[0], wave(AXES))
    assert record.trust is None


def test_scattered_gaps_are_bridged(tmp_path):
    state = wave(AXES)
    state[np.random.default_rng(1).random(state.shape) < 0.1] = np.nan
    record = reread(tmp_path, AXES, state)
    assert np.std(record.columns[0] - wave(AXES)) < 0.002


def test_a_hole_is_not_trusted(tmp_path):
    trust = reread(tmp_path, AXES, with_hole(wave(AXES))).trust
    assert not trust[:, 25:33, 20:28].any()
    assert trust[:, :10].min() == 1


def test_a_long_axis_is_thinned_without_bias(tmp_path):
    axes = [AXES[0], np.linspace(0, 1, 3000)]
    record = reread(tmp_path, axes, wave(axes))
    assert len(record.axes[1]) <= MOST_POINTS[1]
    assert record.columns[0] == pytest.approx(wave(record.axes), abs=1e-8)


def test_the_denoiser_finds_the_noise_and_removes_most_of_it():
    noisy = wave(AXES) + 0.1 * np.random.default_rng(2).normal(size=wave(AXES).shape)
    denoiser = Denoiser(noisy, AXES)
    assert denoiser.variance == pytest.approx(0.01, rel=0.1)
    assert np.std(denoiser(noisy) - wave(AXES)) < 0.025


@pytest.mark.parametrize("holed", [False, True])
def test_the_design_is_the_integral_of_the_differentiated_flux(tmp_path, holed):
    state = wave(AXES)
    trust = reread(tmp_path, AXES, with_hole(state)).trust if holed else None
    measured = Measurement(Record(AXES, [state], trust), [unit(axis) for axis in AXES[1:]])
    trial, probes, basis = WeakTrial(measured, state), measured.probes, Basis.of((0, 1), 2)
    spectrum = basis.prior * np.random.default_rng(3).normal(size=len(basis.prior))
    flux = trial.field((0, 1), spectrum) * state * probes.differentiate(state, (1,))
    direct = probes.integrate(probes.differentiate(flux, (0,)))
    by_parts = spectrum @ trial.design((piece(Factor(), Factor(axes=(1,)), outer=(0,)),), basis)
    assert np.linalg.norm(by_parts - direct) < (1e-2 if holed else 1e-10) * np.linalg.norm(direct)


def test_spreading_is_the_adjoint_of_integrating():
    probes = Measurement(Record(AXES, [wave(AXES)]), [unit(axis) for axis in AXES[1:]]).probes
    rows = np.random.default_rng(4).normal(size=np.prod(probes.shape))
    assert rows @ probes.integrate(wave(AXES)) == pytest.approx(
        np.sum(probes.spread(rows) * wave(AXES))
    )


def test_a_spike_is_bridged_like_a_gap(tmp_path):
    state = wave(AXES)
    state[5, 30, 20] += 50
    assert reread(tmp_path, AXES, state).columns[0] == pytest.approx(wave(AXES), abs=0.02)
