"""The phase rule: pure functions of how far a run has come."""

from dataclasses import dataclass
from enum import StrEnum

from harness.rules.messages import Notice
from harness.rules.settings import ControllerSettings


class Phase(StrEnum):
    observe = "observe"
    gate = "gate"
    """Still Phase I, but past the checkpoint with too few candidates scored."""
    search = "search"
    select = "select"


PHASE_TITLES = {
    Phase.observe: "Phase I",
    Phase.gate: "checkpoint",
    Phase.search: "Phase II",
    Phase.select: "selection",
}


@dataclass(frozen=True)
class Position:
    """Where a run stands between two turns."""

    phase: Phase = Phase.observe
    turn: int = 0
    phase_began: int = 0
    """The turn after which this phase began."""
    last_scored: int = 0
    """The last turn that added to the archive."""
    scored: int = 0
    valid: int = 0
    elapsed: float = 0.0

    @property
    def idle(self) -> int:
        return self.turn - max(self.last_scored, self.phase_began)


def next_phase(at: Position, settings: ControllerSettings) -> tuple[Phase, str] | None:
    """The phase that the next turn belongs to and the reason, if it is a new one."""
    if at.phase is Phase.select:
        return None
    if at.scored >= settings.evaluations:
        return Phase.select, "evaluations"
    if at.turn >= settings.turns:
        return Phase.select, "turns"
    if at.elapsed >= settings.wall_seconds:
        return Phase.select, "wall_time"
    if at.phase is Phase.search or at.turn < settings.gate_turn:
        return None
    if at.scored >= settings.gate_candidates:
        return Phase.search, "gate_met"
    return (Phase.gate, "gate_unmet") if at.phase is Phase.observe else None


def dead_end(at: Position, settings: ControllerSettings) -> str | None:
    """The name of the ending, once no submission can come any more."""
    if at.phase is not Phase.select:
        return None
    if not at.valid:
        return "no_valid_candidate"
    return "not_submitted" if at.turn - at.phase_began >= settings.selection_turns else None


def notice_due(at: Position, settings: ControllerSettings) -> Notice | None:
    """What the Agent is to be told before its next turn."""
    if at.turn == at.phase_began:
        return {
            Phase.observe: Notice.task,
            Phase.gate: Notice.checkpoint,
            Phase.search: Notice.transition,
            Phase.select: Notice.selection,
        }[at.phase]
    if at.phase is Phase.gate:
        return Notice.progress
    if at.phase is Phase.search and at.idle and at.idle % settings.reminder_turns == 0:
        return Notice.reminder
    return None
