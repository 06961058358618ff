"""The built-in Agent, as a function of the conversation alone."""

from collections.abc import Sequence

from harness.agents.builtin.campaign import Campaign
from harness.agents.builtin.moves import Move, Outcome
from harness.rules.messages import Message, Notice, bash_call, notice_of, result_of


class BuiltinAgent:
    """It keeps nothing between replies: each is found by playing the campaign from its start."""

    def reply(self, conversation: Sequence[Message]) -> Message:
        move = _move(conversation)
        turn = 1 + sum(message.role == "assistant" for message in conversation)
        calls = (bash_call(f"call_{turn}_{i}", c) for i, c in enumerate(move.commands, start=1))
        return Message("assistant", move.reason, tuple(calls))


def _move(conversation: Sequence[Message]) -> Move:
    """Replies from before the rules were revised are another Agent's, but their notices hold."""
    revised = (i for i, message in enumerate(conversation) if notice_of(message) is Notice.revised)
    first = max(revised, default=0)
    starts = [i for i, each in enumerate(conversation) if each.role == "assistant" and i > first]
    before, *turns = (
        _outcome(conversation[start:end])
        for start, end in zip([0, *starts], [*starts, len(conversation)], strict=True)
    )
    return Campaign(before.notices).move_after(turns)


def _outcome(messages: Sequence[Message]) -> Outcome:
    return Outcome(
        outputs=tuple(result_of(message).output for message in messages if message.role == "tool"),
        notices=frozenset(filter(None, map(notice_of, messages))),
    )
