"""All that the controller knows, folded from the events, so that a run can go on from any line."""

from collections.abc import Iterable
from dataclasses import replace

from pydantic import TypeAdapter

from harness.record.events import (
    Ended,
    Event,
    Exported,
    PhaseChange,
    Resumed,
    Said,
    Scored,
    Submitted,
)
from harness.rules.messages import Message, Notice, ToolCall, notice_of
from harness.rules.phases import Phase, Position
from hei.archive import Archive, Entry
from hei.data.columns import Columns
from hei.evaluation import Json, Score

_SCORE: TypeAdapter[Score | None] = TypeAdapter(Score | None)


class History:
    def __init__(self, columns: Columns, events: Iterable[Event] = ()) -> None:
        self.events: list[Event] = []
        self.conversation: list[Message] = []
        self.archive = Archive()
        self.position = Position()
        self.frozen = False
        self.exported: list[str] = []
        self.submitted: Entry | None = None
        self.unanswered: list[ToolCall] = []
        """The calls of the last reply that have no result yet."""
        self.submission_answered = False
        """Whether the command that submitted has its result."""
        self.revised = False
        """Whether the rules have changed under the Agent, and it has yet to be told."""
        self._columns = columns.neutral()
        for event in events:
            self.add(event)

    @property
    def ending(self) -> Ended | None:
        last = self.events[-1] if self.events else None
        return last if isinstance(last, Ended) else None

    @property
    def replies(self) -> list[Message]:
        return [message for message in self.conversation if message.role == "assistant"]

    def add(self, event: Event) -> None:
        at = self.position
        match event:
            case Said(message=message):
                self._hear(message, event.elapsed)
            case PhaseChange():
                self.position = replace(at, phase=event.phase, phase_began=at.turn)
                self.frozen |= event.phase is Phase.search
            case Scored():
                self.archive.add(entry := self._entry(event.entry))
                valid = at.valid + (entry.score is not None)
                self.position = replace(at, scored=at.scored + 1, valid=valid, last_scored=at.turn)
            case Exported():
                self.exported.append(self._valid(event.candidate_id).id)
            case Submitted():
                self.submitted = self._valid(event.candidate_id)
            case Resumed(revision=int()):
                self.revised = at.turn > 0
                if event.rescored:
                    self._replace_archive(Archive(map(self._entry, event.rescored)))
        self.events.append(event)

    def _entry(self, stored: Json) -> Entry:
        entry = Entry.from_json(stored, self._columns)
        return replace(entry, score=_SCORE.validate_python(stored["score"]))

    def _replace_archive(self, archive: Archive) -> None:
        if [entry.law for entry in archive] != [entry.law for entry in self.archive]:
            raise ValueError("other laws were rescored than were scored")
        self.archive = archive
        self.submitted = self.submitted and archive.get(self.submitted.id)
        self.position = replace(self.position, valid=len(archive.ranked()))

    def _hear(self, message: Message, elapsed: float) -> None:
        self.conversation.append(message)
        # The controller's own messages do not move the clock that the phase rule reads. If they
        # did, a run that stopped after one of them could go on differently.
        if message.role == "assistant":
            self.unanswered = list(message.tool_calls)
            self.position = replace(self.position, turn=self.position.turn + 1, elapsed=elapsed)
        elif message.role == "tool":
            del self.unanswered[0]
            self.submission_answered = self.submitted is not None
            self.position = replace(self.position, elapsed=elapsed)
        elif notice_of(message) is Notice.revised:
            self.revised = False

    def _valid(self, candidate_id: str) -> Entry:
        entry = self.archive.get(candidate_id)
        if entry is None or entry.score is None:
            raise ValueError(f"{candidate_id} is not a valid candidate")
        return entry
