"""The Agent that says again what a transcript has it say."""

from collections.abc import Sequence

from harness.agents.base import AgentError
from harness.rules.messages import Message


class ReplayAgent:
    def __init__(self, recorded: Sequence[Message]) -> None:
        self._recorded = recorded

    def reply(self, conversation: Sequence[Message]) -> Message:
        """Where the record has no reply, the Agent failed then, and so it does now."""
        following = self._recorded[len(conversation) : len(conversation) + 1]
        if not following or following[0].role != "assistant":
            raise AgentError("record_ended", "The record has no reply at this point.")
        return following[0]
