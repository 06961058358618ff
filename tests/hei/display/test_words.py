import pytest

from hei.display.constants import plus_minus, with_constants
from hei.display.verdict import finding
from hei.language.notation import readable
from tests.support.audits import audit_of


@pytest.mark.parametrize(
    ("rhs", "options", "kind"),
    [
        ("u", {"adequate": True}, "adequate"),
        ("u", {"adequate": False}, "inadequate"),
        ("N0*u", {"adequate": True}, "inadequate"),
        ("u", {"adequate": None}, "untested"),
        ("u", {"adequate": None, "errors": (1.02, 0.99)}, "inadequate"),
        ("u", {"adequate": None, "errors": (1.02, None)}, "inadequate"),
    ],
)
def test_a_law_is_claimed_only_when_it_is_earned(rhs, options, kind):
    found = finding(audit_of(rhs, **options))
    assert found.kind == kind
    assert found.headline.startswith("No law is claimed") == (kind == "inadequate")


@pytest.mark.parametrize(
    ("rhs", "values", "text"),
    [
        ("C0()*u*D(u,x)+C1()*D(D(u,x),x)", (-1.00123, 0.1), "−1.001 u u_x + 0.1 u_xx"),
        ("u+C0()*x-C1()*u*u", (-2, -3), "u − 2 x + 3 u u"),
        ("u-(x*C0()+C1())", (-2, -3e-9), "u − (−x·2 − 3e-9)"),
        ("-C0()*u+D(C1()*u,x)/x", (-2, -12345), "2 u + ∂x(−12340 u)/x"),
    ],
)
def test_constants_are_written_in_with_their_signs(rhs, values, text):
    assert readable(with_constants(audit_of(rhs, *values))) == f"u_t = {text}"


@pytest.mark.parametrize(
    ("value", "std", "text"),
    [
        (0.100234, 0.00066, "0.1002 ± 0.0013"),
        (-1234.56, 20, "−1235 ± 39"),
        (0.5, None, "0.5"),
        (0.0, 0.0, "0"),
    ],
)
def test_a_value_has_the_digits_that_its_band_warrants(value, std, text):
    assert plus_minus(value, std) == text
