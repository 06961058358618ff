"""The built-in Agent, as a function of the conversation alone."""

from collections.abc import Iterator, Sequence

from harness.agents.builtin.campaign import Campaign
from harness.agents.builtin.moves import Outcome
from harness.rules.messages import Message, bash_call, notice_of, result_of


class BuiltinAgent:
    """A reply follows from the results so far. The campaign is kept only to save replaying them."""

    def __init__(self) -> None:
        self._restart()

    def reply(self, conversation: Sequence[Message]) -> Message:
        outcomes = list(_outcomes(conversation))
        if outcomes[: len(self._heard)] != self._heard:
            self._restart()
        for outcome in outcomes[len(self._heard) :]:
            self._move = self._campaign.next_move(outcome)
            self._heard.append(outcome)
        numbered = enumerate(self._move.commands, start=1)
        calls = (bash_call(f"call_{len(outcomes) + 1}_{i}", command) for i, command in numbered)
        return Message("assistant", self._move.reason, tuple(calls))

    def _restart(self) -> None:
        self._campaign = Campaign()
        self._heard: list[Outcome] = []
        self._move = self._campaign.first_move()


def _outcomes(conversation: Sequence[Message]) -> Iterator[Outcome]:
    starts = [i for i, message in enumerate(conversation) if message.role == "assistant"]
    for start, end in zip(starts, [*starts[1:], len(conversation)], strict=False):
        answers = conversation[start + 1 : end]
        yield Outcome(
            outputs=tuple(result_of(answer).output for answer in answers if answer.role == "tool"),
            notices=frozenset(filter(None, map(notice_of, answers))),
        )
