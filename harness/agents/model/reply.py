"""Reading the parts of an answer, whatever shape a server gave them."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from harness.rules.messages import Message, ToolCall

Json = dict[str, Any]


def text_of(value: Any) -> str:
    match value:
        case None:
            return ""
        case str():
            return value
        case [*parts] if all(isinstance(part, dict) and "type" in part for part in parts):
            return "".join(text_of(part.get("text") or part.get("refusal")) for part in parts)
    return json.dumps(value, ensure_ascii=False)


def object_of(value: Any) -> Json:
    return value if isinstance(value, dict) else {}


def objects_of(value: Any) -> list[Json]:
    return [object_of(item) for item in value] if isinstance(value, list) else []


def calls_of(
    sent: Iterable[tuple[Any, Json]], conversation: Sequence[Message]
) -> tuple[ToolCall, ...]:
    """From the id of each call, and the object that holds its name and arguments."""
    taken = {call.id for message in conversation for call in message.tool_calls}
    calls = []
    for given, function in sent:
        call_id = _unused_id(text_of(given), taken)
        taken.add(call_id)
        name, arguments = text_of(function.get("name")), text_of(function.get("arguments"))
        calls.append(ToolCall(call_id, name, arguments))
    return tuple(calls)


def _unused_id(call_id: str, taken: set[str]) -> str:
    """Servers omit and repeat ids, and then refuse a history that has such ids."""
    number = len(taken)
    while not call_id or call_id in taken:
        number += 1
        call_id = f"call{number:05d}"
    return call_id
