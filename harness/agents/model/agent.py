"""The model Agent: one reply a turn, however many requests that takes."""

import math
import os
import random
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from harness.agents.base import AgentError
from harness.agents.model import adaptation, chat, usage
from harness.agents.model.context import already_shortened, next_to_shorten
from harness.agents.model.faults import REMEDIES, Fault, Overflow, Transient
from harness.agents.model.keys import key_for
from harness.agents.model.reply import Json
from harness.agents.model.request import Request, make_request
from harness.agents.model.settings import ModelSettings
from harness.rules.messages import Message

_LONGEST_BACKOFF = 60
_ROOM_FOR_A_REPLY = 0.2
# No tokenizer gets this many characters into a token, on average.
_IMPLAUSIBLE_CHARACTERS_A_TOKEN = 8


@dataclass
class _Turn:
    """What it has taken so far to get one reply."""

    conversation: Sequence[Message]
    deadline: float
    shortened: list[str] = field(default_factory=list)
    adapted: list[Json] = field(default_factory=list)
    retried: list[str] = field(default_factory=list)
    usages: list[usage.Tokens] = field(default_factory=list)

    @property
    def all_shortened(self) -> set[str]:
        return {*already_shortened(self.conversation), *self.shortened}

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0)


class ModelAgent:
    """`seconds_left` gives what remains of the run's time, and `notify` hears of each setback."""

    def __init__(
        self,
        settings: ModelSettings,
        *,
        seconds_left: Callable[[], float] = lambda: math.inf,
        notify: Callable[[str], None] = lambda note: None,
        environ: Mapping[str, str] = os.environ,
    ) -> None:
        self._settings = settings
        self._key = key_for(settings.base_url, environ)
        self._seconds_left = seconds_left
        self._notify = notify

    def reply(self, conversation: Sequence[Message]) -> Message:
        self._check_token_cap(conversation)
        seconds = min(self._settings.reply_seconds, self._seconds_left())
        turn = _Turn(conversation, time.monotonic() + seconds)
        self._fit_stated_context(turn)
        while True:
            try:
                return self._request(turn)
            except Fault as fault:
                if not self._recover(turn, fault):
                    raise self._ending(turn, fault) from None

    def _request(self, turn: _Turn) -> Message:
        from harness.agents.model.transport import post  # `openai` takes a second to import.

        request = self._prepared(turn)
        seconds = min(self._settings.request_seconds, turn.seconds_left)
        answer = post(self._settings.base_url, self._key, request, seconds)
        counted = usage.read_usage(answer.get("usage"))
        turn.usages.append(counted or usage.estimated(request.body, answer))
        message = request.api.read(answer, turn.conversation)
        served = {key: answer.get(key) for key in ("model", "system_fingerprint")}
        events = {
            "sent": _if_new(turn.conversation, {"api": request.api.PATH, **request.settings}),
            "usage_estimated": counted is None,
            "shortened": turn.shortened,
            "adapted": turn.adapted,
            "retried": turn.retried,
            "history_dropped": counted and self._history_dropped(turn, request, counted),
        }
        details = {"usage": usage.add(turn.usages)} | {k: v for k, v in events.items() if v}
        return replace(message, details=served | message.details | details)

    def _prepared(self, turn: _Turn, *further: str) -> Request:
        earlier = adaptation.already_made(turn.conversation, self._settings.base_url)
        changes = {*earlier, *(each["change"] for each in turn.adapted), *further}
        return make_request(self._settings, turn.conversation, turn.all_shortened, changes)

    def _recover(self, turn: _Turn, fault: Fault) -> bool:
        return (
            (isinstance(fault, Overflow) and self._shorten(turn))
            or self._adapt(turn, fault)
            or (isinstance(fault, Transient) and self._wait(turn, fault))
        )

    def _adapt(self, turn: _Turn, fault: Fault) -> bool:
        """Make the first change that the server's words ask for, and that alters the request."""
        if fault.objection is None:
            return False
        refused, tried = self._prepared(turn), [each["change"] for each in turn.adapted]
        spare = refused.settings, chat.echoed(refused.body)
        for change in adaptation.changes_asked(*fault.objection, *spare, tried):
            if self._prepared(turn, change) != refused:
                server = self._settings.base_url
                turn.adapted.append({"change": change, "server": server, "cause": fault.event})
                self._notify(f"The model server {fault.event}: {adaptation.in_words(change)}.")
                return True
        return False

    def _shorten(self, turn: _Turn) -> bool:
        calls = next_to_shorten(turn.conversation, turn.all_shortened)
        if calls:
            self._notify(f"The context is full: shortening {len(calls)} of the tool outputs.")
        turn.shortened += calls
        return bool(calls)

    def _wait(self, turn: _Turn, fault: Transient) -> bool:
        backoff = min(self._settings.backoff_seconds * 2 ** len(turn.retried), _LONGEST_BACKOFF)
        # The jitter keeps the runs of one benchmark from all coming back at once.
        pause = max(fault.retry_after, backoff * random.uniform(0.75, 1.25))
        if len(turn.retried) >= self._settings.retries or pause >= turn.seconds_left:
            return False
        turn.retried.append(fault.event)
        self._notify(f"The model server {fault.event}: trying again in {pause:.0f} s.")
        time.sleep(pause)
        return True

    def _ending(self, turn: _Turn, fault: Fault) -> AgentError:
        tries = f", on try {len(turn.retried) + 1}" if turn.retried else ""
        return AgentError(
            fault.ending,
            f"The model server at {self._settings.base_url} {fault.event}{tries}: "
            f"{REMEDIES[fault.ending]}.",
        )

    def _check_token_cap(self, conversation: Sequence[Message]) -> None:
        cap = self._settings.max_total_tokens
        spent = usage.count_tokens(conversation)["total_tokens"]
        if cap is not None and spent >= cap:
            raise AgentError(
                "token_cap",
                f"The run has used {spent:,} tokens and its cap is {cap:,}: raise --max-tokens.",
            )

    def _fit_stated_context(self, turn: _Turn) -> None:
        """For servers that never report an overflow."""
        if window := self._settings.context_tokens:
            room = window * (1 - _ROOM_FOR_A_REPLY)
            while usage.estimate(self._prepared(turn).body) > room and self._shorten(turn):
                pass

    def _history_dropped(self, turn: _Turn, request: Request, counted: usage.Tokens) -> bool:
        """Ollama forgets what is past its window, and only its count of the prompt shows it."""
        sent = sum(len(word) for m in request.history for word in m.content.split())
        dropped = sent > _IMPLAUSIBLE_CHARACTERS_A_TOKEN * counted["prompt_tokens"]
        if dropped and not any(m.details.get("history_dropped") for m in turn.conversation):
            self._notify(
                f"The model server read only {counted['prompt_tokens']:,} tokens and seems to drop "
                "old messages: enlarge its window, and state it as context_tokens."
            )
        return dropped


def _if_new(conversation: Sequence[Message], sent: Json) -> Json | None:
    """What was sent is recorded on the first turn, and again when it changes."""
    earlier = [message.details["sent"] for message in conversation if "sent" in message.details]
    return None if earlier[-1:] == [sent] else sent
