"""A run that dies before it has written run.json."""

import os
import signal
from pathlib import Path

import pytest

from harness.errors import HarnessError
from harness.record import Run
from harness.session.resume import resume_run
from harness.session.run import RunOptions, score_problem
from tests.support.runs import PROCESSES, TRUE_LAW, small_problem


def score(folder):
    options = RunOptions(protocol="paper", report=False)
    return score_problem(small_problem(), TRUE_LAW, options, folder)


def score_until_killed(folder):
    rename = Path.replace

    def deadly(partial, path):
        if path.name == "run.json":
            os.kill(os.getpid(), signal.SIGKILL)
        return rename(partial, path)

    Path.replace = deadly
    score(folder)


def test_a_run_that_was_killed_before_it_began_starts_again_in_its_folder(tmp_path):
    child = PROCESSES.Process(target=score_until_killed, args=[tmp_path])
    child.start()
    child.join()
    assert child.exitcode == -signal.SIGKILL
    with pytest.raises(HarnessError, match="give the command that started it again"):
        resume_run(tmp_path)
    (tmp_path / "notes.txt").touch()
    with pytest.raises(HarnessError, match="not empty"):
        score(tmp_path)
    (tmp_path / "notes.txt").unlink()
    (tmp_path / "trials" / "c.npz").touch()
    assert score(tmp_path)["status"] == "submitted"
    assert Run(tmp_path).altered_trials() == []
    assert not (tmp_path / "trials" / "c.npz").exists()
    assert [path.name for path in tmp_path.glob(".*")] == [".lock"]


def test_a_users_own_case_and_trials_are_not_taken_for_such_a_run(tmp_path):
    (tmp_path / "trials").mkdir()
    for name in (".lock", "case.yaml", "trials/a.npz"):
        (tmp_path / name).write_text("mine")
    with pytest.raises(HarnessError, match="not empty"):
        score(tmp_path)
    assert (tmp_path / "trials" / "a.npz").read_text() == "mine"
