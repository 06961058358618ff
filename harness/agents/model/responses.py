"""OpenAI's Responses API, with nothing stored on the server.

A reply's `reasoning` holds the items of the server's `output`, which go back as they came, and
under `summary` as much of the reasoning as can be read.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

from harness.agents.model.reply import Json, calls_of, object_of, objects_of, text_of
from harness.rules.messages import Message, ToolCall

PATH = "responses"


def fixed_fields(history: Sequence[Message], function: Json, changes: Collection[str]) -> Json:
    items = [item for message in history for item in _items(message, changes)]
    return {"input": items, "tools": [{"type": "function", **function, "strict": False}]}


def settings(sampling: Json, limit: int | None, changes: Collection[str]) -> Json:
    effort = sampling.get("reasoning_effort")
    return {
        "temperature": sampling.get("temperature"),
        "reasoning": effort and {"effort": effort},
        "max_output_tokens": limit,
        "store": False,
        "include": ["reasoning.encrypted_content"],
    }


def is_answer(answer: Any) -> bool:
    match answer:
        case {"output": list()}:
            return not answer.get("error") and answer.get("status") != "failed"
    return False


def read(answer: Json, conversation: Sequence[Message]) -> Message:
    output = objects_of(answer["output"])

    def of_kind(kind: str) -> list[Json]:
        return [item for item in output if item.get("type") == kind]

    calls = calls_of(
        ((item.get("call_id"), item) for item in of_kind("function_call")), conversation
    )
    thoughts = (item.get("summary") or item.get("content") for item in of_kind("reasoning"))
    summary = "\n\n".join(filter(None, map(text_of, thoughts)))
    cut_by = object_of(answer.get("incomplete_details")).get("reason")
    finish = "length" if cut_by == "max_output_tokens" else cut_by
    return Message(
        role="assistant",
        content="\n\n".join(text_of(item.get("content")) for item in of_kind("message")),
        tool_calls=calls,
        reasoning={"output": output} | ({"summary": summary} if summary else {}),
        details={"finish_reason": finish or ("tool_calls" if calls else "stop")},
    )


def _items(message: Message, changes: Collection[str]) -> Iterator[Json]:
    output = objects_of(message.reasoning.get("output"))
    if message.role == "tool":
        call = message.tool_call_id
        yield {"type": "function_call_output", "call_id": call, "output": message.content}
    elif "no_reasoning_items" not in changes and _is_whole(output, message.tool_calls):
        calls = iter(message.tool_calls)
        for item in output:
            given = {key: value for key, value in item.items() if value is not None}
            yield given | (_call(next(calls)) if item.get("type") == "function_call" else {})
    else:
        if message.content:
            # llama.cpp knows an assistant's words only by their type.
            kind = {"type": "message"} if message.role == "assistant" else {}
            yield kind | {"role": message.role, "content": message.content}
        yield from map(_call, message.tool_calls)


def _is_whole(output: list[Json], calls: Sequence[ToolCall]) -> bool:
    """Items refer to one another by id, so either all of them go back or only what they say.

    The server has stored no reasoning to look up, and takes none that nothing follows.
    """
    kinds = [item.get("type") for item in output]
    return (
        kinds[-1:] in (["message"], ["function_call"])
        and kinds.count("function_call") == len(calls)
        and all(
            item.get("encrypted_content") or text_of(item.get("content")).strip()
            for item in output
            if item.get("type") in ("reasoning", "message")
        )
    )


def _call(call: ToolCall) -> Json:
    named = {"call_id": call.id, "name": call.name, "arguments": call.arguments}
    return {"type": "function_call", **named}
