import threading

import numpy as np
import pytest

from hei.numerics.parallel import in_turn, limited_to, side_by_side
from hei.numerics.triangular import gram, inverse_factor


def test_results_keep_their_order_when_calls_nest():
    with limited_to(3):
        found = side_by_side(lambda a: side_by_side(lambda b: (a, b), range(5)), range(7))
    assert found == [[(a, b) for b in range(5)] for a in range(7)]


def test_two_items_really_run_at_once():
    both = threading.Barrier(2, timeout=30)
    with limited_to(2):
        assert sorted(side_by_side(lambda _: both.wait(), "ab")) == [0, 1]


def test_a_limit_of_one_keeps_to_the_callers_thread():
    with limited_to(1), limited_to(None):
        threads = side_by_side(lambda _: threading.get_ident(), range(50))
    assert set(threads) == {threading.get_ident()}


def test_the_first_error_in_order_is_raised_after_the_results_before_it():
    def work(item):
        if item > 1:
            raise ValueError(item)
        return item

    with limited_to(3):
        results = in_turn(work, range(6))
        assert [next(results), next(results)] == [0, 1]
        with pytest.raises(ValueError, match=r"^2$"):
            next(results)


def test_a_helper_handles_arithmetic_errors_as_its_caller_does():
    both = threading.Barrier(2, timeout=30)

    def handling(_):
        both.wait()
        return np.geterr()["over"]

    with limited_to(2), np.errstate(over="raise"):
        assert side_by_side(handling, "ab") == ["raise", "raise"]


def test_large_factors_are_right_and_the_same_to_the_bit_on_any_number_of_threads():
    matrix = np.random.default_rng(0).standard_normal((900, 700))

    def factor(threads):
        with limited_to(threads):
            return inverse_factor(gram(matrix))

    alone = factor(1)
    assert np.array_equal(alone, factor(3))
    assert np.allclose(alone @ (matrix.T @ matrix) @ alone.T, np.eye(700), rtol=0, atol=1e-9)
