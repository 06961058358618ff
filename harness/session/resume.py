"""Going on with a run that stopped before its end."""

from dataclasses import replace
from pathlib import Path

from harness.agents.base import Agent
from harness.agents.model import ModelSettings
from harness.controller.recorder import Recorder
from harness.errors import HarnessError
from harness.record import Run, files
from harness.record.events import Ended, Resumed
from harness.record.folder import locked
from harness.record.journal import Journal
from harness.record.reader import RESULT
from harness.record.setup import REVISION, SETUP
from harness.session.agent_and_sandbox import announce_agent, backend_for_record, make_agent
from harness.session.endings import FINAL
from harness.session.finish import REPORT, add_report, run_to_end
from harness.session.pipeline import Pipeline
from harness.session.progress import Progress
from harness.session.run import RunOptions
from hei.evaluation import Json


def resume_run(
    folder: Path,
    options: RunOptions | None = None,
    progress: Progress | None = None,
    outside: Agent | None = None,
) -> Json:
    """Give the run's `result.json`. The Agent and the protocol stay the recorded ones."""
    options, progress = options or RunOptions(), progress or Progress()
    with locked(Run(folder).folder):
        run = Run(folder)
        if not (run.result and run.result.get("status") in tuple(FINAL)):
            return _go_on(run, options, progress, outside)
        progress.note("The run had already ended, so there is nothing to resume.")
        if options.report and not (run.folder / REPORT).exists():
            add_report(run.folder, progress)
        return run.result


def _go_on(run: Run, options: RunOptions, progress: Progress, outside: Agent | None) -> Json:
    if altered := run.altered_trials():
        raise HarnessError(
            f"{run.folder / altered[0]} has changed since the run began; restore it from a copy."
        )
    setup, history, model, backend = run.setup, run.history, None, None
    if setup.agent == "outside" and outside is None:
        raise HarnessError(
            f"An outside agent made this run; `harness serve` with the same input and --out "
            f"{run.folder} goes on with it."
        )
    if setup.kind == "run":
        if outside is None:
            model = _model(run, options)
            announce_agent(model, progress)
        trusted = setup.agent == "builtin"
        backend = backend_for_record(setup, options.sandbox, progress, trusted=trusted)
    pipeline = Pipeline(run.experiment, progress, options.threads)
    workspace = run.workspace(2 if history.frozen else 1)

    def work(journal: Journal) -> tuple[Recorder, Ended]:
        (run.folder / RESULT).unlink(missing_ok=True)
        recorder = pipeline.recorder(journal, history)
        sandbox = backend.name if backend else None
        if run.stretches[-1][0] == REVISION:
            recorder.record(Resumed(sandbox))
        else:
            rescoring = ", so its candidates are scored again" if setup.protocol == "full" else ""
            progress.note(f"Another release began this run{rescoring}.")
            pipeline.revise(recorder, sandbox, REVISION)
        if backend is None:
            return recorder, pipeline.score(recorder)
        agent = outside or make_agent(model, setup, recorder, progress)
        return recorder, pipeline.search(recorder, agent, backend, workspace)

    return run_to_end(run.folder, pipeline, work, report=options.report)


def _model(run: Run, options: RunOptions) -> ModelSettings | None:
    if run.setup.agent == "builtin":
        return None
    with files.reading(run.folder / SETUP):
        recorded = ModelSettings.model_validate(run.setup.model)
    return replace(options, agent="model", model=None).model_for(recorded)
