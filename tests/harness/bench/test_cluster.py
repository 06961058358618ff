"""Real schedulers, workers, sandboxes and run processes, all on loopback."""

import json
import os
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
import pytest

from harness.cli.app import main
from tests.support.runs import DIFFUSION, DRIFT, score
from tests.support.servers import MockDeepSeek, Queue, error

pytest.importorskip("distributed")


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def descendants(process):
    return [process, *process.children(recursive=True)]


def listeners(process):
    sockets = process.net_connections("tcp")
    return {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN}


def run_processes(parent):
    return [p for p in parent.children() if p.cmdline()[-1:] == ["harness.bench.child"]]


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def turns_asked(server):
    return Counter(sum(m["role"] == "assistant" for m in r["messages"]) for r in server.requests)


def model_flags(server):
    return "--base-url", server.url, "--sandbox", "bubblewrap", "--no-baseline"


def first_turn_is_stored():
    transcripts = Path("study/runs").glob("*/transcript.jsonl")
    try:
        return any('"tool"' in path.read_text() for path in transcripts)
    except FileNotFoundError:  # The folder was being replaced.
        return False


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address, and its two workers, each with a folder of its own."""
    with ExitStack() as stack:

        def start(name, *words):
            home = tmp_path / name
            home.mkdir()
            loopback = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
            command = [sys.executable, "-m", "dask", *words, *loopback, "--no-dashboard"]
            environ = os.environ | {"TMPDIR": str(home)}
            process = stack.enter_context(subprocess.Popen(command, cwd=home, env=environ))
            stack.callback(process.kill)
            return psutil.Process(process.pid)

        card = tmp_path / "scheduler.json"
        scheduler = start("scheduler", "scheduler", "--port", "0", "--scheduler-file", str(card))
        wait_for(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        workers = [start(n, "worker", address, "--nthreads", "1", "--no-nanny") for n in "ab"]
        wait_for(lambda: all(map(listeners, workers)))
        assert all(listeners(process) == {"127.0.0.1"} for process in (scheduler, *workers))
        yield address, workers


@pytest.mark.usefixtures("isolation")
@pytest.mark.slow
def test_a_killed_worker_loses_no_run_and_no_paid_turn(cluster, write_case, bench):
    address, workers = cluster
    np.save("field.npy", np.linspace(0.003, 0.005, 9))
    case = write_case(system={"fields": {"C0": {"kind": "file", "path": "field.npy"}}})
    killed = []

    def kill_one_worker():
        Path("field.npy").unlink()
        time.sleep(2)  # Twenty times as long as a worker takes to notice a new turn.
        killed.extend(descendants(workers[0]))
        workers[0].kill()
        wait_for(lambda: all(map(has_ended, killed)))

    # Either request may be the doomed worker's, so neither is answered before the kill.
    both_waiting = threading.Barrier(2, kill_one_worker, timeout=240)

    def submit(messages):
        if not killed:
            both_waiting.wait()
        return "pde submit c001"

    with MockDeepSeek([score("a", DIFFUSION), submit]) as server:
        code, summary = bench(case, "--seeds", 2, "--scheduler", address, *model_flags(server))
    assert (code, summary["runs"], summary["recovered"]) == (0, 2, 2)
    assert len(killed) > 1
    assert turns_asked(server) == {0: 2, 1: 3}
    assert summary["tokens"] > 0
    assert not list(Path("a").glob("her-pde-bench-*"))
    transcripts = Path("study/runs").glob("*/transcript.jsonl")
    (resumed,) = [path.parent for path in transcripts if '"resumed"' in path.read_text()]
    assert main(["replay", str(resumed), "--sandbox", "bubblewrap"]) == 0


@pytest.mark.usefixtures("isolation")
@pytest.mark.slow
def test_an_empty_account_stops_the_study_and_a_second_call_completes_it(write_case, bench):
    me, seen = psutil.Process(), []

    def look_around(messages):
        (run,) = run_processes(me)
        seen.append((listeners(me), run.environ()["MKL_NUM_THREADS"]))
        return "pde submit c001"

    def right_then_wrong(messages):
        return score("a", DRIFT if seen else DIFFUSION)

    with MockDeepSeek([right_then_wrong, look_around], faults=[None, error(402)]) as server:
        words = write_case(), "--seeds", 1, "--samples", 2, "--model-calls", 1, *model_flags(server)
        code, summary = bench(*words)
        assert (code, summary["runs"], summary["recovered"], summary["unfinished"]) == (1, 2, 0, 2)
        assert [run["status"] for run in summary["results"]] == ["model_no_balance", "missing"]
        code, summary = bench(*words, "--baseline")
    assert (summary["builtin_runs"], summary["groups"][0]["builtin_recovered"]) == (1, 1)
    assert (code, summary["recovered"], summary["pass_at"]) == (0, 1, {"1": 0.5, "2": 1})
    assert turns_asked(server) == {0: 2, 1: 3}
    assert seen == [({"127.0.0.1"}, "1")] * 2


@pytest.mark.usefixtures("isolation")
@pytest.mark.slow
def test_a_run_outlives_its_process_and_an_interrupt_keeps_what_was_paid_for(write_case):
    tries = []

    def kill_then_interrupt(messages):
        tries.extend(run_processes(command))
        if len(tries) == 1:
            tries[0].kill()
        else:
            wait_for(first_turn_is_stored)
            command.terminate()
        return Queue(1e9)

    with MockDeepSeek([score("a", DIFFUSION), kill_then_interrupt]) as server:
        words = ["bench", write_case(), "--seeds", "1", "--protocol", "paper", "--out", "study"]
        line = [sys.executable, "-m", "harness", *words, *model_flags(server)]
        command = psutil.Popen(line, stderr=subprocess.PIPE, text=True)
        said = command.communicate(timeout=240)[1]
    assert command.returncode == 1
    assert "the same command goes on" in said and "Traceback" not in said
    assert len(tries) == 2 and all(map(has_ended, tries))
    assert turns_asked(server) == {0: 1, 1: 2}
    assert first_turn_is_stored()
    assert json.loads(Path("study/summary.json").read_text())["unfinished"] == 1


def test_a_crash_is_a_failure_and_only_what_is_missing_is_made_again(write_case, bench, capsys):
    explosive = {"law": "D(u,t) = C0(x)*D(D(u,x),x) + 1000*EXP(u)"}
    cases = write_case(), write_case("explosive", explosive)
    words = *cases, "--seeds", 1, "--first-seed", 7, "--sandbox", "local"
    code, summary = bench(*words)
    assert (code, summary["runs"], summary["crashed"], summary["agent"]) == (0, 2, 1, "builtin")
    done, crashed = summary["results"]
    assert (done["status"], done["seed"], crashed["recovered"]) == ("submitted", 7, False)
    assert done["peak_bytes"] > 2**25
    assert summary["rate"] == done["recovered"] / 2

    def written():
        return [
            Path("study", run["folder"], "job.json").stat().st_mtime_ns for run in (done, crashed)
        ]

    before = written()
    assert bench(*words) == (code, summary)
    assert written() == before
    bench(*words, "--retry-crashed")
    assert written()[0] == before[0] and written()[1] > before[1]

    assert main(["bench", *map(str, words), "--protocol", "paper", "--out", "study"]) == 0
    assert "1 of 2 runs crashed" in capsys.readouterr().out


def test_a_set_up_fault_is_a_refusal_and_not_a_rate(write_case, bench):
    with MockDeepSeek() as server:
        flags = "--base-url", server.url, "--sandbox", "local", "--workers", 1
        code, answer = bench(write_case(), *flags)
    assert code == 2 and "isolation" in answer["error"]
    assert list(Path("study/runs").iterdir()) == []
