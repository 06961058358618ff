import errno
import itertools
import json
import os
import signal
import subprocess
import sys

import pytest

from harness.cli.app import main
from harness.errors import HarnessError
from harness.record import Run
from harness.record.events import Said
from harness.record.folder import locked
from harness.session.replay import replay_run
from harness.session.resume import resume_run
from harness.session.run import RunOptions, run_problem
from tests.support.runs import (
    BOTH_PHASES,
    PROCESSES,
    edit,
    live_until_killed,
    options,
    outputs,
    small_problem,
)
from tests.support.servers import MockDeepSeek, Queue, error

LOCAL = RunOptions(sandbox="local", report=False)


def assert_same_run(run, reference):
    assert run.evaluations == reference.evaluations
    assert run.workspace(1) == reference.workspace(1)
    assert run.workspace(2) == reference.workspace(2)
    assert [m.tool_calls for m in run.history.replies] == [
        m.tool_calls for m in reference.history.replies
    ]
    assert len(run.history.conversation) == len(reference.history.conversation)
    for key in ("status", "law", "search_error", "sealed_error", "turns"):
        assert run.result[key] == reference.result[key]


def cut(folder, lines, torn=b""):
    """Leave the folder as a crash would, after so many lines of the transcript."""
    transcript = folder / "transcript.jsonl"
    kept = b"".join(transcript.read_bytes().splitlines(keepends=True)[:lines])
    transcript.write_bytes(kept + torn)
    for name in ("result.json", "archive.json", "fields.npz", "audit.npz"):
        (folder / name).unlink()
    return kept


@pytest.mark.slow
def test_a_run_killed_at_every_line_loses_nothing_and_pays_once(scripted_run, tmp_path):
    points = []
    for (number, event), early in zip(
        enumerate(scripted_run.events), itertools.cycle(["before", "during"])
    ):
        # A reply that is still on its way to the disk is the one thing that must be asked again.
        is_reply = isinstance(event, Said) and event.message.role == "assistant"
        points += [(number, moment) for moment in ([] if is_reply else [early]) + ["after"]]
    assert len(points) > 30
    with MockDeepSeek(BOTH_PHASES) as server:
        for point in points:
            life = PROCESSES.Process(
                target=live_until_killed, args=(tmp_path, options(server), *point)
            )
            life.start()
            life.join()
            assert life.exitcode == -signal.SIGKILL, point
        resume_run(tmp_path, options(server))
    run = Run(tmp_path)
    assert len(server.requests) == len(BOTH_PHASES)
    assert server.refusals == []
    assert_same_run(run, scripted_run)
    assert run.workspace(1)["work/notes.txt"] == b"once\ntwice\n"
    assert ".npz" not in outputs(run)[4]
    assert replay_run(tmp_path)["status"] == "matched"


def test_a_final_model_error_has_a_name_and_can_be_resumed(scripted_run, tmp_path):
    with MockDeepSeek(BOTH_PHASES, faults=[None] * 4 + [error(402)]) as server:
        stopped = run_problem(small_problem(), options(server), tmp_path)
        assert (stopped["status"], stopped["law"], stopped["turns"]) == (
            "model_no_balance",
            None,
            4,
        )
        assert replay_run(tmp_path)["status"] == "matched"
        assert resume_run(tmp_path, RunOptions(report=False))["status"] == "submitted"
        assert resume_run(tmp_path, RunOptions(report=False)) == Run(tmp_path).result
    assert len(server.requests) == len(BOTH_PHASES) + 1
    assert_same_run(Run(tmp_path), scripted_run)


def test_sigterm_is_an_ending_with_exit_code_one(isolation, tmp_path):
    def terminate(messages):
        process.terminate()
        return Queue(600)

    small_problem().case.save(case := tmp_path / "case.yaml")
    command = [sys.executable, "-m", "harness", "run", case, "--out", tmp_path / "run", "--json"]
    with MockDeepSeek(["true", terminate]) as server:
        flags = ["--base-url", server.url, "--sandbox", "bubblewrap"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        process = subprocess.Popen([*command, *flags], **pipes)
        out, err = process.communicate()
    result = json.loads(out)
    assert (process.returncode, result["status"], result["turns"]) == (1, "interrupted", 1)
    assert "harness resume" in err
    assert "Traceback" not in err


def test_a_reply_that_meets_a_full_disk_is_not_paid_for_again(scripted_run, tmp_path, monkeypatch):
    """The disk fills as the fourth reply arrives, and only the reserve makes room."""
    write = os.write

    def filling(file, data):
        full = len(server.requests) == 4 and (tmp_path / ".reserve").exists()
        if full and data.startswith(b'{"event"'):
            write(file, data[:10])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(file, data)

    with MockDeepSeek(BOTH_PHASES) as server:
        with monkeypatch.context() as patch:
            patch.setattr(os, "write", filling)
            assert run_problem(small_problem(), options(server), tmp_path)["status"] == "disk_full"
        resume_run(tmp_path, options(server))
    assert len(server.requests) == len(BOTH_PHASES)
    assert_same_run(Run(tmp_path), scripted_run)


FILL_A_REAL_DISK = """
import shutil, sys
from pathlib import Path
from harness.session.run import RunOptions, run_problem
from harness.session.progress import Progress
from tests.support.runs import small_problem

disk = Path(sys.argv[1])

class Filler(Progress):
    def update(self, setup, history):
        if len(history.archive) == 1:
            with open(disk / "filler", "ab", buffering=0) as filler:
                filler.write(bytes(2**23))

options = RunOptions("builtin", "paper", "local", report=False)
run_problem(small_problem(gate_turn=6, turns=12), options, disk / "run", Filler())
shutil.copytree(disk / "run", sys.argv[2])
"""


def test_a_real_full_disk_stops_the_run_and_loses_nothing(isolation, builtin_run, tmp_path):
    (disk := tmp_path / "disk").mkdir()
    small_disk = ["bwrap", "--dev-bind", "/", "/", "--size", str(2**22), "--tmpfs", disk]
    script = [sys.executable, "-c", FILL_A_REAL_DISK, disk, tmp_path / "run"]
    subprocess.run([*small_disk, *script], check=True)
    assert Run(tmp_path / "run").result["status"] == "disk_full"
    resume_run(tmp_path / "run", RunOptions(sandbox="bubblewrap", report=False))
    assert_same_run(Run(tmp_path / "run"), builtin_run)


def test_the_builtin_agent_goes_on_after_a_torn_line_without_isolation(builtin_run, copy_of):
    kept = cut(folder := copy_of(builtin_run), 9, torn=b'{"event": "mess')
    resume_run(folder, LOCAL)
    assert (folder / "transcript.jsonl").read_bytes().startswith(kept)
    assert_same_run(Run(folder), builtin_run)


def test_a_record_that_only_claims_to_be_builtin_is_not_run_locally(builtin_run, copy_of, tmp_path):
    folder, mark = copy_of(builtin_run), tmp_path / "mark"
    cut(folder, 4)
    edit(folder / "transcript.jsonl", "cat data/metadata.json", f"touch {mark}")
    resume_run(folder, LOCAL)
    assert outputs(Run(folder))[1].endswith("[exit code 127]")
    assert not mark.exists()


def test_a_models_run_is_never_resumed_without_isolation(scripted_run, copy_of, capsys):
    cut(folder := copy_of(scripted_run), 4)
    assert main(["resume", str(folder), "--sandbox", "local"]) == 2
    assert "no isolation" in capsys.readouterr().err


def test_an_interrupted_score_is_finished(scored_run, copy_of):
    cut(folder := copy_of(scored_run), 2)
    assert resume_run(folder, LOCAL)["sealed_error"] == scored_run.result["sealed_error"]


def test_two_processes_cannot_write_one_run(scored_run, copy_of):
    cut(folder := copy_of(scored_run), 2)
    with locked(folder), pytest.raises(HarnessError, match="Another process"):
        resume_run(folder, LOCAL)
