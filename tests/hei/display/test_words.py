from dataclasses import replace

import numpy as np
import pytest

from hei.display.constants import in_words, with_constants
from hei.display.instrument import flaw_sentences, instrument_sentences
from hei.display.verdict import finding
from hei.evaluation import FieldEstimate
from hei.instrument.findings import Flaw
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
        (123456.0, 2000, "123500 ± 3900"),
        (2.5e-7, 1e-8, "(2.50 ± 0.20)e−7"),
        (7.893e-4, 5.6e-6, "0.000789 ± 0.000011"),
        (0.5, np.inf, "0.5 (not determined)"),
        (0.5, None, "0.5"),
        (0.0, 0.0, "0, given"),
    ],
)
def test_a_value_has_the_digits_that_its_band_warrants(value, std, text):
    assert in_words(FieldEstimate("C0", (), value, std), "") == text


def test_a_positive_value_has_a_band_that_stays_positive_and_its_rivals_beside_it():
    field = FieldEstimate("C0", (), 2.0, 2.0, positive=True, across_rivals=(0.2, 15.0))
    assert in_words(field, "cm²/h") == (
        "2 (0.28 to 14) cm²/h; 0.2 to 15 over the laws that forecast as well"
    )


def test_a_field_has_its_mean_and_range():
    field = FieldEstimate("C0", ("x",), np.array([1.0, 2.0, 6.0]), np.full(3, 0.1))
    assert in_words(field, "1/s") == "mean 3 /s, from 1 to 6, typically ± 0.2"
    assert in_words(replace(field, positive=True), "").endswith("typically ± 10%")
    assert in_words(replace(field, std=np.full(3, np.nan)), "").endswith("no bound on its error")
    wide = replace(field, std=field.values, positive=True)
    assert in_words(wide, "").endswith("typically within a factor of 7.1")


def test_constants_are_written_into_every_equation_of_a_system():
    audit = audit_of("C0()*v; D(v,t) = C1()*u", 2, -3)
    assert readable(with_constants(audit)) == "u_t = 2 v; v_t = −3 u"


@pytest.mark.parametrize(
    ("options", "grade", "kind", "claimed"),
    [
        ({"adequate": True}, "adequate", "adequate", True),
        ({"adequate": False}, "none", "inadequate", False),
        ({"adequate": False, "grade": "approximate"}, "approximate", "inadequate", True),
        ({"adequate": False, "grade": "undecided"}, "undecided", "inadequate", False),
        ({"adequate": None}, None, "untested", True),
    ],
)
def test_a_grade_is_kept_or_derived_and_the_released_kinds_stay(options, grade, kind, claimed):
    found = finding(audit_of("u", **options))
    assert (found.grade, found.kind, not found.disowns) == (grade, kind, claimed)
    assert found.headline.startswith("No law is claimed") != claimed


@pytest.mark.parametrize(
    ("explained", "words"),
    [(0.874, "87%"), (0.9962, "99.6%"), (1.0, "over 99.9%"), (-3.0, "none"), (np.nan, None)],
)
def test_the_share_explained_follows_the_most_telling_reason(explained, words):
    first, *others = finding(audit_of("u", explained=explained)).sentences
    assert first == "A reason."
    assert [each.split(" of ")[0] for each in others] == [f"The law explains {words}"] * bool(words)


def test_flaws_are_merged_over_trials_and_name_those_that_alone_have_them():
    flaws = [
        *(Flaw("offsets", size, trial=k) for k, size in enumerate((0.29, 0.31, 0.3))),
        *(Flaw("gains", 4 * share, share, trial=k) for k, share in ((0, 0.01), (2, 0.05))),
        *(Flaw("clipping", limit, 0.031, trial=1) for limit in (255, 0)),
        *(Flaw("rounding", 0.0625, trial=k) for k in range(3)),
        *(Flaw("noise", 0.5, 0.2, trial=k) for k in range(3)),
        *(Flaw("spikes", 700, trial=k) for k in range(3)),
    ]
    assert flaw_sentences(flaws, ["u"], ["a", "b", "c"], {"u": "K"}) == [
        "Each sensor has an offset of its own, of about 0.3 K.",
        "In a and c, the sensors' gains differ by 1 to 5%, which is 0.04 to 0.2 K on a usual "
        "reading.",
        "In b, about 3.1% of the readings are clipped, at 0 and 255 K.",
        "Readings are rounded to steps of 0.0625 K.",
        "The noise follows the signal, from 0.1 to 0.5 K.",
        "2,100 readings are lone spikes.",
    ]


def test_each_state_of_a_system_has_its_own_instrument():
    audit = audit_of("v; D(v,t) = u", instrument=(Flaw("offsets", 2.0, trial=1, state=1),))
    audit = replace(audit, verdict=replace(audit.verdict, noise=(0.1, 5.0, 0.1, 5.0)))
    assert instrument_sentences(audit, {"u": "1", "v": "m"}) == [
        "The noise of a reading is about 0.1 in u and about 5 m in v.",
        "In v of trial B, each sensor has an offset of its own, of about 2 m.",
    ]
