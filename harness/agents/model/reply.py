"""A server's answer as a message that every server will accept back."""

import json
from collections.abc import Sequence
from typing import Any

from harness.agents.model.faults import Transient
from harness.rules.messages import Message, ToolCall

_REASONING_KEYS = ("reasoning_content", "reasoning", "reasoning_details")


def read_reply(answer: dict[str, Any], conversation: Sequence[Message]) -> Message:
    """A truncated, filtered or empty reply is still a turn: it was paid for, and it is recorded."""
    choice = answer["choices"][0]
    message, finish = choice["message"], choice.get("finish_reason")
    if finish in ("insufficient_system_resource", "error"):
        raise Transient("model_unavailable", f"broke off its reply ({finish})")
    served = {key: answer.get(key) for key in ("model", "system_fingerprint")}
    return Message(
        role="assistant",
        content=_text(message.get("content")),
        tool_calls=_calls(message.get("tool_calls"), conversation),
        reasoning={key: message[key] for key in _REASONING_KEYS if message.get(key) is not None},
        details={**served, "finish_reason": finish},
    )


def _text(value: Any) -> str:
    match value:
        case None:
            return ""
        case str():
            return value
        case [*parts] if all(isinstance(part, dict) and "type" in part for part in parts):
            return "".join(_text(part.get("text")) for part in parts)
    return json.dumps(value, ensure_ascii=False)


def _calls(sent: Any, conversation: Sequence[Message]) -> tuple[ToolCall, ...]:
    taken = {call.id for message in conversation for call in message.tool_calls}
    calls = []
    for call in map(_object, sent if isinstance(sent, list) else ()):
        function = _object(call.get("function"))
        call_id = _unused_id(_text(call.get("id")), taken)
        taken.add(call_id)
        calls.append(
            ToolCall(call_id, _text(function.get("name")), _text(function.get("arguments")))
        )
    return tuple(calls)


def _object(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _unused_id(call_id: str, taken: set[str]) -> str:
    """Servers omit and repeat ids, and then refuse a history that has such ids."""
    number = len(taken)
    while not call_id or call_id in taken:
        number += 1
        call_id = f"call{number:05d}"
    return call_id
