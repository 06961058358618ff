"""Running a record's actions again, with no model, and comparing all that they led to."""

from pathlib import Path

import numpy as np

from harness.agents.base import Agent, AgentError
from harness.agents.replay import ReplayAgent
from harness.controller.recorder import Recorder
from harness.record import Run, files
from harness.record.audits import FIELDS, FIELDS_FORMAT, field_arrays
from harness.record.events import Ended
from harness.record.reader import ARCHIVE, ARCHIVE_FORMAT, RESULT
from harness.session import verify
from harness.session.choices import backend_for_record, make_agent
from harness.session.endings import FINAL, Divergence
from harness.session.pipeline import Pipeline
from harness.session.progress import Progress
from harness.session.result import archive_of, result_of
from harness.session.verify import RecordEnded, VerifyingJournal, outline, require_same
from hei.evaluation import Audit, Json

FORMAT = "her-pde/replay@1"

_FINDINGS = (
    *("status", "law", "candidate_id", "rank", "search_error", "sealed_error", "adequate"),
    *("misfit", "sealed_misfit", "log_evidence", "truth", "agent", "protocol", "turns"),
    "evaluations",
)


def replay_run(folder: Path, sandbox: str = "auto", progress: Progress | None = None) -> Json:
    """Nothing is written. `status` is `matched`, or `diverged` with the first `divergence`."""
    run = Run(folder)
    journal = VerifyingJournal(run.history.events)
    divergence = None
    try:
        complete = _replay(run, journal, sandbox, progress or Progress())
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
        "turns": run.history.position.turn,
        "evaluations": len(run.evaluations),
        "turns_with_other_output": sorted(set(journal.reworded)),
        "tolerance": {
            "errors": verify.TOLERANCE,
            "misfit_and_fields": verify.ITERATED_TOLERANCE,
            "log_evidence": verify.NATS,
        },
    }


def _replay(run: Run, journal: VerifyingJournal, sandbox: str, progress: Progress) -> bool:
    """Whether the record goes all the way to a result."""
    if altered := run.altered_trials():
        now = files.sha256(run.folder / altered[0])
        raise Divergence(0, f"the hash of {altered[0]}", run.setup.data_hashes.get(altered[0]), now)
    pipeline = Pipeline(run.experiment, progress)
    recorder = pipeline.recorder(journal)
    ending = _act(run, pipeline, recorder, sandbox)
    turn = recorder.history.position.turn
    if journal.expected:
        now = f"the ending {ending.status}" if ending else "the Agent's turn"
        raise Divergence(turn, "what happens next", outline(journal.expected[0]), now)
    if not (run.result and run.result.get("status") in tuple(FINAL)):
        return False
    if ending is None:
        raise Divergence(turn, "the ending", run.result["status"], "a transcript that breaks off")
    ending, audit = pipeline.audit(recorder, ending)
    result = result_of(run.experiment, recorder.history, ending, audit)
    recorded, replayed = ({key: r.get(key) for key in _FINDINGS} for r in (run.result, result))
    require_same(turn, RESULT, recorded, replayed)
    archive = files.read_json(run.folder / ARCHIVE, ARCHIVE_FORMAT)
    require_same(turn, ARCHIVE, archive, archive_of(run.setup, recorder.history))
    if audit:
        _require_same_fields(run, turn, audit)
    return True


def _act(run: Run, pipeline: Pipeline, recorder: Recorder, sandbox: str) -> Ended | None:
    """None if the record breaks off."""
    setup, progress = run.setup, pipeline.progress
    try:
        if setup.kind == "score":
            return pipeline.score(recorder)
        backend = backend_for_record(setup, sandbox, progress, trusted=setup.agent == "builtin")
        agent: Agent = ReplayAgent(run.history.conversation)
        if backend.name == "local":
            # Anyone can label a record "builtin". Without isolation none of its commands is run:
            # the built-in Agent acts afresh, and the record must agree with it.
            agent = make_agent(None, setup, recorder, progress)
        return pipeline.search(recorder, agent, backend)
    except (RecordEnded, AgentError):
        return None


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
