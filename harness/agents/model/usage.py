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


def read_usage(usage: Any) -> Tokens | None:
    """None if the server did not count."""
    prompt, completion = _count(usage, "prompt_tokens"), _count(usage, "completion_tokens")
    if not prompt + completion:
        return None
    return {
        **plain_usage(prompt, completion),
        "cached_tokens": _count(usage, "prompt_cache_hit_tokens")
        or _count(usage, "prompt_tokens_details", "cached_tokens"),
        "reasoning_tokens": _count(usage, "reasoning_tokens")
        or _count(usage, "completion_tokens_details", "reasoning_tokens"),
    }


def plain_usage(prompt: int, completion: int) -> Tokens:
    total = prompt + completion
    return {"prompt_tokens": prompt, "completion_tokens": completion, "total_tokens": total}


def _count(value: Any, *path: str) -> int:
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    return max(value, 0) if isinstance(value, int) else 0
