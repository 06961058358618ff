"""A recorded conversation as one that a server will take. The transcript is never changed."""

import hashlib
import json
import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from harness.agents.model.context import shorten
from harness.rules.messages import Message, ToolCall

# Most servers refuse an empty assistant message, and leaving it out would break the order of roles.
NO_REPLY = "(no reply)"


def presentable(
    conversation: Sequence[Message], shortened: Collection[str], changes: Collection[str]
) -> list[Message]:
    """`shortened` names the tool calls of whose output only the two ends are sent."""
    shown: list[Message] = []
    for message in conversation:
        message = _mended(message, shortened, changes)
        joins = "alternating_roles" in changes or ("no_system" in changes and len(shown) == 1)
        if joins and message.role == "user" and shown and shown[-1].role in ("user", "tool"):
            shown[-1] = replace(shown[-1], content=f"{shown[-1].content}\n\n{message.content}")
        else:
            shown.append(message)
    return shown


def _mended(message: Message, shortened: Collection[str], changes: Collection[str]) -> Message:
    match message:
        case Message(role="system") if "no_system" in changes:
            return replace(message, role="user")
        case Message(role="tool", content=output, tool_call_id=str(call)):
            output = shorten(output) if call in shortened else output
            return replace(message, content=output, tool_call_id=_id(call, changes))
        case Message(role="assistant", content=text, tool_calls=calls):
            text = text if text.strip() else "" if calls else NO_REPLY
            return replace(
                message, content=text, tool_calls=tuple(_call(c, changes) for c in calls)
            )
    return message


def _call(call: ToolCall, changes: Collection[str]) -> ToolCall:
    name = re.sub(r"[^A-Za-z0-9_-]", "_", call.name)[:64] or "_"
    # llama.cpp fails on every later request once it is sent arguments that it cannot parse.
    arguments = call.arguments if _is_strict_object(call.arguments) else "{}"
    return ToolCall(_id(call.id, changes), name, arguments)


def _id(call: str, changes: Collection[str]) -> str:
    """Nine letters and digits suit every server, and Mistral takes nothing else."""
    return hashlib.sha256(ascii(call).encode()).hexdigest()[:9] if "plain_ids" in changes else call


def _is_strict_object(text: str) -> bool:
    """Python also reads NaN, overflowing numbers and half a surrogate pair. Servers do not."""
    try:
        value = json.loads(text)
        json.dumps(value, ensure_ascii=False, allow_nan=False).encode()
    except (ValueError, RecursionError):
        return False
    return isinstance(value, dict)
