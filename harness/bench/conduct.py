"""A study from its plan to its summary, with progress on standard error."""

import importlib.util
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rich import progress

from harness.agents.model import describe
from harness.bench import page, tables
from harness.bench.plan import Job, Plan
from harness.bench.rows import CRASHED, Row, read_row
from harness.bench.study import Study, opened
from harness.bench.summary import summarise
from harness.cli import terminal
from harness.errors import HarnessError
from harness.record import files
from hei.evaluation import Json

PAGE = "report.html"


@dataclass(frozen=True)
class Resources:
    scheduler: str | None
    workers: int | None
    model_calls: int


def conduct(plan: Plan, out: Path, resources: Resources, *, retry_crashed: bool = False) -> Json:
    """Make the runs that `out` lacks, and write the summary of those in the plan."""
    if importlib.util.find_spec("distributed") is None:
        raise HarnessError("`harness bench` needs Dask; run `pip install 'her-pde[all]'`.")
    with opened(out, plan) as study:
        rows = {job: read_row(study, job) for job in plan.jobs}
        again = {CRASHED} if retry_crashed else set()
        missing = [job for job, row in rows.items() if row.unfinished or row.status in again]
        terminal.note(f"{len(missing)} of {len(rows)} runs to make, in {out}.")
        if missing:
            _announce(plan, local=resources.scheduler is None)
            try:
                _make(study, missing, resources)
            except KeyboardInterrupt:
                terminal.note(f"Stopped. With --out {out}, the same command goes on.", "yellow")
                study.tidy()
        summary = summarise(plan, [read_row(study, job) for job in plan.jobs])
        _write(summary, out)
    return summary


def _announce(plan: Plan, *, local: bool) -> None:
    model = next(iter(plan.subjects.values())).case.model
    if model is None:
        terminal.note(f"Agent: built-in. Protocol: {plan.options.protocol}.")
        if plan.samples > 1:
            terminal.note(
                "The built-in Agent is repeatable, so its samples will all agree.", "yellow"
            )
    else:
        agent = describe(model) if local else f"{model.name} at {model.base_url}"
        terminal.note(f"Agent: {agent}. Protocol: {plan.options.protocol}.")


def _make(study: Study, jobs: Sequence[Job], resources: Resources) -> None:
    from harness.bench.cluster import connected, usual_workers
    from harness.bench.dispatch import Dispatcher

    limit = min(resources.workers or len(jobs), len(jobs))
    if study.plan.options.agent == "model":
        limit = min(limit, resources.model_calls)
    elif not (resources.scheduler or resources.workers):
        limit = min(limit, usual_workers())
    bar = progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=terminal.err,
        transient=True,
        refresh_per_second=1,
        speed_estimate_period=3600,
        disable=not terminal.err.is_terminal,
    )
    task = bar.add_task("", total=len(jobs))

    def on_done(job: Job) -> None:
        bar.advance(task)
        row = read_row(study, job)
        count = f"[{bar.tasks[task].completed:.0f}/{len(jobs)}]"
        terminal.note(f"{count} {job.name}: {_outcome(row)}", "green" if row.recovered else "red")

    with connected(resources.scheduler, limit) as client, bar:
        Dispatcher(client, study, limit, on_done, terminal.note).run(jobs)


def _outcome(row: Row) -> str:
    if row.status == "submitted":
        return f"{'recovered' if row.recovered else row.law} ({row.seconds:.0f} s)"
    return f"{row.status}. {row.message or ''}"


def _write(summary: Json, out: Path) -> None:
    files.write_json(out / "summary.json", summary)
    contents = {
        "summary.csv": tables.groups_csv(summary["groups"]),
        "runs.csv": tables.to_csv(summary["results"]),
        PAGE: page.render(summary, out),
    }
    for name, content in contents.items():
        with files.replacing(out / name) as file:
            file.write(content)
