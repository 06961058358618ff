"""The commands as a user meets them."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from harness.cli.app import main
from harness.record import Run
from harness.session.run import RunOptions, run_problem, score_problem
from tests.support.runs import TRUE_LAW, play, small_problem
from tests.support.servers import MockDeepSeek, bash


@pytest.fixture
def harness(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder that has `case.yaml`. Reports are tested elsewhere."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("harness.report.write_report", lambda f: (f / "report.html").touch())
    small_problem().case.save(tmp_path / "case.yaml")

    def call(*words):
        code = main([str(word) for word in words])
        return code, *capsys.readouterr()

    return call


def test_help_loads_none_of_the_machinery():
    heavy = "{'numpy', 'scipy', 'openai', 'docker', 'pydantic'}"
    script = f"import sys, harness.cli as c; c.main(['--help']); print({heavy} & set(sys.modules))"
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "replay" in shown
    assert shown.endswith("set()\n")


def test_score_ends_with_the_law_the_errors_the_verdict_and_the_report(harness, tmp_path):
    code, out, _ = harness("score", "case.yaml", "--law", TRUE_LAW)
    (folder,) = (tmp_path / "runs").iterdir()
    result = Run(folder).result
    assert (code, result["protocol"], result["adequate"]) == (0, "full", True)
    assert "u_t = C0(x) u_xx" in out
    assert f"Sealed error  {result['sealed_error']:.4g}" in out
    assert "This law explains the data" in out
    assert out.endswith(f"Report: runs/{folder.name}/report.html\n")


def test_the_answer_comes_before_the_report_is_drawn_and_a_warning_once(harness, monkeypatch):
    trial = small_problem().trials[0]
    np.savez("one.npz", t=trial.times, x=trial.axes[0], u=np.round(trial.state * 8) / 8)
    monkeypatch.setattr("harness.report.write_report", lambda _: print("drawing"))
    arguments = "one.npz", "--law", "D(u,t) = C0()*D(D(u,x),x)", "--units", "t=s,x=cm,u=K"
    _, out, err = harness("score", *arguments, "--out", "run")
    result = Run("run").result
    assert out.index("cm²/s") < out.index(f"Grade: {result['grade']}") < out.index("drawing")
    assert result["warnings"] and all((out + err).count(w) == 1 for w in result["warnings"])
    assert result["instrument"]["rounding"][0]["size"] == pytest.approx(0.125)
    assert "rounded to steps of 0.125 K." in out
    low, high = result["coefficients"]["C0"]["band"]
    assert low < result["constants"]["C0"]["value"] < high
    assert "rounded to steps of 0.125 K." in harness("check", "one.npz", *arguments[3:])[1]


def test_the_papers_protocol_has_no_grade(harness):
    _, out, _ = harness(
        "score", "case.yaml", "--law", TRUE_LAW, "--protocol", "paper", "--out", "run"
    )
    assert not {"grade", "explained", "instrument", "coefficients"} & set(Run("run").result)
    assert "Grade" not in out and "Instrument" not in out


def test_an_inadequate_law_is_said_to_be_so(harness):
    code, out, _ = harness("score", "case.yaml", "--law", "D(u,t) = C0()*D(u,x)", "--out", "run")
    assert (code, Run("run").result["adequate"]) == (0, False)
    assert "No law is claimed" in out


def test_pure_noise_claims_no_law(tmp_path):
    problem, noise = small_problem(gate_turn=6, turns=10), np.random.default_rng(0)
    trials = tuple(replace(t, state=noise.normal(size=t.state.shape)) for t in problem.trials)
    options = RunOptions("builtin", sandbox="local", report=False)
    result = run_problem(replace(problem, trials=trials, truth=None), options, tmp_path)
    assert result["adequate"] is False
    assert result["law"] is None or result["verdict"]["headline"].startswith("No law is claimed")


def test_the_builtin_agent_finds_the_law(builtin_run):
    assert (builtin_run.result["agent"], builtin_run.result["model"]) == ("builtin", None)
    assert builtin_run.result["truth"]["recovered"]
    assert "adequate" not in builtin_run.result


def test_auto_says_what_it_chose_and_no_submission_is_exit_one(harness, tmp_path):
    small_problem(turns=1).case.save(case := tmp_path / "short.yaml")
    code, out, err = harness("run", case, "--protocol", "paper", "--out", "run", "--json")
    assert "Agent: the built-in search, since no model is configured." in err
    assert f"Sandbox: {json.loads(out)['sandbox']}" in err
    assert (code, json.loads(out)["law"]) == (1, None)
    assert "there is no law" in err


def test_a_law_that_cannot_be_fitted_is_exit_one(harness):
    code, out, err = harness("score", "case.yaml", "--law", "D(u,t) = LOG(-u^N2)", "--json")
    assert (code, json.loads(out)["status"]) == (1, "law_failed")
    assert "sensor_" not in err


def test_a_failed_report_does_not_lose_the_result(tmp_path, monkeypatch):
    monkeypatch.setattr("harness.report.write_report", lambda folder: 1 / 0)
    result = score_problem(small_problem(), TRUE_LAW, RunOptions(protocol="paper"), tmp_path)
    assert result == Run(tmp_path).result
    assert result["status"] == "submitted"


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        (["run"], "harness run --help"),
        (["rnu"], "harness --help"),
        (["run", "case.yaml", "--protocol", "best"], "paper"),
        (["run", "case.yaml", "--noise", "nan"], "--noise"),
        (["run", "missing.npz"], "missing.npz"),
        (["run", "case.yaml", "--agent", "model"], "DEEPSEEK_API_KEY"),
        (["run", "case.yaml", "--agent", "builtin", "--model", "m"], "leave out --model"),
        (
            ["run", "case.yaml", "--base-url", "http://127.0.0.1:1", "--sandbox", "local"],
            "bubblewrap",
        ),
        (["score", "case.yaml", "--law", "D(u,t) = C0(z)"], "z"),
        (["score", "case.yaml", "--law", TRUE_LAW, "--out", "case.yaml"], "is a file"),
        (["score", "case.yaml", "--law", TRUE_LAW, "--out", "."], "not empty"),
        (["score", "case.yaml", "--law", TRUE_LAW, "--out", "case.yaml/x"], "case.yaml"),
        (["replay", "."], "is not a run"),
        (["resume", "nowhere"], "is not a run"),
        (["inspect", ".", "--archive", "--files"], "only one"),
    ],
)
def test_bad_input_is_one_sentence_and_writes_nothing(harness, tmp_path, words, remedy):
    code, out, err = harness(*words, "--json")
    assert (code, json.loads(out)["status"]) == (2, "error")
    assert err.splitlines()[-1].startswith("Error: ")
    assert remedy in err.splitlines()[-1]
    assert [path.name for path in tmp_path.iterdir()] == ["case.yaml"]


def test_out_never_overwrites_a_run(harness, scored_run, copy_of):
    folder = copy_of(scored_run)
    code, _, err = harness("score", "case.yaml", "--law", "D(u,t) = u", "--out", folder)
    assert (code, Run(folder).result) == (2, scored_run.result)
    assert "already holds a run" in err


def test_inspect_shows_the_timeline_a_turn_the_archive_and_each_workspace(harness, scripted_run):
    def shown(*flags):
        code, out, _ = harness("inspect", scripted_run.folder, *flags)
        assert code == 0
        assert json.loads(harness("inspect", scripted_run.folder, *flags, "--json")[1])["format"]
        return " ".join(out.split())

    assert "Phase II begins" in shown()
    assert all(
        text in shown("--turn", 4) for text in ("[Search-phase", "about turn 4", "ls data work")
    )
    assert "1 c002*" in shown("--archive")
    assert "work/copy.npz" in shown("--phase", 1)
    assert "work/copy.npz" not in shown("--files")
    assert shown("--phase", 1, "--file", "work/notes.txt") == "once twice"
    assert harness("inspect", scripted_run.folder, "--turn", 7)[0] == 2
    assert harness("inspect", scripted_run.folder, "--file", "../../run.json")[0] == 2


def test_a_models_text_is_inert_in_the_terminal(isolation, harness, tmp_path):
    hostile = "\x1b]0;owned\x07[/x][bold]\u202e\x9b"
    reply = bash(f"printf %s '{hostile}' | tee work/a", content=hostile)
    run = play(tmp_path / "run", [reply], small_problem(turns=1))
    for flags in ([], ["--turn", 1], ["--file", "work/a"]):
        out = harness("inspect", run.folder, *flags)[1]
        assert out.replace("\n", "").isprintable()
        assert "owned" in out
    assert "[/x][bold]" in out


def test_the_shell_has_pde_and_changes_nothing(scripted_run):
    before = scripted_run.workspace(1), (scripted_run.folder / "transcript.jsonl").read_bytes()
    command = [sys.executable, "-m", "harness", "inspect", scripted_run.folder, "--shell"]
    typed = "ls data; pde status; rm -r work/*; pde submit c001\n"
    done = subprocess.run([*command, "--phase", "1"], input=typed, capture_output=True, text=True)
    assert done.returncode == 0
    assert "trial_a.npz" in done.stdout
    assert '"used": 2' in done.stdout
    assert before == (
        scripted_run.workspace(1),
        (scripted_run.folder / "transcript.jsonl").read_bytes(),
    )


def test_the_shell_of_a_built_in_run_has_the_raw_data(builtin_run):
    command = [sys.executable, "-m", "harness", "inspect", builtin_run.folder, "--shell"]
    done = subprocess.run(
        [*command, "--phase", "1"], input="ls data", capture_output=True, text=True
    )
    assert "trial_a.npz" in done.stdout


def test_doctor_fails_only_if_a_configured_model_cannot_run(isolation, harness):
    with MockDeepSeek() as server:
        code, out, _ = harness("doctor", "--base-url", server.url, "--json")
    assert set(json.loads(out)["checks"]) == {"docker", "image", "bubblewrap", "model"}
    assert (code, json.loads(out)["ready"]["model"]) == (0, True)
    code, out, _ = harness("doctor", "--base-url", server.url)
    assert code == 2
    assert "still needs a model" in out


def test_clean_says_what_it_removed(harness, monkeypatch):
    monkeypatch.setattr("sandbox.clean", lambda: ["volume v1"])
    assert harness("clean")[:2] == (0, "Removed volume v1\n")
