import numpy as np
import pytest

from hei.numerics.stencils import derivative_matrix


def error(points, order, accuracy):
    z = np.linspace(0, 1, points)
    x = z + 0.1 * np.sin(2 * z)
    exact = 3.0**order * np.sin(3 * x + order * np.pi / 2)
    return np.abs(derivative_matrix(x, order, accuracy) @ np.sin(3 * x) - exact).max()


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_error_falls_at_the_stated_rate_on_an_uneven_axis(order):
    # One-sided stencils of even derivatives lose one order at the ends.
    expected = 4 - (order + 1) % 2
    assert np.log2(error(41, order, 4) / error(81, order, 4)) > expected - 0.4


def test_a_short_axis_is_exact_for_the_polynomials_that_it_can_hold():
    x = np.array([0.0, 1.0, 3.0, 3.5])
    assert derivative_matrix(x, 2) @ x**3 == pytest.approx(6 * x, abs=1e-10)
