"""What the controller relies on, from every kind of Agent."""

import json

import pytest

from harness.agents.builtin import BuiltinAgent
from harness.agents.model import ModelAgent, ModelSettings
from harness.agents.replay import ReplayAgent
from harness.rules.messages import command_of
from tests.support.runs import BOTH_PHASES
from tests.support.servers import MockDeepSeek


@pytest.fixture(params=["builtin", "model", "replay"])
def recorded(request):
    """A whole conversation, and a way to make a new Agent of the kind that held it."""
    run = request.getfixturevalue("scripted_run" if request.param == "model" else "builtin_run")
    conversation = tuple(run.history.conversation)
    with MockDeepSeek(BOTH_PHASES) as server:
        makers = {
            "builtin": BuiltinAgent,
            "model": lambda: ModelAgent(ModelSettings(base_url=server.url)),
            "replay": lambda: ReplayAgent(conversation),
        }
        yield conversation, makers[request.param]


def test_a_new_agent_takes_over_at_any_turn(recorded):
    conversation, new_agent = recorded
    turns = [place for place, message in enumerate(conversation) if message.role == "assistant"]
    replies = [new_agent().reply(conversation[:place]) for place in turns]
    assert len(replies) > 3
    assert replies == [conversation[place] for place in turns]
    calls = [call for reply in replies for call in reply.tool_calls]
    assert len({call.id for call in calls}) == len(calls) and all(map(command_of, calls))
    stored = [[reply.reasoning, reply.details] for reply in replies]
    assert json.loads(json.dumps(stored, allow_nan=False)) == stored
