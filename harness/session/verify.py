"""A journal that checks each event against a record, where another would write it down."""

import json
import math
import re
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from harness.errors import HarnessError
from harness.record.events import Event, PhaseChange, Resumed, Said, Scored, Submitted
from harness.record.journal import Snapshot
from harness.rules.messages import Message, notice_of, whole_output
from hei.actions import RECORD_FORMAT
from hei.evaluation import Json
from sandbox import Workspace

TOLERANCE = 1e-6
"""Relative, for the paper's errors, which come from direct solves."""
ITERATED_TOLERANCE = 1e-3
"""Relative, for what an iteration gives: another machine may stop it one step apart."""
NATS = 0.05
"""Absolute, for log evidence, whose zero is arbitrary."""

_IN_NATS = {"log_evidence", "behind"}
_DIRECT = {"search_error", "sealed_error", "transfer_errors"}
_TOLD = ("law", "status", *sorted(_DIRECT), "log_evidence", "misfit")
_DECIMAL = re.compile(r"(-?\d+(?:\.\d+(?:e[-+]?\d+)?|e[-+]?\d+))")


class Divergence(HarnessError):
    """What happens now is not what the record says."""

    def __init__(self, turn: int, subject: str, recorded: object, replayed: object) -> None:
        super().__init__(f"At turn {turn}, {subject} differs from the record.")
        self.turn, self.subject, self.recorded, self.replayed = turn, subject, recorded, replayed


class RecordEnded(Exception):
    """The run has gone as far as its record."""


class VerifyingJournal:
    """Once the record is used up, `RecordEnded` is raised."""

    def __init__(self, recorded: Iterable[Event], files: Workspace | None) -> None:
        self.expected = deque(filter(_is_checked, recorded))
        self.files = files
        """The workspace as the last event left it."""
        self.reworded: list[int] = []
        """The turns at which a command printed other text, though the same scores."""

    def clock(self) -> float:
        """The recorded time, so that the wall-time budget runs out where it did."""
        return self.expected[0].elapsed if self.expected else 0.0

    def append(self, event: Event, snapshot: Snapshot | None = None) -> None:
        if _is_checked(event):
            if not self.expected:
                raise RecordEnded
            self._check(self.expected.popleft(), event)
            self.files = snapshot[1] if snapshot else self.files

    def _check(self, recorded: Event, event: Event) -> None:
        if _kind(recorded) != _kind(event):
            raise Divergence(event.turn, "what happens next", outline(recorded), outline(event))
        match recorded, event:
            case Scored(entry=old), Scored(entry=new):
                require_same(event.turn, f"candidate {new['candidate_id']}", old, new)
            case Resumed(rescored=before), Resumed(rescored=now):
                require_same(event.turn, "the rescored archive", list(before), list(now))
            case Said(message=old), Said(message=new) if new.role == "tool":
                self._check_output(event.turn, whole_output(old), whole_output(new))
            case _:
                require_same(event.turn, _kind(event), outline(recorded), outline(event))

    def _check_output(self, turn: int, recorded: str, replayed: str) -> None:
        old, new = dict(_scores_in(recorded)), dict(_scores_in(replayed))
        for name in (name for name in old if name in new):
            require_same(turn, f"what the Agent was told of {name}", old[name], new[name])
        if not _reads_the_same(recorded, replayed):
            self.reworded.append(turn)


def require_same(turn: int, subject: str, old: Any, new: Any, path: tuple[str, ...] = ()) -> None:
    """Raise at the first part in which two JSON values differ beyond the tolerance.

    Keys that only the new one has are let be, since formats grow.
    """
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            require_same(turn, subject, old.get(key), new.get(key), (*path, str(key)))
    elif old != new and not _close(old, new, set(path)):
        raise Divergence(turn, f"{subject} ({'.'.join(path)})" if path else subject, old, new)


def outline(event: Event) -> str:
    """What must be the same in an event, as one text."""
    match event:
        case Said(message=Message(role="assistant", tool_calls=calls)):
            return "\n".join(f"{call.name} {call.arguments}" for call in calls) or "no call"
        case PhaseChange():
            return f"a change to the phase {event.phase} ({event.reason})"
        case Scored():
            return f"the scoring of {event.entry.get('law')}"
        case Submitted():
            return f"the submission of {event.candidate_id}"
    return _kind(event)


def _is_checked(event: Event) -> bool:
    if isinstance(event, Resumed):
        return event.revision is not None
    return isinstance(event, Said | PhaseChange | Scored | Submitted)


def _kind(event: Event) -> str:
    if not isinstance(event, Said):
        return {"phase": "the phase", "submitted": "the submission"}.get(event.event, "a score")
    kinds = {"assistant": "the Agent's action", "tool": "a command's result"}
    return kinds.get(event.message.role, f"the {notice_of(event.message) or 'system'} message")


def _close(old: Any, new: Any, names: set[str]) -> bool:
    if not (isinstance(old, float) and isinstance(new, float)):
        return False
    if names & _IN_NATS:
        return math.isclose(old, new, rel_tol=TOLERANCE, abs_tol=NATS)
    return math.isclose(old, new, rel_tol=TOLERANCE if names & _DIRECT else ITERATED_TOLERANCE)


def _reads_the_same(old: str, new: str) -> bool:
    """Whether two texts differ in no more than the last digits, as between two processors."""
    before, now = _DECIMAL.split(old), _DECIMAL.split(new)
    figures = zip(map(float, before[1::2]), map(float, now[1::2]), strict=True)
    return before[::2] == now[::2] and all(
        math.isclose(*pair, rel_tol=TOLERANCE) for pair in figures
    )


def _scores_in(output: str) -> Iterator[tuple[str, Json]]:
    """The figures of each candidate in the `pde` records that a command printed."""
    for line in output.splitlines():
        if line.startswith(f'{{"format": "{RECORD_FORMAT}"'):
            with suppress(ValueError, TypeError, RecursionError):
                record = json.loads(line)
                for each in (record, *record.get("results", ()), *record.get("entries", ())):
                    if isinstance(each, dict) and {"candidate_id", "rank"} <= set(each):
                        yield str(each["candidate_id"]), {key: each.get(key) for key in _TOLD}
