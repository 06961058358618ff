"""A conversation as a request, in the dialect of its server and with the changes it asked for."""

import json
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from harness.agents.model import chat, responses
from harness.agents.model.dialects import known_changes, sampling
from harness.agents.model.history import presentable
from harness.agents.model.reply import Json
from harness.agents.model.settings import ModelSettings
from harness.rules import prompts
from harness.rules.messages import TOOL, Message


class Api(Protocol):
    """The modules `chat` and `responses`."""

    PATH: str

    def fixed_fields(
        self, history: Sequence[Message], function: Json, changes: Collection[str]
    ) -> Json:
        """The conversation and the tool."""

    def settings(self, sampling: Json, limit: int | None, changes: Collection[str]) -> Json:
        """The fields that a request can do without. None is not sent."""

    def is_answer(self, answer: Any) -> bool: ...

    def read(self, answer: Json, conversation: Sequence[Message]) -> Message: ...


@dataclass(frozen=True)
class Request:
    api: Api
    body: Json
    settings: Json
    """The part of the body that is neither the model's name, the conversation nor the tool."""
    history: Sequence[Message] = field(compare=False)


def make_request(
    model: ModelSettings,
    conversation: Sequence[Message],
    shortened: Collection[str] = (),
    asked: Collection[str] = (),
) -> Request:
    """`asked` are the changes that the server has asked for."""
    known = known_changes(model)
    # The limit has two names, and a refusal of either asks for the other.
    changes = (known | set(asked)) - (known & set(asked) & {"other_limit"})
    api: Api = responses if "responses_api" in changes and "chat_api" not in changes else chat
    wanted = sampling(model) | ({"reasoning_effort": "none"} if "no_reasoning" in changes else {})
    offered = api.settings(wanted, model.max_reply_tokens, changes) | model.extra_body
    settings = {k: v for k, v in offered.items() if v is not None and f"omit:{k}" not in changes}
    history = presentable(conversation, shortened, changes)
    body = {"model": model.name, **settings, **api.fixed_fields(history, _bash(), changes)}
    return Request(api, encodable(body), settings, history)


def encodable(value: Any) -> Any:
    """JSON data with each lone surrogate replaced, since UTF-8 cannot carry one."""
    return json.loads(re.sub("[\ud800-\udfff]", "\ufffd", json.dumps(value, ensure_ascii=False)))


def _bash() -> Json:
    return {
        "name": TOOL,
        "description": prompts.text("tool"),
        "parameters": {
            "type": "object",
            "properties": {"command": {"type": "string"}},
            "required": ["command"],
        },
    }
