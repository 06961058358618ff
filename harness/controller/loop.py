"""The controller: a loop over the phase rule. It can be entered at any point of a history."""

from itertools import takewhile

from harness.agents.base import Agent, AgentError, Message, ToolCall
from harness.controller import messages, phases
from harness.controller.admission import admits_command
from harness.controller.ledger import Ledger
from harness.controller.messages import Notice
from harness.controller.phases import Phase
from harness.controller.workbench import Workbench
from harness.controller.workspace import Briefing
from harness.record.events import PhaseChange, Said


class Controller:
    def __init__(self, agent: Agent, briefing: Briefing, bench: Workbench, ledger: Ledger) -> None:
        self._agent = agent
        self._briefing = briefing
        self._settings = briefing.settings
        self._bench = bench
        self._ledger = ledger
        self._history = ledger.history

    def run(self) -> str:
        """Go on to an ending, and give its name."""
        history = self._history
        if not history.conversation:
            system = Message("system", self._briefing.text("system"))
            self._ledger.record(Said(system), self._bench.snapshot)
        while True:
            if history.unanswered:
                self._answer(history.unanswered[0])
            elif history.submitted:
                return "submitted"
            elif change := phases.next_phase(history.position, self._settings):
                self._enter(*change)
            elif ending := phases.dead_end(history.position, self._settings):
                return ending
            else:
                self._bench.ready()  # No reply is paid for that could not be acted on.
                self._send_notices()
                self._ask()

    def _enter(self, phase: Phase, reason: str) -> None:
        if phase is Phase.search:
            self._bench.freeze()
        self._ledger.record(PhaseChange(reason, phase=phase), self._bench.snapshot)

    def _send_notices(self) -> None:
        at, conversation = self._history.position, self._history.conversation
        sent = takewhile(lambda message: message.role == "user", reversed(conversation))
        already = set(map(messages.notice_of, sent))
        for notice in (self._complaint(), phases.notice_due(at, self._settings)):
            if notice and notice not in already:
                text = self._briefing.text(notice.name, scored=at.scored, idle=at.idle)
                self._ledger.record(Said(Message("user", text)))

    def _complaint(self) -> Notice | None:
        """What was amiss with the last reply as a whole."""
        if not (replies := self._history.replies):
            return None
        if replies[-1].details.get("finish_reason") == "length":
            return Notice.truncated
        return None if replies[-1].tool_calls else Notice.no_action

    def _ask(self) -> None:
        try:
            with self._ledger.stopwatch.charging("agent"):
                reply = self._agent.reply(tuple(self._history.conversation))
        except AgentError:
            if not self._is_late(self._ledger.journal.clock()):
                raise
            self._enter(Phase.select, "wall_time")
        else:
            self._ledger.record(Said(reply))

    def _answer(self, call: ToolCall) -> None:
        command = messages.command_of(call)
        if objection := self._objection(command):
            result = messages.rejected(self._briefing.text(f"rejected_{objection}"))
        else:
            result = self._bench.run(command or "", self._settings.command_seconds)
        answer = Message("tool", result, tool_call_id=call.id)
        self._ledger.record(Said(answer), self._bench.snapshot)

    def _objection(self, command: str | None) -> str | None:
        at = self._history.position
        if self._history.submission_answered:
            return "submitted"
        if command is None:
            return "call"
        if self._is_late(at.elapsed) and not admits_command(Phase.select, command):
            return "late"
        return None if admits_command(at.phase, command) else at.phase

    def _is_late(self, elapsed: float) -> bool:
        exploring = self._history.position.phase is not Phase.select
        return exploring and elapsed >= self._settings.wall_seconds
