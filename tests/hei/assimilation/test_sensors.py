import numpy as np
import pytest

from hei.assimilation.sensors import averaged_sizes


def size_from(offsets, precision):
    """Each offset is measured once, with this precision. A generous size is 1."""
    return averaged_sizes(precision * np.eye(len(offsets)), precision * offsets, np.ones(1))[0]


def test_many_sensors_give_the_size_of_their_offsets():
    offsets = 0.125 * np.random.default_rng(0).standard_normal(200)
    assert size_from(offsets, 1e4) == pytest.approx(0.125, rel=0.05)


def test_offsets_that_do_not_show_are_allowed_for_as_far_as_they_could_hide():
    few, many, precise = (size_from(np.zeros(n), p) for n, p in ((2, 1e2), (50, 1e2), (50, 1e4)))
    assert few > 3 * many > 9 * precise > 0
