"""The Agent seam: a conversation goes in, and the next message comes out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from harness.errors import HarnessError


@dataclass(frozen=True)
class ToolCall:
    """A call as the Agent made it. `arguments` is JSON text, unless the Agent got that wrong."""

    id: str
    name: str
    arguments: str


@dataclass(frozen=True)
class Message:
    role: Literal["system", "user", "assistant", "tool"]
    content: str
    tool_calls: tuple[ToolCall, ...] = ()
    tool_call_id: str | None = None
    reasoning: dict[str, Any] = field(default_factory=dict)
    """Reasoning under the keys that the server used, which it wants back."""
    details: dict[str, Any] = field(default_factory=dict)
    """Recorded but never sent: `usage`, `model`, `system_fingerprint`, `finish_reason`, ..."""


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
