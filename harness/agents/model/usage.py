"""Token counts, under the same names for every server."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from harness.rules.messages import Message

Tokens = dict[str, int]

_COUNTS = (
    "prompt_tokens",
    "completion_tokens",
    "total_tokens",
    "cached_tokens",
    "reasoning_tokens",
)
# Code and numbers take more tokens than prose, for which the usual figure is four.
_CHARACTERS_A_TOKEN = 3


def count_tokens(conversation: Iterable[Message]) -> Tokens:
    """What a conversation has cost so far."""
    return add(message.details.get("usage", {}) for message in conversation)


def add(usages: Iterable[Mapping[str, int]]) -> Tokens:
    usages = list(usages)
    return {name: sum(usage.get(name, 0) for usage in usages) for name in _COUNTS}


def estimate(value: object) -> int:
    return len(json.dumps(value, ensure_ascii=False)) // _CHARACTERS_A_TOKEN


def estimated(body: object, answer: Mapping[str, Any]) -> Tokens:
    return _plain(estimate(body), estimate(answer.get("choices") or answer.get("output")))


def read_usage(usage: Any) -> Tokens | None:
    """None if the server did not count."""
    prompt = _count(usage, "prompt_tokens", "input_tokens")
    completion = _count(usage, "completion_tokens", "output_tokens")
    if not prompt + completion:
        return None
    cached = _count(
        usage,
        "prompt_cache_hit_tokens",
        "prompt_tokens_details.cached_tokens",
        "input_tokens_details.cached_tokens",
    )
    reasoning = _count(
        usage,
        "reasoning_tokens",
        "completion_tokens_details.reasoning_tokens",
        "output_tokens_details.reasoning_tokens",
    )
    # Gemini and xAI count reasoning in the total alone.
    unlisted = max(_count(usage, "total_tokens") - prompt - completion, 0)
    counts = _plain(prompt, completion + unlisted)
    return counts | {"cached_tokens": cached, "reasoning_tokens": reasoning or unlisted}


def _plain(prompt: int, completion: int) -> Tokens:
    total = prompt + completion
    return {"prompt_tokens": prompt, "completion_tokens": completion, "total_tokens": total}


def _count(usage: Any, *paths: str) -> int:
    """The first count that is there."""
    for path in paths:
        value = usage
        for key in path.split("."):
            value = value.get(key) if isinstance(value, dict) else None
        if isinstance(value, int) and value > 0:
            return value
    return 0
