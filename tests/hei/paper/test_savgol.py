import numpy as np
import pytest
from scipy.signal import savgol_filter

from hei.paper.savgol import Filter


@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize("at", [range(20), range(1, 4), range(15, 20)])
def test_it_is_scipys_filter_at_the_ends_too(order, at):
    values = np.random.default_rng(0).standard_normal((3, 20, 4))
    expected = savgol_filter(values, 13, 3, order, delta=0.1, axis=1)[:, at]
    assert Filter(0.1, 13, 3).derivative(values, 1, order, at) == pytest.approx(expected)


@pytest.mark.parametrize(("window", "degree"), [(13, 3), (5, 3), (3, 1)])
def test_a_fourth_derivative_converges_at_second_order(window, degree):
    def error(n):
        x, step = np.linspace(-1, 1, n, retstep=True)
        centre = range(n // 2, n // 2 + 1)
        return abs(Filter(step, window, degree).derivative(np.exp(x), 0, 4, centre)[0] - 1)

    assert np.log2(error(21) / error(41)) == pytest.approx(2, abs=0.05)
