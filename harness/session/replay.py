"""Running a record's actions again, with no model, and comparing all that they led to."""

from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np

from harness.agents.base import AgentError
from harness.agents.replay import ReplayAgent
from harness.controller.recorder import Recorder
from harness.record import Run, files
from harness.record.audits import FIELDS, FIELDS_FORMAT, field_arrays
from harness.record.events import Ended, Event, Said
from harness.record.history import History
from harness.record.journal import Unwritten
from harness.record.reader import ARCHIVE, ARCHIVE_FORMAT, RESULT
from harness.record.setup import REVISION
from harness.rules.messages import whole_output
from harness.session import verify
from harness.session.agent_and_sandbox import backend_for_record
from harness.session.endings import FINAL
from harness.session.other_release import OtherRelease, stored_entries
from harness.session.pipeline import Pipeline
from harness.session.progress import Progress
from harness.session.result import archive_of, result_of
from harness.session.verify import Divergence, RecordEnded, VerifyingJournal, outline, require_same
from hei.evaluation import Audit, Json
from sandbox import Backend, Workspace

FORMAT = "her-pde/replay@1"

_OF_THE_SEARCH = "law candidate_id rank search_error agent protocol turns evaluations"
_OF_THE_AUDIT = (
    "status sealed_error grade adequate explained misfit sealed_misfit log_evidence truth"
)


def replay_run(folder: Path, sandbox: str = "auto", progress: Progress | None = None) -> Json:
    """Nothing is written. `status` is `matched`, or `diverged` with the first `divergence`."""
    replay = _Replay(Run(folder), sandbox, progress or Progress())
    divergence = None
    try:
        complete = replay.verify()
    except Divergence as found:
        complete = False
        divergence = {
            key: getattr(found, key) for key in ("turn", "subject", "recorded", "replayed")
        }
    return {
        "format": FORMAT,
        "status": "diverged" if divergence else "matched",
        "divergence": divergence,
        "complete": complete,
        "turns": replay.run.history.position.turn,
        "evaluations": len(replay.run.evaluations),
        "recorded_scores_fed_back": replay.fed_back,
        "audit_repeated": replay.audited,
        "turns_with_other_output": sorted(replay.reworded),
        "tolerance": {
            "errors": verify.TOLERANCE,
            "misfit_and_fields": verify.ITERATED_TOLERANCE,
            "log_evidence": verify.NATS,
        },
    }


class _Replay:
    def __init__(self, run: Run, sandbox: str, progress: Progress) -> None:
        self.run = run
        self.fed_back = 0
        self.audited = False
        self.reworded: set[int] = set()
        self._sandbox, self._progress = sandbox, progress
        self._history = History(run.setup.columns)
        self._files: Workspace | None = None

    def verify(self) -> bool:
        """Whether the record goes all the way to a result."""
        run = self.run
        _require_same_trials(run)
        for number, (revision, events) in enumerate(run.stretches):
            if revision == REVISION:
                pipeline = Pipeline(run.experiment, self._progress)
                _require_true_abridgements(pipeline, events)
            else:
                pipeline = OtherRelease(run, revision, events, self._progress)
            feeds_back = revision != REVISION and run.setup.protocol == "full"
            self.fed_back += len(list(stored_entries(events))) if feeds_back else 0
            ending = self._follow(pipeline, events, revision if number else None)
        if not (run.result and run.result.get("status") in tuple(FINAL)):
            return False
        turn = self._history.position.turn
        if ending is None:
            raise Divergence(
                turn, "the ending", run.result["status"], "a transcript that breaks off"
            )
        audit = None
        if not feeds_back:
            ending, audit = pipeline.audit(pipeline.recorder(Unwritten(), self._history), ending)
            self.audited = audit is not None
        result = result_of(run.experiment, self._history, ending, audit)
        keys = _OF_THE_SEARCH.split() + ([] if feeds_back else _OF_THE_AUDIT.split())
        require_same(turn, RESULT, {key: run.result.get(key) for key in keys}, result)
        archive = files.read_json(run.folder / ARCHIVE, ARCHIVE_FORMAT)
        require_same(turn, ARCHIVE, archive, archive_of(run.setup, self._history))
        if audit:
            _require_same_fields(run, turn, audit)
        return True

    def _follow(
        self, pipeline: Pipeline, events: list[Event], revised_to: int | None
    ) -> Ended | None:
        """Go through one stretch of the record. None if it breaks off."""
        journal = VerifyingJournal(events, self._files)
        recorder = pipeline.recorder(journal, self._history)
        ending = None
        try:
            with suppress(RecordEnded, AgentError):
                if revised_to is not None:
                    pipeline.revise(recorder, None, revised_to)
                ending = self._act(pipeline, recorder)
        finally:
            self.reworded.update(journal.reworded)
        if journal.expected:
            now = f"the ending {ending.status}" if ending else "the Agent's turn"
            turn = self._history.position.turn
            raise Divergence(turn, "what happens next", outline(journal.expected[0]), now)
        self._files = journal.files
        return ending

    def _act(self, pipeline: Pipeline, recorder: Recorder) -> Ended:
        setup = self.run.setup
        if setup.kind == "score":
            return pipeline.score(recorder)
        agent = ReplayAgent(self.run.history.conversation)
        return pipeline.search(recorder, agent, self._backend, self._files)

    @cached_property
    def _backend(self) -> Backend:
        setup = self.run.setup
        return backend_for_record(
            setup, self._sandbox, self._progress, trusted=setup.agent == "builtin"
        )


def _require_same_trials(run: Run) -> None:
    if altered := run.altered_trials():
        path = altered[0]
        now = files.sha256(run.folder / path)
        raise Divergence(0, f"the hash of {path}", run.setup.data_hashes.get(path), now)


def _require_true_abridgements(pipeline: Pipeline, events: list[Event]) -> None:
    for event in events:
        if isinstance(event, Said) and event.message.role == "tool":
            shown = pipeline.briefing.shown(whole_output(event.message))
            require_same(event.turn, "what the Agent was shown", event.message.content, shown)


def _require_same_fields(run: Run, turn: int, audit: Audit) -> None:
    recorded, replayed = files.read_arrays(run.folder / FIELDS, FIELDS_FORMAT), field_arrays(audit)
    had, has = ({name: a.shape for name, a in side.items()} for side in (recorded, replayed))
    require_same(turn, f"the layout of {FIELDS}", had, has)
    for name, new in replayed.items():
        with files.reading(run.folder / FIELDS):
            old = recorded[name].astype(np.float64)
        allowed = verify.ITERATED_TOLERANCE * np.abs(new[np.isfinite(new)]).max(initial=0)
        apart = ~np.isclose(old, new, rtol=0, atol=allowed, equal_nan=True)
        if apart.any():
            raise Divergence(turn, f"{FIELDS} ({name})", old[apart][0].item(), new[apart][0].item())
