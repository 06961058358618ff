"""The Agent that is someone else's program, which calls in with one command at a time."""

import queue
from collections.abc import Sequence
from concurrent.futures import Future
from typing import NamedTuple

from harness.agents.base import AgentError
from harness.rules.messages import Message, bash_call, command_of


class _Call(NamedTuple):
    command: str
    answer: Future[list[str]]


class OutsideAgent:
    """The caller's thread uses `call` and `leave`. The run's thread uses the rest."""

    def __init__(self) -> None:
        self._calls: queue.SimpleQueue[_Call | None] = queue.SimpleQueue()
        self._next: _Call | None = None
        self._running: _Call | None = None
        self._left = False
        self._told = 0
        """How many of the conversation's messages the caller has had."""

    def call(self, command: str) -> Future[list[str]]:
        """Gives all that the caller has yet to read, once its command has run.

        If the caller gives up waiting and cancels this, its next call brings those texts too.
        """
        answer: Future[list[str]] = Future()
        self._calls.put(_Call(command, answer))
        return answer

    def leave(self) -> None:
        self._calls.put(None)

    def wait(self) -> bool:
        """Until there is a call to act on. False if the caller has left."""
        while not (self._next or self._left):
            call = self._calls.get()
            self._left = call is None
            self._next = call if call and not call.answer.cancelled() else None
        return self._next is not None

    def reply(self, conversation: Sequence[Message]) -> Message:
        self._answer(conversation)
        if not (self.wait() and self._next):
            raise AgentError("agent_left", "The outside agent closed the connection.")
        self._running, self._next = self._next, None
        turn = sum(message.role == "assistant" for message in conversation) + 1
        return Message("assistant", "", (bash_call(f"call_{turn}", self._running.command),))

    def dismiss(self, conversation: Sequence[Message], farewell: str) -> None:
        """Answer the last call, and every later one until the caller leaves, with `farewell`."""
        self._answer(conversation, farewell)
        while self.wait():
            self._running, self._next = self._next, None
            self._answer((), farewell)

    def _answer(self, conversation: Sequence[Message], *more: str) -> None:
        call, self._running = self._running, None
        if call and call.answer.set_running_or_notify_cancel():
            news = conversation[self._told :]
            # The caller knows its own last command, but not those of an earlier connection.
            last = max((i for i, each in enumerate(news) if each.tool_calls), default=None)
            call.answer.set_result([*(_as_told(m) for i, m in enumerate(news) if i != last), *more])
            self._told = len(conversation)


def _as_told(message: Message) -> str:
    if message.tool_calls:
        return f"[Earlier command]\n{command_of(message.tool_calls[0])}"
    return message.content
