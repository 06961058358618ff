"""Carrying a run to an ending in its folder. Whatever happens, the folder says what did."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from harness.controller.recorder import Recorder
from harness.errors import HarnessError
from harness.record import Run, files
from harness.record.audits import write_audit
from harness.record.events import Ended
from harness.record.journal import FileJournal, Journal
from harness.record.reader import ARCHIVE, RESULT
from harness.session import endings, reporter
from harness.session.pipeline import Pipeline
from harness.session.progress import Progress
from harness.session.result import archive_of, result_of
from hei.evaluation import Audit, Json

REPORT = "report.html"

Work = Callable[[Journal], tuple[Recorder, Ended]]
"""The search or the scoring, given the journal to write to."""


def run_to_end(folder: Path, pipeline: Pipeline, work: Work, *, report: bool) -> Json:
    """The caller holds the folder's lock."""
    try:
        result = _finish(folder, pipeline, work)
    except BaseException as error:
        ending = endings.foreseen(error)
        if ending is None:
            with suppress(Exception):
                _stop(folder, pipeline, endings.unforeseen(error))
            raise
        result = _stop(folder, pipeline, ending)
    if report:
        reporter.begin(folder, "report")
    try:
        pipeline.progress.ended(result)
    finally:  # A pipe that closes on the answer must not cost the report.
        if report:
            pipeline.close()
            add_report(folder, pipeline.progress)
    return result


def add_report(folder: Path, progress: Progress) -> None:
    try:
        reporter.report(folder)
    except Exception as error:
        progress.warn(
            f"The result is saved, but the report failed ({error}); try `harness report {folder}`."
        )


def _finish(folder: Path, pipeline: Pipeline, work: Work) -> Json:
    with FileJournal(folder, _elapsed(Run(folder))) as journal:
        journal.hold_reserve()
        recorder, ending = work(journal)
        reporter.begin(folder)
        ending, audit = pipeline.audit(recorder, ending)
        compared = pipeline.compared(recorder, audit)
        recorder.record(ending)
    return _write_up(folder, pipeline, ending, audit, compared)


def _stop(folder: Path, pipeline: Pipeline, ending: Ended) -> Json:
    """After a fault, only what reached the disk counts as having happened."""
    run = Run(folder)
    try:
        with FileJournal(folder, _elapsed(run)) as journal:
            Recorder(run.history, journal).record(ending)
        return _write_up(folder, pipeline, ending, None)
    except OSError as error:
        raise HarnessError(
            f"{folder} cannot be written ({error.strerror}); mend that, and go on with "
            f"`harness resume {folder}`."
        ) from error


def _write_up(
    folder: Path,
    pipeline: Pipeline,
    ending: Ended,
    audit: Audit | None,
    compared: Sequence[Json] = (),
) -> Json:
    """`result.json` comes last: a folder that has it is complete."""
    run = Run(folder)
    if audit:
        write_audit(folder, audit)
    files.write_json(folder / ARCHIVE, archive_of(run.setup, run.history))
    experiment = replace(pipeline.experiment, setup=run.setup)
    result = result_of(experiment, run.history, ending, audit, compared)
    files.write_json(folder / RESULT, result)
    return result


def _elapsed(run: Run) -> float:
    return run.events[-1].elapsed if run.events else 0.0
