"""The structured algebra, against the dense matrices that it stands for."""

from dataclasses import replace

import numpy as np
import pytest

from hei.data.split import visible
from hei.full import FullEvaluator
from hei.likelihood.weak.covariance import covariance
from hei.likelihood.windows.window import State
from hei.numerics.bases import modes
from hei.numerics.tensor import along, galerkin
from hei.numerics.triangular import inverse_factor
from hei.paper import PaperSettings
from tests.support.media import law
from tests.support.waves import pair


@pytest.mark.parametrize("size", [1, 48, 49, 333])
def test_the_inverse_factor_is_that_of_cholesky_and_reads_only_the_lower_half(size):
    a = np.random.default_rng(size).standard_normal((size, 2 * size))
    expected = np.linalg.inv(np.linalg.cholesky(a @ a.T))
    assert inverse_factor(np.tril(a @ a.T)) == pytest.approx(expected, abs=1e-10)


def test_galerkin_is_the_plain_sum():
    rng = np.random.default_rng(0)
    tests = [rng.random((2, 5)), rng.random((3, 6)), rng.random((4, 7))]
    terms = [
        (rng.random((2, 5, 6, 7)), [rng.random((5, 3)), rng.random((6, 1)), rng.random((7, 2))])
        for _ in range(2)
    ]
    plain = sum(np.einsum("ix,jy,kz,nxyz,xa,yb,zc->nijkabc", *tests, w, *b) for w, b in terms)
    assert galerkin(tests, terms) == pytest.approx(plain.reshape(2, 24, 6))


def test_modes_are_orthonormal_and_converge_fast_with_no_periodic_boundary():
    x = np.sort(np.r_[0, 1, np.linspace(0.01, 0.99, 90) ** 1.3])
    basis, f = modes(x), np.exp(x) * np.sin(7 * x)
    assert basis.values.T @ basis.values == pytest.approx(np.eye(92), abs=1e-8)
    coarse, fine = (np.linalg.norm((basis.values.T @ f)[n:]) for n in (12, 24))
    assert np.log2(coarse / fine) > 4


@pytest.mark.parametrize(
    ("text", "tolerance"),
    [
        ("D(u,t) = 0.05*D(D(u,x),x) + x*D(D(u,y),y) - 0.3*D(u,x)", 1e-6),
        ("D(u,t) = 0.05*D(D(u,x),x) - u*D(u,y) + u^N3", 0.1),
        ("D(D(u,t),t) = 0.05*D(D(v,x),x) - x*D(u,t) + u; D(v,t) = D(u,y) - y*v + D(u,t)", 1e-6),
    ],
)
def test_the_whitener_makes_the_residual_of_unit_noise_white(text, tolerance):
    trials = pair((17, 15))
    if ";" in text:
        columns = replace(trials[0].columns, others=("v",))
        trials = [replace(trials[0], columns=columns, others={"v": 30 * trials[1].state})]
    evaluator = FullEvaluator(visible(trials), PaperSettings()).weak
    system = evaluator.system(law(text, evaluator.columns), evaluator.windows[:1])
    (constraint,) = system.constraints
    window, (_, slopes) = constraint.window, constraint.linearised(system.fields([]))
    shape = np.shape(window.measured.modes)

    def response(unit):
        noise = State(window, along(unit.reshape(shape), [np.diag(window.sigmas)], first=0))
        change = np.array([noise(each.left) for each in system.equations])
        for (row, jet), slope in slopes.items():
            change[row] -= slope * noise(jet)
        return window.weak(change)

    dense = np.column_stack([response(unit) for unit in np.eye(np.prod(shape))])
    white = covariance(window, slopes, constraint.orders).whitener @ dense
    assert np.abs(white @ white.T - np.eye(window.rows)).max() < tolerance
