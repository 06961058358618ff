"""The second process, which draws the report of a command."""

import sys

import pytest

from harness.session import reporter


@pytest.fixture
def other(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 1}, raising=False)
    reporter.stand_by()
    return reporter._standing_by[-1]


def test_it_draws_the_report_of_a_folder_with_any_name(other, scored_run, copy_of, monkeypatch):
    folder = copy_of(scored_run)
    folder = folder.rename(folder.with_name("-m π; $x"))
    monkeypatch.setattr("harness.report.write_report", lambda _: sys.exit("Drawn here."))
    monkeypatch.chdir(folder.parent)
    reporter.report(folder.relative_to(folder.parent))
    assert other.returncode == 0
    assert "<math" in (folder / "report.html").read_text()


def test_the_command_draws_it_if_the_other_process_has_died(other, scored_run, copy_of):
    other.kill()
    reporter.report(folder := copy_of(scored_run))
    assert "<math" in (folder / "report.html").read_text()


def test_it_ends_by_itself_when_the_command_is_killed(other):
    reporter._standing_by.pop().stdin.close()
    assert other.wait(60) == 0
