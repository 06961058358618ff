import csv
import io
import itertools
from statistics import fmean

import pytest
from scipy.stats import binomtest

from harness.bench import page, tables
from harness.bench.plan import make_plan
from harness.bench.rows import Row
from harness.bench.statistics import pass_at, wilson
from harness.bench.summary import summarise
from harness.session.run import RunOptions

HOSTILE = '=HYPERLINK("x");=1\r\n@a <script>alert(1)</script>\x1b[2J\ud800'


@pytest.fixture(scope="module")
def summary():
    cases = ["advection", "source"]
    plan = make_plan(cases, RunOptions(agent="builtin"), seeds=range(1), noise=None, samples=2)
    found = {"recovered": True, "adequate": True, "tokens": 10}
    rows = [
        Row("advection", 0.05, 0, 0, "submitted", field_errors=[0.1, 0.2], coverage=0.9, **found),
        Row("advection", 0.05, 0, 1, "submitted", field_errors=[0.9], coverage=1.0, **found),
        Row("source", 0.05, 0, 0, "submitted", adequate=True, law=HOSTILE, first_evaluation=7),
        Row("source", 0.05, 0, 1, "crashed", message=HOSTILE),
    ]
    return summarise(plan, rows)


@pytest.mark.parametrize(("successes", "n"), [(0, 1), (1, 1), (0, 10), (10, 10), (70, 105)])
def test_wilson_agrees_with_scipy(successes, n):
    expected = binomtest(successes, n).proportion_ci(method="wilson")
    assert wilson(successes / n, n) == pytest.approx(tuple(expected))


@pytest.mark.parametrize("k", range(1, 6))
def test_pass_at_k_is_the_share_of_subsets_that_hold_a_success(k):
    systems = [[1] * c + [0] * (5 - c) for c in (0, 1, 3, 5)]
    counted = fmean(any(s) for system in systems for s in itertools.combinations(system, k))
    assert pass_at(k, 5, map(sum, systems)) == pytest.approx(counted)


def test_every_run_is_in_the_denominator(summary):
    expected = {"runs": 4, "recovered": 2, "crashed": 1, "adequate": 0.75, "wrong_but_adequate": 1}
    expected |= {"field_error": 0.2, "coverage": 0.95, "appeared": 1, "first_evaluation": 7}
    assert {name: summary[name] for name in expected} == pytest.approx(expected)
    assert summary["tokens"] == 20
    groups = [(group["case"], group["rate"]) for group in summary["groups"]]
    assert groups == [("advection", 1), ("source", 0), (None, 0.5)]


def test_samples_of_one_system_do_not_narrow_the_interval(summary):
    assert summary["interval"] == wilson(0.5, 2)


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_cell_is_a_formula_however_a_spreadsheet_splits_it(summary, delimiter):
    text = tables.to_csv(summary["results"]).decode()
    rows = list(csv.reader(io.StringIO(text), delimiter=delimiter))
    assert len(rows) == 5 and "HYPERLINK" in text
    assert not any(cell.startswith(("=", "@")) for row in rows for cell in row)


def test_the_groups_csv_has_plain_numbers(summary):
    total = list(csv.DictReader(io.StringIO(tables.groups_csv(summary["groups"]).decode())))[-1]
    assert (total["case"], total["runs"], total["pass_at_2"]) == ("all cases", "4", "0.5")
    assert float(total["interval_low"]) == summary["interval"][0]


def test_the_page_keeps_text_as_text(summary, tmp_path):
    html = page.render(summary, tmp_path).decode()
    assert "2 of 4 runs recovered" in html and "&lt;script&gt;" in html
    assert "<script" not in html and "\x1b" not in html and "http" not in html.split("<body>")[1]
