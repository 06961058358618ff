"""Whole runs of the built-in Agent, through the real controller, sandbox and evaluator."""

import pytest

from harness.agents.builtin import BuiltinAgent
from harness.record import Run
from harness.record.events import Said
from harness.rules.phases import Phase
from harness.session.run import RunOptions, run_problem
from hei.errors import NumericalError
from tests.support.runs import small_problem

PAPERS_BUDGETS = {"gate_turn": 16, "gate_candidates": 3, "turns": 36}


def run(folder, protocol="paper", **budgets):
    options = RunOptions(agent="builtin", protocol=protocol, sandbox="local", report=False)
    run_problem(small_problem(**budgets), options, folder / "run")
    return Run(folder / "run")


def conversation(recorded):
    return [event.message for event in recorded.events if isinstance(event, Said)]


def turns(recorded):
    return [message for message in conversation(recorded) if message.role == "assistant"]


@pytest.fixture(scope="module", params=["full", "paper"])
def whole(request, tmp_path_factory):
    return run(tmp_path_factory.mktemp(request.param), request.param, **PAPERS_BUDGETS)


def test_it_submits_the_generating_law_within_the_budgets(whole):
    assert whole.result["status"] == "submitted"
    assert whole.result["truth"]["recovered"]
    assert whole.result["turns"] <= 36


def test_it_waits_for_the_checkpoint_only_under_the_papers_protocol(whole):
    phases = {evaluation.phase for evaluation in whole.evaluations}
    if whole.result["protocol"] == "full":
        assert (phases, len(turns(whole))) == ({Phase.observe}, 4)
    else:
        assert phases == {Phase.observe, Phase.search}
        titles = [message.content.partition(":")[0] for message in turns(whole)[16:18]]
        assert titles == ["Independent construction", "Local revision"]


def test_it_writes_only_candidates_into_the_workspace(whole):
    written = [path for path in whole.folder.glob("workspace/*/work/**/*") if path.is_file()]
    assert {path.suffix for path in written} == {".pde"}


def test_every_turn_gives_a_reason_and_every_command_succeeds(whole):
    assert all(message.content.endswith(".") for message in turns(whole))
    answers = [message.content for message in conversation(whole) if message.role == "tool"]
    assert all(answer.endswith("[exit code 0]") for answer in answers)


def test_a_new_instance_can_take_over_at_any_turn(whole):
    messages = conversation(whole)
    for i, message in enumerate(messages):
        if message.role == "assistant":
            assert BuiltinAgent().reply(messages[:i]) == message


@pytest.mark.parametrize("protocol", ["full", "paper"])
@pytest.mark.parametrize(
    "budgets",
    [
        {"gate_turn": 1, "gate_candidates": 3, "turns": 12},
        {"gate_turn": 16, "turns": 2},
        {"evaluations": 2},
    ],
)
def test_it_submits_however_tight_the_budgets(tmp_path, protocol, budgets):
    recorded = run(tmp_path, protocol, **budgets)
    assert recorded.result["truth"]["recovered"]
    assert not any("rejected:" in message.content for message in conversation(recorded))


def test_it_searches_by_edits_alone_when_the_survey_fails(tmp_path, monkeypatch):
    def fails(*_, **__):
        raise NumericalError("no_convergence", "The survey could fit no law.")

    monkeypatch.setattr("harness.session.pipeline.survey", fails)
    assert run(tmp_path, "full", turns=14, evaluations=24).result["truth"]["recovered"]
