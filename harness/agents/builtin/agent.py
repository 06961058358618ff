"""The built-in Agent, as a function of the conversation alone."""

from collections.abc import Iterator, Sequence

from harness.agents.base import Message
from harness.agents.builtin.campaign import Campaign
from harness.agents.builtin.moves import Outcome
from harness.controller.messages import bash_call, notice_of, result_of


class BuiltinAgent:
    """It keeps nothing between turns: each reply replays its campaign over the results so far."""

    def reply(self, conversation: Sequence[Message]) -> Message:
        campaign = Campaign()
        move, turn = campaign.first_move(), 1
        for outcome in _outcomes(conversation):
            move, turn = campaign.next_move(outcome), turn + 1
        calls = (
            bash_call(f"call_{turn}_{i + 1}", command) for i, command in enumerate(move.commands)
        )
        return Message("assistant", move.reason, tuple(calls))


def _outcomes(conversation: Sequence[Message]) -> Iterator[Outcome]:
    starts = [i for i, message in enumerate(conversation) if message.role == "assistant"]
    for start, end in zip(starts, [*starts[1:], len(conversation)], strict=False):
        answers = conversation[start + 1 : end]
        yield Outcome(
            outputs=tuple(result_of(answer).output for answer in answers if answer.role == "tool"),
            notices=frozenset(filter(None, map(notice_of, answers))),
        )
