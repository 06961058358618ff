"""The controller: a loop over the phase rule. It can be entered at any point of a history."""

from itertools import takewhile

from harness.agents.base import Agent, AgentError
from harness.controller.admission import admits_command
from harness.controller.phase_sandbox import PhaseSandbox
from harness.controller.recorder import Recorder
from harness.controller.workspace import Briefing
from harness.record.events import PhaseChange, Said
from harness.rules import messages, phases
from harness.rules.messages import Message, Notice, ToolCall
from harness.rules.phases import Phase


class Controller:
    def __init__(
        self, agent: Agent, briefing: Briefing, sandbox: PhaseSandbox, recorder: Recorder
    ) -> None:
        self._agent = agent
        self._briefing = briefing
        self._settings = briefing.settings
        self._sandbox = sandbox
        self._recorder = recorder
        self._history = recorder.history

    def run(self) -> str:
        """Go on to an ending, and give its name."""
        history = self._history
        if not history.conversation:
            system = Message("system", self._briefing.text("system"))
            self._recorder.record(Said(system), self._sandbox.snapshot)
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
                self._sandbox.ready()  # No reply is paid for that could not be acted on.
                self._send_notices()
                self._ask()

    def _enter(self, phase: Phase, reason: str) -> None:
        if phase is Phase.search:
            self._sandbox.freeze()
        self._recorder.record(PhaseChange(reason, phase=phase), self._sandbox.snapshot)

    def _send_notices(self) -> None:
        at, conversation = self._history.position, self._history.conversation
        sent = takewhile(lambda message: message.role == "user", reversed(conversation))
        already = set(map(messages.notice_of, sent))
        revised = Notice.revised if self._history.revised else None
        for notice in (self._complaint(), revised, phases.notice_due(at, self._settings)):
            if notice and (notice is revised or notice not in already):
                text = self._briefing.text(notice.name, scored=at.scored, idle=at.idle)
                self._recorder.record(Said(Message("user", text)))

    def _complaint(self) -> Notice | None:
        """What was amiss with the last reply as a whole."""
        if not (replies := self._history.replies):
            return None
        if replies[-1].details.get("finish_reason") == "length":
            return Notice.truncated
        return None if replies[-1].tool_calls else Notice.no_action

    def _ask(self) -> None:
        try:
            with self._recorder.stopwatch.charging("agent"):
                reply = self._agent.reply(tuple(self._history.conversation))
        except AgentError:
            if not self._is_late(self._recorder.journal.clock()):
                raise
            self._enter(Phase.select, "wall_time")
        else:
            self._recorder.record(Said(reply))

    def _answer(self, call: ToolCall) -> None:
        command = messages.command_of(call)
        result = self._rejection(command)
        if result is None:
            result = self._sandbox.run(command or "", self._settings.command_seconds)
        shown = self._briefing.shown(result)
        details = {} if shown == result else {"output": result}
        answer = Message("tool", shown, tool_call_id=call.id, details=details)
        self._recorder.record(Said(answer), self._sandbox.snapshot)

    def _rejection(self, command: str | None) -> str | None:
        objection = self._objection(command)
        return objection and messages.rejected(self._briefing.text(f"rejected_{objection}"))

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
