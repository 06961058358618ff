"""The changes that a refusal may ask for. A gateway does not say who is behind it, but a 400 does.

A change is a name. `request.py`, `history.py` and the two APIs each act on those that concern them.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from harness.rules.messages import Message


class _Rule(NamedTuple):
    asked_by: str
    """A pattern in the server's words."""
    done: str


_RULES = {
    "responses_api": _Rule(r"/responses\b|responses (api|endpoint)", "using the Responses API"),
    "no_reasoning": _Rule(r"set reasoning_effort to 'none'", "switching the model's reasoning off"),
    "alternating_roles": _Rule(
        r"\buser\b.{0,40}\b(after|follow\w*)\b.{0,40}\btool\b|\btool\b.{0,40}followed by.{0,40}user"
        r"|must alternate|message_order|(successive|consecutive) (user|messages)",
        "joining each notice to the message before it",
    ),
    "no_system": _Rule(
        r"system\W+(role|messages?|prompts?)\W.{0,20}(not |un)(supported|allowed)"
        r"|not support\W+system|developer instruction is not enabled",
        "sending the system prompt as the user's",
    ),
    "reasoning_field": _Rule(
        r"reasoning_content.{0,40}(missing|passed back|required)|missing.{0,20}reasoning_content",
        "giving every earlier reply a reasoning_content",
    ),
    "signatures": _Rule(
        r"missing.{0,20}thought_?signature", "marking the earlier calls that have no signature"
    ),
    "plain_ids": _Rule(
        r"tool.call.id was|(tool_calls\[\d+\]\.|call_|tool_use\.)id\W+string (too long|should)",
        "renaming the earlier calls",
    ),
    "no_empty_text": _Rule(
        r"text content.{0,30}(empty|whitespace)", "sending no text beside a call that had none"
    ),
    "no_reasoning_items": _Rule(
        r"encrypted.content|not persisted|required (following|'reasoning') item|input\[\d+\]\.",
        "no longer sending the model's reasoning back",
    ),
    "other_limit": _Rule(r"max_completion_tokens", "limiting the reply under the other name"),
}
_CHAT_API = "going back to the chat API"
_NO_EFFORT = r"reasoning[._ ]effort|not support (thinking|reasoning)|thinking[_ ]?(level|budget)"
_NO_ENDPOINT = (404, 405, 501)


def changes_asked(
    status: int, said: str, settings: Iterable[str], echoed: Iterable[str], tried: Sequence[str]
) -> Iterator[str]:
    """The likeliest first. `settings` and `echoed` are the fields that the request could spare."""
    named = [name for name, rule in _RULES.items() if re.search(rule.asked_by, said, re.IGNORECASE)]
    yield from named
    if {"reasoning_field", "signatures"} & set(named):
        return  # These name a field because they want it.
    yield from (f"no_echo:{field}" for field in echoed if _names(said, field))
    yield from (f"omit:{field}" for field in settings if _names(said, field))
    if re.search(_NO_EFFORT, said, re.IGNORECASE):
        yield from ("omit:reasoning_effort", "omit:reasoning")
    if status in _NO_ENDPOINT and "responses_api" in tried:
        yield "chat_api"


def in_words(change: str) -> str:
    match change.split(":", 1):
        case ["omit", field]:
            return f"leaving out {field}"
        case ["no_echo", field]:
            return f"no longer sending {field} back"
    return _RULES[change].done if change in _RULES else _CHAT_API


def already_made(conversation: Sequence[Message], server: str) -> list[str]:
    """Earlier replies name what was changed for them, so that a server is refused only once."""
    made = (each for message in conversation for each in message.details.get("adapted", ()))
    return [each["change"] for each in made if each["server"] == server]


def _names(said: str, field: str) -> bool:
    """A field that is also an everyday word, such as `include`, has to be marked as a name."""
    everyday = "_" not in field and field != "temperature"
    mark = r"""(['"`]|: |\w\.|(field|parameter|argument) )""" if everyday else r"\b"
    return bool(re.search(rf"{mark}{re.escape(field)}\b", said, re.IGNORECASE))
