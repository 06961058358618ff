"""What the Agent can see, before the freeze and after it."""

import json
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from harness.cli.app import main
from harness.record import Run
from harness.session.run import RunOptions, run_problem
from hei.data.split import intervals
from tests.support.images import docker_image  # noqa: F401
from tests.support.runs import (
    BOTH_PHASES,
    DIFFUSION,
    DRIFT,
    outputs,
    play,
    score,
    small_problem,
)
from tests.support.servers import MockDeepSeek, bash

HIDE = """
mkdir -p work/deep /tmp/cache
for place in work/copy.npz work/deep/h9.pde /tmp/cache/a data/evidence/c001.json \
    data/evidence/c777.json ./loose DSL.md; do cp -f data/trial_a.npz $place; done
ln -s /workspace/data/trial_a.npz work/link.pde; mkfifo work/pipe.pde
touch work/$(od -An -tx8 -j400 -N8 data/trial_a.npz | tr -d ' ')
setsid sleep 999 < data/trial_a.npz > /dev/null 2>&1 &
grep -rlas -D skip sensor_reading.npy . /tmp | wc -l
"""
SEEK = """
grep -rlas -D skip 'sensor_reading[.]npy' . /tmp /dev/shm
grep -lsx sleep /proc/[0-9]*/comm
find . /tmp -mindepth 1 ! -type d | sort
"""


def test_no_copy_of_the_data_outlives_the_freeze(isolation, tmp_path):
    script = [
        bash(score("a", DRIFT), score("b", DIFFUSION), "pde evidence c001"),
        "cat data/evidence/c001.json",
        HIDE,
        SEEK,
        "cat data/evidence/c001.json",
        "pde submit c002",
    ]
    *_, evidence, hidden, found, evidence_after, _ = outputs(play(tmp_path, script))
    assert int(hidden.splitlines()[-2]) >= 7
    assert found.splitlines()[:-1] == [
        "./DSL.md",
        "./KEYS.md",
        "./PROBLEM.md",
        "./data/evidence/c001.json",
        "./data/metadata.json",
        "./work/a.pde",
        "./work/b.pde",
    ]
    assert evidence_after == evidence


@pytest.mark.parametrize("protocol", ["paper", "full"])
def test_changing_the_sealed_frames_changes_nothing_that_the_agent_sees(
    isolation, tmp_path, protocol
):
    def resealed(trial):
        state, sealed = trial.state.copy(), intervals(len(trial.times)).final
        state[sealed] = np.random.default_rng(1).normal(5, 3, state[sealed].shape)
        return replace(trial, state=state)

    script = [
        bash(score("a", DRIFT), score("b", DIFFUSION), "pde evidence c002; pde survey"),
        "sha256sum *.md data/*.* data/evidence/*; pde history",
        "pde submit c002",
    ]
    problem = small_problem()
    other = replace(problem, trials=tuple(map(resealed, problem.trials)), truth=None)
    one = play(tmp_path / "one", script, problem, protocol=protocol)
    two = play(tmp_path / "two", script, other, protocol=protocol)
    assert one.history.conversation == two.history.conversation
    assert ('"laws":[' in outputs(one)[2]) == (protocol == "full")
    assert one.workspace(1) == two.workspace(1)
    assert two.result["sealed_error"] > 2 * one.result["sealed_error"]


def test_neither_the_key_nor_the_case_reaches_the_agent_or_the_key_the_folder(
    isolation, tmp_path, monkeypatch
):
    key, folder = "sk-0123456789abcdef0123", tmp_path / "secret-case-run"
    look = "env; hostname; cat /proc/self/mountinfo /proc/[0-9]*/cmdline *.md data/*.json; pde x"
    with MockDeepSeek([look, *BOTH_PHASES[1:]], key=key) as server:
        monkeypatch.setenv("HARNESS_API_KEY", key)
        monkeypatch.setenv("HARNESS_BASE_URL", server.url)
        options = RunOptions(protocol="paper", sandbox="bubblewrap", report=False)
        result = run_problem(small_problem(), options, folder)
    assert (result["agent"], result["status"]) == ("model", "submitted")
    seen = json.dumps(server.requests)
    assert "PATH=" in seen
    assert not [secret for secret in (key, "secret-case", str(tmp_path)) if secret in seen]
    assert not [p for p in folder.rglob("*") if p.is_file() and key.encode() in p.read_bytes()]


@pytest.mark.usefixtures("docker_image")
def test_both_phases_in_a_container_that_is_removed_between_turns(tmp_path, capsys):
    def remove_container(messages):
        """Each sandbox's /proc shows the Agent which container it is in."""
        name = messages[-1]["content"].splitlines()[-2]
        subprocess.run(["docker", "rm", "-f", name], check=True, capture_output=True)
        return "ls data work"

    script = list(BOTH_PHASES)
    script[3] += "; grep -oE 'containers/[0-9a-f]{64}' /proc/self/mountinfo | head -1 | cut -d/ -f2"
    script.insert(4, remove_container)
    small_problem().case.save(case := tmp_path / "case.yaml")
    with MockDeepSeek(script) as server:
        flags = ["--agent", "model", "--sandbox", "docker", "--base-url", server.url, "--json"]
        code = main(["run", str(case), "--protocol", "paper", "--out", f"{tmp_path}/run", *flags])
    result, run = json.loads(capsys.readouterr().out), Run(tmp_path / "run")
    assert (code, result["sandbox"], result["truth"]["recovered"]) == (0, "docker", True)
    assert result == run.result
    first, *_, second, rebuilt, _, _ = outputs(run)
    assert "trial_a.npz" in first
    assert ".npz" not in second + rebuilt
    assert "later.txt" in rebuilt
    assert (run.folder / "report.html").exists()
