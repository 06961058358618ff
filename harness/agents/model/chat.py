"""The chat completions API.

A reply's `reasoning` holds the server's reasoning under its own keys, and under `attached` all else
that the server put on the message, in the message's own shape. Both go back as they came.
"""

from collections.abc import Collection, Sequence
from typing import Any

from harness.agents.model.faults import Overflow, Transient
from harness.agents.model.reply import Json, calls_of, object_of, objects_of, text_of
from harness.rules.messages import Message, ToolCall

PATH = "chat/completions"

_REASONING_KEYS = ("reasoning_content", "reasoning", "reasoning_details")
_OUR_KEYS = ("role", "content", "tool_calls", "id", "index", "type", "function")
# Gemini's documented stand-in, for a call that another model made or that lost its signature.
_UNSIGNED = {"extra_content": {"google": {"thought_signature": "skip_thought_signature_validator"}}}


def fixed_fields(history: Sequence[Message], function: Json, changes: Collection[str]) -> Json:
    messages = [_message(message, changes) for message in history]
    return {"messages": messages, "tools": [{"type": "function", "function": function}]}


def settings(sampling: Json, limit: int | None, changes: Collection[str]) -> Json:
    return sampling | {"max_completion_tokens" if "other_limit" in changes else "max_tokens": limit}


def echoed(body: Json) -> list[str]:
    """The server's own fields in a request."""
    replies = [message for message in body.get("messages", ()) if message["role"] == "assistant"]
    parts = [part for reply in replies for part in (reply, *reply.get("tool_calls", ()))]
    return sorted({key for part in parts for key in part} - set(_OUR_KEYS))


def is_answer(answer: Any) -> bool:
    match answer:
        case {"choices": [{"message": dict()}, *_]}:
            return True
    return False


def read(answer: Json, conversation: Sequence[Message]) -> Message:
    """A truncated, filtered or empty reply is still a turn: it was paid for, and it is recorded."""
    choice = answer["choices"][0]
    message, finish = choice["message"], choice.get("finish_reason")
    if finish in ("insufficient_system_resource", "error"):
        raise Transient("model_unavailable", f"broke off its reply ({finish})")
    if finish == "model_context_window_exceeded":
        raise Overflow("context_overflow", f"broke off its reply ({finish})")
    calls = objects_of(message.get("tool_calls"))
    reasoning = {key: message[key] for key in _REASONING_KEYS if message.get(key) is not None}
    attached = _attached(message, calls)
    return Message(
        role="assistant",
        content=text_of(message.get("content") or message.get("refusal")),
        tool_calls=calls_of(
            ((call.get("id"), object_of(call.get("function"))) for call in calls), conversation
        ),
        reasoning=reasoning | ({"attached": attached} if attached else {}),
        details={"finish_reason": finish},
    )


def _attached(message: Json, calls: list[Json]) -> Json:
    attached = _beyond(message, *_OUR_KEYS, *_REASONING_KEYS)
    if any(part.get("type", "text") != "text" for part in objects_of(message.get("content"))):
        attached["content"] = message["content"]  # Mistral's reasoning is a part of the content.
    on_calls = [_beyond(call, *_OUR_KEYS) for call in calls]
    for extra, call in zip(on_calls, calls, strict=True):
        if on_function := _beyond(object_of(call.get("function")), "name", "arguments"):
            extra["function"] = on_function
    return attached | ({"tool_calls": on_calls} if any(on_calls) else {})


def _beyond(part: Json, *known: str) -> Json:
    return {key: value for key, value in part.items() if key not in known and value}


def _message(message: Message, changes: Collection[str]) -> Json:
    sent: Json = {"role": message.role, "content": message.content}
    if message.role == "tool":
        return sent | {"tool_call_id": message.tool_call_id}
    if message.role != "assistant":
        return sent
    if "reasoning_field" in changes:
        sent["reasoning_content"] = ""
    sent |= {key: message.reasoning[key] for key in _REASONING_KEYS if key in message.reasoning}
    sent |= object_of(message.reasoning.get("attached"))
    extras = iter(objects_of(sent.pop("tool_calls", None)))
    if calls := [_call(call, next(extras, {}), changes) for call in message.tool_calls]:
        sent["tool_calls"] = calls
        if "signatures" in changes:
            calls[0] = _UNSIGNED | calls[0]
        if "no_empty_text" in changes and not sent["content"]:
            del sent["content"]
    elif not text_of(sent["content"]).strip():
        sent["content"] = message.content  # Reasoning alone makes an empty message.
    return _welcome(sent, changes)


def _call(call: ToolCall, extra: Json, changes: Collection[str]) -> Json:
    function = object_of(extra.get("function")) | {"name": call.name, "arguments": call.arguments}
    return _welcome(extra | {"id": call.id, "type": "function", "function": function}, changes)


def _welcome(part: Json, changes: Collection[str]) -> Json:
    return {key: value for key, value in part.items() if f"no_echo:{key}" not in changes}
