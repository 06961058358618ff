import numpy as np
import pytest

from hei.simulate.box import Box
from hei.simulate.spectral import Stepper, integrate
from hei.simulate.system import Axis
from hei.simulate.trials import rate_on
from tests.support.cases import law


def ring(cells, length=2 * np.pi, dimensions=1):
    """A box with no margin, on which an exact periodic solution fits."""
    box = Box((Axis(stop=length, points=cells + 1),) * dimensions, (cells,) * dimensions, 1)
    return box, np.meshgrid(*[np.arange(cells) * length / cells] * dimensions, indexing="ij")


def cole_hopf(x, t, viscosity=0.5):
    decay = np.exp(-viscosity * t)
    return 2 * viscosity * decay * np.sin(x) / (1.5 + decay * np.cos(x))


def burgers_error(steps):
    box, [x] = ring(64)
    rate = rate_on(box, law("0.5*D(D(u,x),x) - u*D(u,x)", "x"), {})
    u = box.transform(cole_hopf(x, 0))[None]
    u, _ = Stepper(rate, box, 0, u, 1 / steps).advance(0, u, steps)
    return np.abs(box.values(u[0]) - cole_hopf(x, 1)).max()


def final(box, rate, initial, stop):
    *_, last = integrate(rate, box, initial[None], np.linspace(0, stop, 11))
    return box.values(last[0])


def test_the_order_in_time_is_four():
    errors = [burgers_error(steps) for steps in (32, 64, 128)]
    assert -np.diff(np.log2(errors)) == pytest.approx([4, 4], abs=0.3)


def test_the_order_in_space_grows_without_bound():
    def error(cells):
        box, [x] = ring(cells)
        rate = rate_on(box, law("D(u,x)", "x"), {})
        return np.abs(final(box, rate, cole_hopf(x, 0), 1) - cole_hopf(x + 1, 0)).max()

    orders = -np.diff(np.log2([error(cells) for cells in (8, 16, 32)]))
    assert orders[0] > 4
    assert orders[1] > 1.5 * orders[0]


def test_a_field_inside_a_derivative_and_a_source_in_time_give_the_exact_solution():
    box, [x] = ring(32)
    fields = {"C0": 2 + np.cos(x), "C1": np.sin(x) + np.sin(2 * x)}
    rate = rate_on(box, law("D(C0(x)*D(u,x),x) + C1(x)*EXP(-t)", "x"), fields)
    np.testing.assert_allclose(final(box, rate, np.sin(x), 1), np.sin(x) / np.e, atol=2e-4)


def test_a_kdv_soliton_keeps_its_shape_and_speed():
    box, [x] = ring(256, length=40)
    rate = rate_on(box, law("-N6*u*D(u,x) - D(D(D(u,x),x),x)", "x"), {})
    before, after = (0.5 / np.cosh((x - centre) / 2) ** 2 for centre in (18, 22))
    np.testing.assert_allclose(final(box, rate, before, 4), after, atol=5e-4)


def test_a_stiff_law_of_fourth_order_in_three_dimensions():
    box, [x, y, z] = ring(16, dimensions=3)
    rhs = "-D(D(D(D(u,x),x),x),x) - D(D(D(D(u,y),y),z),z) + D(u,z)"
    last = final(box, rate_on(box, law(rhs, "xyz"), {}), np.sin(x + y + z) + np.sin(7 * x), 1)
    np.testing.assert_allclose(last, np.exp(-2) * np.sin(x + y + z + 1), atol=1e-10)
