"""A real llama.cpp server, whose tiny model fails at the science."""

import json

import pytest

from harness.agents.model import ModelAgent, ModelSettings
from harness.case import Case
from harness.cli.app import main
from harness.record import Run
from harness.rules.messages import Message, ToolCall
from tests.support.llama import llama_server
from tests.support.runs import SMALL_CASE, said


@pytest.fixture(scope="module")
def llama(tmp_path_factory):
    with llama_server(tmp_path_factory.mktemp("llama"), context=4096) as url:
        yield url


@pytest.mark.usefixtures("isolation")
def test_a_hopeless_model_ends_cleanly_and_replays(llama, tmp_path, capsys):
    budgets = {"gate_turn": 1, "gate_candidates": 1, "turns": 2, "selection_turns": 1}
    Case.model_validate(SMALL_CASE | {"controller": budgets}).save(tmp_path / "case.yaml")
    run = ["run", str(tmp_path / "case.yaml"), "--out", str(tmp_path / "run"), "--json"]
    flags = ["--model", "smollm2", "--base-url", llama, "--sandbox", "bubblewrap"]
    assert main([*run, *flags, "--protocol", "paper"]) == 1
    result = json.loads(capsys.readouterr().out)
    assert (result["status"], result["law"]) == ("no_valid_candidate", None)
    assert len(said(Run(tmp_path / "run"), "assistant")) == result["turns"] >= 2
    assert result["tokens"]["prompt_tokens"] > result["tokens"]["cached_tokens"] > 0
    assert main(["replay", str(tmp_path / "run"), "--sandbox", "bubblewrap"]) == 0


def test_broken_arguments_and_an_overflow_in_the_history_do_no_harm(llama):
    conversation = [
        Message("user", "Go."),
        Message("assistant", "", (ToolCall("a", "bash", '{"command": "ls'),)),
        Message("tool", "one two three " * 2000, tool_call_id="a"),
    ]
    reply = ModelAgent(ModelSettings(name="smollm2", base_url=llama, retries=0)).reply(conversation)
    assert reply.details["shortened"] == ["a"]
    assert reply.details["usage"]["completion_tokens"] > 0


def test_the_responses_api_takes_its_own_reply_back(llama):
    agent = ModelAgent(ModelSettings(name="smollm2", base_url=f"{llama}/responses", retries=0))
    conversation = [
        Message("user", "Go."),
        Message("assistant", "I look.", (ToolCall("a", "bash", '{"command": "ls"}'),)),
        Message("tool", "data", tool_call_id="a"),
    ]
    for _ in range(2):
        conversation += [agent.reply(conversation), Message("user", "Go on.")]
    first, second = (message.details for message in conversation[3::2])
    assert first["sent"]["api"] == "responses" and "adapted" not in first | second
    assert second["usage"]["prompt_tokens"] > first["usage"]["prompt_tokens"]
