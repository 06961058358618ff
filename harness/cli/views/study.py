"""The progress of `harness bench`, on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress

from harness.bench.plan import Job
from harness.bench.rows import Row
from harness.cli import terminal


class StudyView:
    def note(self, text: str) -> None:
        terminal.note(text)

    def warn(self, text: str) -> None:
        terminal.note(text, "yellow")

    @contextmanager
    def counting(self, total: int) -> Iterator[Callable[[Job, Row], None]]:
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
        task = bar.add_task("", total=total)

        def done(job: Job, row: Row) -> None:
            bar.advance(task)
            count = f"[{bar.tasks[task].completed:.0f}/{total}]"
            terminal.note(
                f"{count} {job.name}: {_outcome(row)}", "green" if row.recovered else "red"
            )

        with bar:
            yield done


def _outcome(row: Row) -> str:
    if row.status == "submitted":
        return f"{'recovered' if row.recovered else row.law} ({row.seconds:.0f} s)"
    return f"{row.status}. {row.message or ''}"
