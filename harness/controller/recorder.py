"""The one way in which a run's state changes: an event is stamped, written, and then believed."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from harness.controller.stopwatch import Stopwatch
from harness.record.events import Event, PhaseChange, Said
from harness.record.history import History
from harness.record.journal import Journal, Snapshot


@dataclass
class Recorder:
    history: History
    journal: Journal
    watcher: Callable[[History], None] = lambda history: None
    stopwatch: Stopwatch = field(default_factory=Stopwatch)

    def record(self, event: Event, snapshot: Snapshot | None = None) -> None:
        at = self.history.position
        opens_turn = isinstance(event, Said) and event.message.role == "assistant"
        event = replace(
            event,
            turn=at.turn + opens_turn,
            phase=event.phase if isinstance(event, PhaseChange) else at.phase,
            elapsed=round(self.journal.clock(), 4),
            seconds=self.stopwatch.take(),
        )
        self.journal.append(event, snapshot)
        self.history.add(event)
        self.watcher(self.history)
