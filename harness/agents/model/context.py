"""Making room in a full context. The transcript keeps every output whole."""

from collections.abc import Collection, Sequence

from harness.rules import prompts
from harness.rules.messages import Message

_KEPT_AT_EACH_END = 150
_WORTH_SHORTENING = 500


def already_shortened(conversation: Sequence[Message]) -> list[str]:
    """Earlier replies name what was shortened for them, so later requests keep their prefix."""
    return [call for message in conversation for call in message.details.get("shortened", ())]


def next_to_shorten(conversation: Sequence[Message], shortened: Collection[str]) -> list[str]:
    """The oldest outputs that make up half of those still whole.

    Each shortening voids the server's prefix cache, so a few large steps cost less than many.
    """
    whole = [
        (message.tool_call_id, len(message.content))
        for message in conversation
        if message.tool_call_id is not None
        and message.tool_call_id not in shortened
        and len(message.content) > _WORTH_SHORTENING
    ]
    # The Agent has not yet read the newest output, so that goes last and alone.
    whole = whole[:-1] or whole
    to_free = sum(length for _, length in whole) / 2
    chosen = []
    for call, length in whole:
        if to_free > 0:
            chosen.append(call)
            to_free -= length
    return chosen


def shorten(output: str) -> str:
    notice = prompts.text("shortened")
    return f"{output[:_KEPT_AT_EACH_END]}\n{notice}\n{output[-_KEPT_AT_EACH_END:]}"
