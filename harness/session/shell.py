"""A throwaway sandbox on a copy of a recorded workspace, with `pde` working."""

from dataclasses import replace
from itertools import takewhile

from harness.record import Run
from harness.record.events import Event, Exported, PhaseChange, Scored
from harness.record.history import History
from harness.record.journal import Unwritten
from harness.rules.phases import Phase
from harness.session.agent_and_sandbox import backend_for_record
from harness.session.pipeline import Pipeline
from harness.session.progress import Progress
from sandbox import Workspace


def open_shell(run: Run, phase: int, files: Workspace, sandbox: str, progress: Progress) -> int:
    """The archive is as that phase left it, and there is a fresh budget on top."""
    backend = backend_for_record(run.setup, sandbox, progress, trusted=False)
    pipeline = Pipeline(run.experiment)
    # The built-in Agent is given no raw files, but a person needs them.
    pipeline.briefing = replace(pipeline.briefing, builtin=False)
    history = History(run.setup.columns, _archive_events(run, phase))
    recorder = pipeline.recorder(Unwritten(), history)
    budget = len(history.archive) + run.setup.controller.evaluations
    service = pipeline.service(recorder, budget)
    with pipeline.sandbox(recorder, service, backend, files) as copy:
        box = copy.ready()
        progress.note(f"A copy of the workspace of phase {phase}; `exit` discards it.")
        return box.shell(service.answer)


def _archive_events(run: Run, phase: int) -> list[Event]:
    def is_freeze(event: Event) -> bool:
        return isinstance(event, PhaseChange) and event.phase is Phase.search

    events = takewhile(lambda event: phase == 2 or not is_freeze(event), run.history.events)
    return [event for event in events if isinstance(event, Scored | Exported) or is_freeze(event)]
