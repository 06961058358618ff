"""The Agent seam: a conversation goes in, and the next message comes out."""

from collections.abc import Sequence
from typing import Protocol

from harness.errors import HarnessError
from harness.rules.messages import Message


class AgentError(HarnessError):
    """The Agent cannot answer now. `ending` names the cause, and the run can be resumed."""

    def __init__(self, ending: str, message: str) -> None:
        super().__init__(ending, message)
        self.ending = ending
        self.message = message

    def __str__(self) -> str:
        return self.message


class Agent(Protocol):
    """All that an Agent knows is in the conversation, so a new one can take over at any turn."""

    def reply(self, conversation: Sequence[Message]) -> Message: ...
