"""A conversation as the body of a chat request, in the dialect of its server."""

import json
import re
from collections.abc import Collection, Sequence
from typing import Any

from harness.agents.model.address import DEEPSEEK_URL, OPENAI_URL, OPENROUTER_URL, Origin
from harness.agents.model.context import shorten
from harness.agents.model.settings import ModelSettings
from harness.rules import prompts
from harness.rules.messages import TOOL, Message, ToolCall

_HOST_DIALECTS = {
    Origin.of(DEEPSEEK_URL): "deepseek",
    Origin.of(OPENAI_URL): "openai",
    Origin.of(OPENROUTER_URL): "generic",
}
# The names of DeepSeek's own service, unlike `deepseek-r1:8b` or `deepseek-ai/...` served locally.
_DEEPSEEK_SERVICE = re.compile(r"deepseek-(chat|reasoner|(v[\d.]+-)?(flash|pro))")
_OPENAI_REASONING = re.compile(r"o\d|gpt-([5-9]|[12]\d)")


def dialect(settings: ModelSettings) -> str:
    """By the host, or else by the model's name, which is all that shows through a gateway."""
    if settings.dialect != "auto":
        return settings.dialect
    if known := _HOST_DIALECTS.get(Origin.of(settings.base_url)):
        return known
    if _DEEPSEEK_SERVICE.fullmatch(settings.name):
        return "deepseek"
    return "openai" if _OPENAI_REASONING.match(settings.name) else "generic"


def request_body(
    settings: ModelSettings, conversation: Sequence[Message], shortened: Collection[str] = ()
) -> dict[str, Any]:
    """`shortened` names the tool calls of whose output only the two ends are sent."""
    needs_reasoning = dialect(settings) == "deepseek" and settings.thinking
    body = {
        "model": settings.name,
        "messages": [_message(message, shortened, needs_reasoning) for message in conversation],
        "tools": [_bash_tool()],
        **_sampling(settings),
        **settings.extra_body,
    }
    return dict(encodable({name: value for name, value in body.items() if value is not None}))


def encodable(value: Any) -> Any:
    """JSON data with each lone surrogate replaced, since UTF-8 cannot carry one."""
    return json.loads(re.sub("[\ud800-\udfff]", "\ufffd", json.dumps(value, ensure_ascii=False)))


def _sampling(settings: ModelSettings) -> dict[str, Any]:
    effort = settings.reasoning_effort if settings.thinking else None
    usual = {"temperature": settings.temperature, "max_tokens": settings.max_reply_tokens}
    match dialect(settings):
        case "deepseek":
            thinking = {"type": "enabled" if settings.thinking else "disabled"}
            return {**usual, "reasoning_effort": effort, "thinking": thinking}
        case "openai":
            limit = {"max_completion_tokens": settings.max_reply_tokens}
            if settings.name.startswith(("gpt-3", "gpt-4", "chatgpt-4")):
                return {**limit, "temperature": settings.temperature}
            return {**limit, "reasoning_effort": effort}
    return usual


def _bash_tool() -> dict[str, Any]:
    return {
        "type": "function",
        "function": {
            "name": TOOL,
            "description": prompts.text("tool"),
            "parameters": {
                "type": "object",
                "properties": {"command": {"type": "string"}},
                "required": ["command"],
            },
        },
    }


def _message(message: Message, shortened: Collection[str], needs_reasoning: bool) -> dict[str, Any]:
    sent: dict[str, Any] = {"role": message.role, "content": message.content}
    if message.role == "tool":
        sent["tool_call_id"] = message.tool_call_id
        if message.tool_call_id in shortened:
            sent["content"] = shorten(message.content)
    if message.role == "assistant":
        sent |= message.reasoning
        if needs_reasoning:
            sent.setdefault("reasoning_content", "")
        if message.tool_calls:
            sent["tool_calls"] = [_call(call) for call in message.tool_calls]
    return sent


def _call(call: ToolCall) -> dict[str, Any]:
    # llama.cpp fails on every later request once it is sent arguments that it cannot parse.
    arguments = call.arguments if _is_strict_object(call.arguments) else "{}"
    function = {
        "name": re.sub(r"[^A-Za-z0-9_-]", "_", call.name)[:64] or "_",
        "arguments": arguments,
    }
    return {"id": call.id, "type": "function", "function": function}


def _is_strict_object(text: str) -> bool:
    """Python also reads NaN, overflowing numbers and half a surrogate pair. Servers do not."""
    try:
        value = json.loads(text)
        json.dumps(value, ensure_ascii=False, allow_nan=False).encode()
    except (ValueError, RecursionError):
        return False
    return isinstance(value, dict)
