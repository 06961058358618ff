"""Scripted Agents behind a real server, in a real sandbox."""

import pytest

from harness.record import Run
from harness.record.events import PhaseChange
from harness.rules.messages import Notice, notice_of
from harness.session.replay import replay_run
from harness.session.resume import resume_run
from harness.session.run import run_problem
from sandbox import SandboxError, SandboxLost
from sandbox.bubblewrap import Bubblewrap
from sandbox.session import Session
from tests.support.runs import (
    DECAY,
    DIFFUSION,
    DRIFT,
    SOURCE,
    U,
    options,
    outputs,
    play,
    records,
    said,
    score,
    small_problem,
)
from tests.support.servers import MockDeepSeek, Queue, bash, error, malformed, prose

pytestmark = pytest.mark.usefixtures("isolation")


def notices(run):
    return [(event.turn, notice_of(event.message)) for event in said(run, "user")]


def changes(run):
    return [(e.turn, e.phase, e.reason) for e in run.events if isinstance(e, PhaseChange)]


def test_a_run_goes_through_both_phases_to_a_result(scripted_run):
    result = scripted_run.result
    assert changes(scripted_run) == [(3, "search", "gate_met")]
    assert notices(scripted_run) == [(0, Notice.task), (3, Notice.transition)]
    assert (result["status"], result["turns"], result["evaluations"]) == ("submitted", 6, 3)
    assert result["law"] == "D(u,t) = C0(x)*D(D(u,x),x)"
    assert result["truth"]["recovered"]
    assert result["truth"]["first_evaluation"] == 2
    assert result["model"]["system_fingerprints"] == ["fp_mock"]
    assert result["tokens"]["reasoning_tokens"] == 6 * 5
    assert [(e.turn, e.phase) for e in scripted_run.evaluations] == [
        (2, "observe"),
        (2, "observe"),
        (5, "search"),
    ]
    seconds = dict(result["seconds"])
    assert seconds.pop("total") >= sum(seconds.values()) - 0.01
    assert min(seconds.values()) > 0


def test_the_gate_the_reminder_and_selection_without_a_submission(tmp_path):
    script = [
        "true",
        "touch work/ran; python -c 'print(1)'",
        score("a", DRIFT),
        score("again", DRIFT),
        score("b", f"LOG(-{U}^N2)"),
        "true",
        "true",
        "true",
        bash("pde status; touch work/ran", "pde history --limit 20 --order best"),
        prose("The law is c001."),
    ]
    run = play(tmp_path, script, small_problem(gate_turn=1))
    assert changes(run) == [
        (1, "gate", "gate_unmet"),
        (5, "search", "gate_met"),
        (8, "select", "turns"),
    ]
    assert notices(run)[1:] == [
        (1, Notice.checkpoint),
        *((turn, Notice.progress) for turn in (2, 3, 4)),
        (5, Notice.transition),
        (7, Notice.reminder),
        (8, Notice.selection),
    ]
    assert [i for i, text in enumerate(outputs(run)) if "[rejected" in text] == [1, 8]
    assert "work/ran" not in run.workspace(1) | run.workspace(2)
    assert [each["rank"] for each in records(outputs(run)[9])[0]["entries"]] == [1, None]
    assert (run.result["status"], run.result["law"], run.result["turns"]) == (
        "not_submitted",
        None,
        10,
    )
    assert not run.result["truth"]["recovered"]
    assert not (tmp_path / "fields.npz").exists()


def test_every_unruly_reply_costs_a_turn_and_the_run_ends(tmp_path):
    script = [
        prose("Let me think."),
        malformed(),
        malformed('{"command": "ls"}', name="python"),
        malformed('{"command": 3}'),
        malformed(finish="length"),
        prose("", finish="length"),
        malformed("[]"),
    ]
    run = play(tmp_path, script, small_problem(gate_turn=20))
    assert (run.result["status"], run.result["turns"]) == ("no_valid_candidate", 8)
    assert notices(run)[1:] == [(1, Notice.no_action), (5, Notice.truncated), (6, Notice.truncated)]
    assert all("The only tool is `bash`" in text for text in outputs(run))


def test_the_last_evaluation_begins_selection_and_a_submission_ends_the_turn(tmp_path):
    script = [
        bash(score("a", DRIFT), score("b", DIFFUSION), score("c", SOURCE)),
        bash("pde submit c009", "pde submit c001", "pde submit c002"),
    ]
    run = play(tmp_path, script, small_problem(evaluations=2))
    assert changes(run) == [(1, "select", "evaluations")]
    assert "budget_exhausted" in outputs(run)[2]
    assert "[rejected" in outputs(run)[-1]
    assert (run.result["candidate_id"], run.result["rank"]) == ("c001", 2)


def test_wall_time_cuts_a_waiting_model_short_and_replays_the_same(tmp_path):
    with MockDeepSeek([score("a", DECAY), error(402)]) as server:
        run_problem(small_problem(), options(server), tmp_path)
        # The budget now runs out three seconds after the run is resumed, however slow it was.
        stored, spent = tmp_path / "run.json", Run(tmp_path).events[-1].elapsed
        stored.write_text(stored.read_text().replace("14400.0", str(spent + 3)))
        server.script[1] = lambda messages: (
            "pde submit c001" if "[Selection" in messages[-1]["content"] else Queue(600)
        )
        result = resume_run(tmp_path, options(server))
    assert result["status"] == "submitted"
    assert changes(Run(tmp_path)) == [(1, "select", "wall_time")]
    assert replay_run(tmp_path)["status"] == "matched"


def test_a_slow_command_times_out_and_the_run_goes_on(tmp_path):
    run = play(tmp_path, ["echo begun; sleep 60"], small_problem(command_seconds=0.5, turns=1))
    assert outputs(run)[0].endswith("[timed out after 0.5 s]")
    assert run.result["status"] == "no_valid_candidate"


def test_a_command_that_keeps_losing_the_sandbox_is_a_tool_error(tmp_path, monkeypatch):
    run_command = Session.run

    def fragile(self, command, *arguments):
        if command == "boom":
            raise SandboxLost("The sandbox was removed or killed.")
        return run_command(self, command, *arguments)

    monkeypatch.setattr(Session, "run", fragile)
    run = play(tmp_path, ["echo kept > work/a", "boom", "cat work/a"], small_problem(turns=3))
    assert outputs(run)[1].endswith("[sandbox lost]")
    assert outputs(run)[2].startswith("kept")


def test_no_reply_is_paid_for_if_the_sandbox_cannot_start(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise SandboxError("The sandbox did not start.")

    with MockDeepSeek() as server:
        backend = Bubblewrap.ready()
        monkeypatch.setattr("harness.session.run.pick_backend", lambda *_, **__: backend)
        monkeypatch.setattr(Bubblewrap, "open", refuse)
        result = run_problem(small_problem(), options(server), tmp_path)
    assert (result["status"], server.requests) == ("sandbox_failed", [])
