"""A small problem, and scripted runs on it."""

import json
import multiprocessing
import os
import signal
from dataclasses import replace
from functools import cache

from harness.case import Case
from harness.problem import problem_of
from harness.record import Run
from harness.record.events import Said
from harness.record.journal import FileJournal
from harness.rules.settings import ControllerSettings
from harness.session.resume import resume_run
from harness.session.run import RunOptions, run_problem
from hei.language import HEADER
from tests.support.servers import MockDeepSeek, bash

PROCESSES = multiprocessing.get_context("forkserver")
"""For a run that is to be killed. Each starts with the libraries loaded."""
PROCESSES.set_forkserver_preload([__name__, "harness.agents.model.transport"])

TRUE_LAW = "D(u,t) = C0(x)*D(D(u,x),x)"
SMALL_CASE = {
    "name": "secret-case",
    "system": {
        "law": TRUE_LAW,
        "fields": {"C0": {"kind": "log-normal", "median": 0.004, "spread": 0.3, "length": 0.3}},
        "grid": {
            "t": {"start": 0, "stop": 1, "points": 31},
            "x": {"start": 0, "stop": 1, "points": 49},
        },
        "excitations": {"trials": 2, "wavelength": 0.45, "mean": 0, "spread": 1},
    },
    "noise": 0.02,
    "controller": {"gate_turn": 3, "gate_candidates": 2, "turns": 8},
}

U, X = "sensor_reading", "sensor_position_1"
DIFFUSION = f"C0({X})*D(D({U},{X}),{X})"
DRIFT = f"C0({X})*D({U},{X})"
DECAY = f"C0({X})*{U}"
SOURCE = f"C0({X})"


def candidate(rhs):
    return f"{HEADER}\nD({U},measurement_time) = {rhs}\n"


def write(name, rhs):
    return f"cat > work/{name}.pde <<'EOF'\n{candidate(rhs)}EOF\n"


def score(name, rhs):
    return f"{write(name, rhs)}pde score work/{name}.pde"


BOTH_PHASES = (
    "ls data; echo once >> work/notes.txt",
    bash(
        f"{write('a', DRIFT)}{write('b', DIFFUSION)}pde score-batch work/a.pde work/b.pde",
        "echo twice >> work/notes.txt; pde evidence c002",
    ),
    "cp data/trial_a.npz work/copy.npz; cat work/notes.txt",
    "ls data work; echo again >> work/later.txt",
    score("c", DECAY),
    "cat work/later.txt; pde submit c002",
)


@cache
def _small():
    return problem_of(Case.model_validate(SMALL_CASE))


def small_problem(**controller):
    problem = _small()
    settings = ControllerSettings(**SMALL_CASE["controller"] | controller)
    return replace(problem, case=problem.case.model_copy(update={"controller": settings}))


def options(server, **changes):
    usual = {"protocol": "paper", "sandbox": "bubblewrap", "report": False}
    return RunOptions(agent="model", base_url=server.url, **usual | changes)


def play(folder, script, problem=None, **changes):
    """Run a script as the model, through a real server and sandbox."""
    with MockDeepSeek(script) as server:
        run_problem(problem or small_problem(), options(server, **changes), folder)
    assert server.refusals == []
    return Run(folder)


def said(run, role):
    return [e for e in run.events if isinstance(e, Said) and e.message.role == role]


def outputs(run):
    return [event.message.content for event in said(run, "tool")]


def records(output):
    return [json.loads(line) for line in output.splitlines() if line.startswith("{")]


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def live_until_killed(folder, run_options, number, moment):
    """Start or resume a run, and SIGKILL it `before`, `during` or `after` one line's write."""
    write_line = FileJournal._write

    def deadly(journal, line):
        lines = (folder / "transcript.jsonl").read_bytes().split(b"\n")[1:-1]
        done = sum(b'"event": "resumed"' not in each for each in lines)
        if done != number or not line or line.startswith((b'{"event": "res', b'{"event": "sta')):
            return write_line(journal, line)
        write_line(
            journal, {"before": b"", "during": line[: len(line) // 2], "after": line}[moment]
        )
        return os.kill(os.getpid(), signal.SIGKILL)

    FileJournal._write = deadly
    if (folder / "run.json").exists():
        resume_run(folder, run_options)
    else:
        run_problem(small_problem(), run_options, folder)
