"""The second process, which draws the report of a command."""

import sys

import pytest

from harness.report import write_report
from harness.session import reporter


@pytest.fixture
def other(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 1}, raising=False)
    reporter.stand_by()
    return reporter._standing_by[-1]


def test_it_draws_the_report_of_a_folder_with_any_name(other, scored_run, copy_of, monkeypatch):
    folder = copy_of(scored_run)
    folder = folder.rename(folder.with_name("-m π;\n$x"))
    monkeypatch.setattr("harness.report.write_report", lambda _: sys.exit("Drawn here."))
    monkeypatch.chdir(folder.parent)
    reporter.report(folder.relative_to(folder.parent))
    assert other.returncode == 0
    assert "<math" in (folder / "report.html").read_text()


def test_a_chart_that_was_drawn_ahead_serves_only_its_own_search(
    other, builtin_run, scripted_run, copy_of
):
    chart = (folder := copy_of(builtin_run)) / "figures" / "search.png"
    reporter.begin(scripted_run.folder)
    reporter.report(folder)
    assert other.returncode == 0
    drawn = chart.read_bytes()
    write_report(folder)
    assert chart.read_bytes() == drawn


def test_the_command_draws_it_if_the_other_process_has_died(other, scored_run, copy_of):
    other.kill()
    other.wait()
    reporter.begin(folder := copy_of(scored_run))
    reporter.report(folder)
    assert "<math" in (folder / "report.html").read_text()


def test_it_ends_by_itself_when_the_command_is_killed(other):
    reporter._standing_by.pop().stdin.close()
    assert other.wait(60) == 0
