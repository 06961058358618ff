"""Terms, the table for a paper, a hidden store in disguise, and the curves."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from hei.data.columns import Columns
from hei.data.trial import Trial
from hei.display.advice import what_next
from hei.display.comparison import Comparison
from hei.display.constants import in_words
from hei.display.curves import probe_curves, recovery_curve
from hei.display.hidden import as_hidden_state
from hei.display.preview import preview
from hei.display.sheet import sheet
from hei.display.table import table_latex, table_records, typeset
from hei.display.terms import terms_sentences
from hei.evaluation import Covariance, FieldEstimate, Term
from hei.language import parse
from hei.language.notation import respelled, typed
from hei.result import Result
from tests.support.audits import audit_of, pumping_audit

UNITS = {"r": "m", "t": "d", "h": "m", "level": "m"}


def test_the_terms_are_told_with_those_that_the_law_may_lack():
    assert terms_sentences(pumping_audit()) == [
        "Terms: diffusion (lap(h)), certain; a loss (h), probable.",
        "The law may lack a drift (probability 0.20).",
        "No other term that was weighed carries more than 2% of the signal.",
    ]


@pytest.mark.parametrize(("own", "other"), [(0.9, 0.4), (0.05, 0.04)])
def test_a_term_that_could_rival_the_laws_own_is_not_passed_over(own, other):
    terms = Term("h", "lap(h)", True, 1.0, None, own), Term("h", "h^3", False, 0.01, None, other)
    assert terms_sentences(replace(pumping_audit(), terms=terms))[-1] == (
        f"There is no sign of a cubic reaction (h^3), but it could carry {other:.0%} of the signal."
    )


@pytest.mark.parametrize(
    ("rhs", "value", "kind"),
    [("-C0()*u", 2, "a loss"), ("C0()*u-u^2", 2, "growth"), ("C0()*u", 0.005, "a loss or growth")],
)
def test_a_term_is_named_by_its_effect_and_not_by_the_sign_of_its_constant(rhs, value, kind):
    audit = replace(audit_of(rhs, value), terms=(Term("u", "u", True, 1.0, (1.0, 3.0), 0.9),))
    assert terms_sentences(audit) == [f"Terms: {kind} (u), certain."]


def test_a_term_under_neutral_names_is_told_in_the_users():
    own = Columns(("depth",), state="T")
    law = parse("u_t = (u*u_xx)_x + H0_x; H0_t = u", Columns(("x",)), wide=True)
    text = respelled(typed(law, law.rhs), law.columns, own.neutral())
    assert respelled(text, own.neutral(), own) == "(T*T_depth_depth)_depth + H0_depth"


def test_a_result_has_all_under_the_users_names():
    audit = pumping_audit()
    result = Result(audit, (), units=UNITS, notes=(), warnings=())
    assert list(result.constants) == result.covariance["names"] == ["T", "c", "S", "level"]
    assert [result.fields[name].units for name in ("T", "c", "level")] == ["m²/d", "d", "m"]
    assert result.sensors[1] == {"position": (60.0,), "offset": 0.001, "fault": "lag"}
    assert [row["term"] for row in result.terms if row["in_law"]] == ["lap(h)", "h"]
    [residual] = result.residuals
    assert (residual.dims, residual.units, int(residual.count())) == (("t", "r"), "m", 60)
    assert float(residual.std()) == pytest.approx(0.004, rel=0.2)


def test_the_table_has_intervals_units_and_correlations():
    first, _, third, _ = table_records(pumping_audit(), UNITS)
    assert (first["name"], first["unit"], third["correlation_T"]) == (
        "T",
        "m²/d",
        pytest.approx(-0.6),
    )
    assert first["lower"] * first["upper"] == pytest.approx(1677**2)
    table = table_latex(pumping_audit(), UNITS)
    assert r"$T$ & 1677 & 1593 to 1765 & m$^{2}$/d \\" in table
    assert r"$S$ & $-$0.60 & $-$0.10 & 1 \\" in table
    assert "not establish a loss (probability 0.80)" in table and "$S$ is dimensionless" in table


def test_a_constant_that_the_search_named_is_given_its_term():
    audit = audit_of("C0()*D(D(u,x),x)", 2.0)
    term = Term("u", "u_xx", True, 1.0, tuple(map(float, audit.fields[0].band)), 0.9)
    assert "$C_{0}$ & diffusion & 2.000 &" in table_latex(replace(audit, terms=(term,)), {})


def test_a_value_that_is_not_determined_is_not_offered_to_be_quoted():
    audit = pumping_audit()
    first, second, third = audit.fields
    audit = replace(audit, fields=(first, replace(second, std=10 * second.values), third))
    assert "$c$ & 330 & not determined & d" in table_latex(audit, UNITS)
    assert in_words(audit.fields[1], "d") == "330 d (not determined)"
    assert "hardly determine c," in what_next(audit, searched=False)


def test_a_table_of_pooled_trials_says_that_they_disagree():
    warning = "The trials disagree on C0: they give 1.5 to 3. If they differ, fit them with --each."
    table = table_latex(replace(pumping_audit(), warnings=(warning,)), UNITS)
    assert "The trials disagree on $T$: they give 1.5 to 3." in table and "--each" not in table


def test_a_letter_is_mathematics_unless_it_is_a_unit():
    text = "Terms in h_r; h is 2e−7 m/h at r = 3 h, in a well."
    assert typeset(text, pumping_audit().law) == (
        r"Terms in $h_{r}$; $h$ is 2${}\times10^{-7}$ m/h at $r$ = 3 h, in a well."
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_table_compiles_whatever_the_units_say(tmp_path):
    table = table_latex(
        pumping_audit(), {"r": "µm", "t": r"\input{x}%_^#", "h": "°C", "level": "°C"}
    )
    text = (
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{table}\end{{document}}"
    )
    (tmp_path / "paper.tex").write_text(text, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "paper.tex"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, stdin=subprocess.DEVNULL)


def test_no_negative_value_is_offered_for_what_is_positive():
    field = FieldEstimate("C0", (), 2.0, 0.1, positive=True, across_rivals=(-0.4, 5.0))
    assert in_words(field, "").endswith("; up to 5 over the laws that forecast as well")


def second_order(rhs, *values):
    law = parse(f"u_tt = {rhs}", Columns(("x",)), wide=True)
    names = tuple(field.name for field in law.fields)
    audit = audit_of("+".join(f"{name}()" for name in names), *values)
    return replace(audit, law=law, covariance=Covariance(names, 1e-4 * np.eye(len(names))))


def test_a_diffusing_rate_is_shown_as_a_hidden_store():
    """u_t = 2 u_xx − 3 u_x + 0.5 (s − u), with s_t = 0.25 (u − s)."""
    rhs = "A*u_xxt + B*u_xx + E*u_t + F*u_xt + G*u_x"
    system = as_hidden_state(second_order(rhs, 2, 0.5, -0.75, -3, -0.75))
    assert typed(system.law) == "u_t = c1*u_xx + c2*u_x + a*(s - u); s_t = b*(u - s)"
    assert [float(field.values) for field in system.fields] == pytest.approx([2, -3, 0.5, 0.25])
    assert system.fields[-1].std == pytest.approx(0.01 * np.hypot(1 / 2, 0.5 / 4), rel=1e-3)
    assert as_hidden_state(second_order(rhs, 2, 0.5, -0.75, -3, 0.75)) is None


@pytest.mark.parametrize(
    ("rhs", "values"),
    [("A*u_xx + B*u_t", (1, -1)), ("A*u_xx + B*u_xxt", (1, 0.01)), ("A*u*u_xxt + B*u_xx", (1, 1))],
)
def test_a_damped_wave_is_no_store(rhs, values):
    assert as_hidden_state(second_order(rhs, *values)) is None


@pytest.mark.parametrize("wells", [(30.0,), (30.0, 60.0, 90.0)])
def test_each_well_has_an_unbroken_curve_on_a_logarithmic_clock(wells):
    audit = pumping_audit(wells)
    shown = Comparison.of(audit.residuals[0], audit.law.columns, "fit")
    curves = probe_curves(shown, UNITS, "")
    assert probe_curves(shown, UNITS, "", [1]).labels[-1].endswith("m (boundary)")
    assert curves.across.logarithmic and curves.labels[0] == "r = 30 m"
    _, upper = sheet([[curves]], (6.4, 4)).axes
    fits = [line.get_ydata() for line in upper.lines[1::2]]
    assert [np.isfinite(each[:-1]).tolist() for each in fits] == [[True] * 15] * len(wells)
    assert sheet(shown.rows(UNITS, "")).image().width > 0


def spot(depth, before=0):
    """A spot that spreads, after some frames in which nothing happens."""
    x, t = np.linspace(-1, 1, 40), np.arange(30.0)
    width = 0.02 + 0.01 * np.clip(t - before, 0, None)[:, None, None]
    state = 1 - depth * 0.02 / width * np.exp(-np.add.outer(x**2, x**2) / width)
    state[:before] = 1
    return Trial(Columns(), t, (x, x), state)


def test_a_bleach_gets_its_recovery_curve_and_a_hot_spot_does_not():
    bleach, hot = spot(0.8), spot(-0.8)
    curve = recovery_curve(bleach, lambda: Comparison(bleach, bleach.state + 0.01), {}, "")
    assert (np.diff(curve.observed[0]) > 0).all() and curve.observed[0, 0] < 0.6
    assert curve.predicted == pytest.approx(curve.observed + 0.01)
    assert recovery_curve(hot, lambda: Comparison(hot, hot.state), {}, "") is None


def test_a_preview_shows_the_frame_in_which_something_happens():
    titles = [panel.title for panel in preview([spot(0.8, before=7)], {}).cells]
    assert titles[:2] == ["u, t = 0", "u, t = 7"]
