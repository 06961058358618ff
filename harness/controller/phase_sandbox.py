"""The Agent's sandbox for the phase in progress, rebuilt from the last snapshot when it is lost."""

from typing import Self

from harness.controller.freeze import surviving_candidates
from harness.controller.recorder import Recorder
from harness.controller.service import PdeService
from harness.controller.workspace import Briefing
from harness.record.journal import Snapshot
from harness.rules import messages
from sandbox import Backend, Limits, Sandbox, SandboxLost, Workspace


class PhaseSandbox:
    """`files` are those of the phase that the recorder is in; with none, it is a fresh start."""

    def __init__(
        self,
        backend: Backend,
        briefing: Briefing,
        service: PdeService,
        recorder: Recorder,
        files: Workspace | None = None,
    ) -> None:
        self._backend = backend
        self._briefing = briefing
        self._service = service
        self._charging = recorder.stopwatch.charging
        self._frozen = recorder.history.frozen
        self._files = files or briefing.specifications
        if recorder.history.revised:
            self._files = {**self._files, **briefing.specifications, **service.exported_evidence()}
        self._sandbox: Sandbox | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._close()

    @property
    def snapshot(self) -> Snapshot:
        return 2 if self._frozen else 1, self._files

    def ready(self) -> Sandbox:
        if self._sandbox is None:
            settings = self._briefing.settings
            limits = Limits(seconds=settings.command_seconds, output_bytes=settings.output_bytes)
            with self._charging("sandbox"):
                raw = None if self._frozen else self._briefing.raw_data()
                self._sandbox = self._backend.open(self._files, raw, limits)
        return self._sandbox

    def run(self, command: str, seconds: float) -> str:
        """The text of the tool result."""
        # The first loss may have happened between turns. A second is this command's own doing.
        for _ in range(2):
            try:
                return self._run(command, seconds)
            except SandboxLost:
                self._close()
        return messages.lost(self._briefing.text("sandbox_lost"))

    def freeze(self) -> None:
        """End every process and drop every file, then lay out what Phase II may keep."""
        self._close()
        with self._charging("hei"):
            candidates = surviving_candidates(self._files, self._service.actions)
            evidence = self._service.exported_evidence()
        self._files = self._briefing.specifications | candidates | evidence
        self._frozen = True

    def _run(self, command: str, seconds: float) -> str:
        sandbox = self.ready()
        with self._charging("commands"):
            outcome = sandbox.run(command, self._service.answer, seconds)
        with self._charging("sandbox"):
            self._files = sandbox.snapshot()
        if outcome.timed_out:
            return messages.timed_out(outcome.output, seconds)
        return messages.finished(outcome.output, outcome.exit_code)

    def _close(self) -> None:
        sandbox, self._sandbox = self._sandbox, None
        if sandbox:
            with self._charging("sandbox"):
                sandbox.close()
