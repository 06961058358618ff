"""The lines of `transcript.jsonl`."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

from pydantic import Field, TypeAdapter

from harness.record.files import reading, require_format
from harness.rules.messages import Message
from harness.rules.phases import Phase
from hei.evaluation import Json

TRANSCRIPT = "transcript.jsonl"
FORMAT = "her-pde/transcript@1"
FIRST_LINE = json.dumps({"event": "start", "format": FORMAT}).encode() + b"\n"


@dataclass(frozen=True, kw_only=True)
class _Stamped:
    turn: int = 0
    """The turn in progress, or the last one that ended."""
    phase: Phase = Phase.observe
    elapsed: float = 0.0
    """Seconds that the run has been going, not counting the time for which it was stopped."""
    seconds: dict[str, float] = field(default_factory=dict)
    """Where the time since the last event went."""


@dataclass(frozen=True)
class Said(_Stamped):
    message: Message
    event: Literal["message"] = "message"


@dataclass(frozen=True)
class PhaseChange(_Stamped):
    """`phase` is the new phase, which governs the next turn."""

    reason: str
    event: Literal["phase"] = "phase"


@dataclass(frozen=True)
class Scored(_Stamped):
    entry: Json
    """A new entry of the archive, in the neutral column names."""
    event: Literal["scored"] = "scored"


@dataclass(frozen=True)
class Refused(_Stamped):
    """A text that is not a law of the candidate language."""

    action: str
    text: str
    code: str
    message: str
    event: Literal["refused"] = "refused"


@dataclass(frozen=True)
class Exported(_Stamped):
    candidate_id: str
    event: Literal["exported"] = "exported"


@dataclass(frozen=True)
class Submitted(_Stamped):
    candidate_id: str
    event: Literal["submitted"] = "submitted"


@dataclass(frozen=True)
class Ended(_Stamped):
    status: str
    message: str
    event: Literal["ended"] = "ended"


@dataclass(frozen=True)
class Resumed(_Stamped):
    sandbox: str | None
    revision: int | None = None
    """That of the rules from here on, if it is another than before."""
    rescored: tuple[Json, ...] = ()
    """Under `full` and other rules: the whole archive, as they score it."""
    event: Literal["resumed"] = "resumed"


Event: TypeAlias = Said | PhaseChange | Scored | Refused | Exported | Submitted | Ended | Resumed

_EVENT: TypeAdapter[Event] = TypeAdapter(Annotated[Event, Field(discriminator="event")])


def line_of(event: Event) -> bytes:
    return json.dumps({"event": event.event} | asdict(event)).encode() + b"\n"


def whole_lines(path: Path) -> list[bytes]:
    """A last line without its newline was torn by a crash, and never happened."""
    with reading(path):
        return (
            [line + b"\n" for line in path.read_bytes().split(b"\n")[:-1]] if path.exists() else []
        )


def read_events(path: Path) -> tuple[Event, ...]:
    events = []
    for number, line in enumerate(whole_lines(path), start=1):
        with reading(path, f" at line {number}"):
            if number == 1:
                require_format(path, json.loads(line)["format"], FORMAT)
            elif line.strip():
                events.append(_EVENT.validate_python(json.loads(line)))
    return tuple(events)
