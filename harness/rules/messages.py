"""The messages of a conversation, for those who write them and those who read them."""

import json
import re
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Literal

TOOL = "bash"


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
    """Recorded but never sent, such as `usage`, `model`, `finish_reason`, `output`"""


class Notice(StrEnum):
    """A user message from the controller. Its first line is its title in square brackets."""

    task = "Task"
    checkpoint = "Observation checkpoint"
    progress = "Checkpoint progress"
    transition = "Search-phase transition"
    reminder = "No-score reminder"
    selection = "Selection instruction"
    no_action = "No action"
    truncated = "Truncated reply"
    revised = "Rules revised"


def notice_of(message: Message) -> Notice | None:
    if message.role != "user":
        return None
    return next((notice for notice in Notice if message.content.startswith(f"[{notice}]")), None)


@dataclass(frozen=True)
class ToolResult:
    """A command's output and error streams as one text. No exit code: it did not finish."""

    output: str
    exit_code: int | None


def finished(output: str, exit_code: int) -> str:
    return _closed(output, f"exit code {exit_code}")


def timed_out(output: str, seconds: float) -> str:
    return _closed(output, f"timed out after {seconds:g} s")


def rejected(reason: str) -> str:
    return _closed(reason, "rejected: nothing was run")


def whole_output(result: Message) -> str:
    """What the command printed, of which the Agent may have read an abridgement."""
    return str(result.details.get("output", result.content))


def is_rejection(result: Message) -> bool:
    return result.content.endswith(rejected(""))


def lost(reason: str) -> str:
    return _closed(reason, "sandbox lost")


def _closed(output: str, last_line: str) -> str:
    return f"{output.removesuffix(chr(10))}\n[{last_line}]"


def result_of(message: Message) -> ToolResult:
    output, _, last_line = message.content.rpartition("\n")
    code = re.fullmatch(r"\[exit code (-?\d{1,9})\]", last_line)
    return ToolResult(output, int(code[1]) if code else None)


def bash_call(call_id: str, command: str) -> ToolCall:
    return ToolCall(call_id, TOOL, json.dumps({"command": command}))


def command_of(call: ToolCall) -> str | None:
    """The command of a well-formed call."""
    try:
        arguments = json.loads(call.arguments)
    except (ValueError, RecursionError):
        return None
    command = arguments.get("command") if isinstance(arguments, dict) else None
    return command if call.name == TOOL and isinstance(command, str) else None
