"""The end of a run in the terminal: the law, its errors, the verdict and the report."""

import shlex
from collections.abc import Callable
from pathlib import Path

import typer

from harness.cli import terminal
from harness.cli.terminal import figure, say
from harness.cli.views.figures import counted
from harness.cli.views.live import LiveProgress
from harness.problem import Problem
from harness.record import Run
from harness.record.reader import RESULT
from harness.session.endings import FINAL
from harness.session.finish import REPORT
from harness.session.progress import Progress
from hei.display.constants import plus_minus, with_constants
from hei.display.verdict import finding
from hei.evaluation import Audit, Json
from hei.language.notation import readable

_COLOURS = {"adequate": "bold green", "untested": "", "inadequate": "bold red"}


def show_reading(problem: Problem) -> None:
    for note in problem.notes:
        terminal.note(note, "dim")
    for warning in problem.warnings:
        terminal.note(f"Warning: {warning}", "yellow")


def watch(folder: Path, work: Callable[[Progress], Json], *, as_json: bool) -> None:
    """Show the work's progress and then its result, and exit 1 if that is not a law."""
    try:
        with LiveProgress() as progress:
            result = work(progress)
    except KeyboardInterrupt:
        if not ((folder / RESULT).exists() and (stored := Run(folder).result)):
            raise
        result = stored
    if as_json:
        terminal.print_json(result)
    if result["status"] != "submitted":
        terminal.note(f"{result['message']} ({result['status']})", "red")
        terminal.note(_next_step(folder, result))
        raise typer.Exit(1)
    if not as_json:
        show_result(Run(folder))


def show_result(run: Run) -> None:
    result, audit = run.result, run.audit
    if not (result and audit):
        return
    verdict = finding(audit)
    say()
    say(f"  {readable(with_constants(audit))}", "dim" if verdict.kind == "inadequate" else "bold")
    say()
    for label, value in _facts(run, result, audit):
        say(f"{label:<14}{value}")
    say()
    say(verdict.headline, _COLOURS[verdict.kind])
    for reason in verdict.reasons:
        say(f"  {reason}")
    for rival in audit.verdict.rivals if audit.verdict else ():
        say(f"  The data cannot tell it from {readable(rival.law)}")
    for warning in (*run.setup.warnings, *audit.warnings):
        say(f"Warning: {warning}", "yellow")
    report = run.folder / REPORT
    say()
    say(f"Report: {report}" if report.exists() else f"Result: {run.folder / RESULT}")


def _facts(run: Run, result: Json, audit: Audit) -> list[tuple[str, str]]:
    facts = [("Law", str(result["law"]))]
    for field in audit.fields:
        if not field.arguments:
            std = None if field.std is None else float(field.std)
            facts.append((field.name, plus_minus(float(field.values), std)))
    for label, error in (
        ("Search error", result["search_error"]),
        ("Sealed error", audit.sealed_error),
    ):
        facts.append((label, "not defined for these data" if error is None else figure(error)))
    if verdict := audit.verdict:
        misfits = (
            f"{figure(verdict.misfit)}, and {figure(verdict.sealed_misfit)} on the sealed frames"
        )
        facts.append(("Misfit", f"{misfits} (1 is noise alone)"))
    if truth := result.get("truth"):
        facts.append(("Truth", _against_truth(truth)))
    if run.setup.kind == "run":
        facts.append(("Search", _effort(result)))
    return facts


def _against_truth(truth: Json) -> str:
    errors = ", ".join(
        f"{name} {field['relative_error']:.1%}"
        for name, field in truth["fields"].items()
        if field["relative_error"] is not None
    )
    outcome = "recovered" if truth["recovered"] else f"not recovered: it is {truth['law']}"
    return f"{outcome}; field errors {errors}" if errors else outcome


def _effort(result: Json) -> str:
    parts = [counted(result["turns"], "turn"), counted(result["evaluations"], "evaluation")]
    if tokens := result["tokens"]["total_tokens"]:
        parts.append(counted(tokens, "token"))
    return f"{', '.join(parts)}, {result['seconds']['total']:.0f} s"


def _next_step(folder: Path, result: Json) -> str:
    where = shlex.quote(str(folder))
    if result["status"] in FINAL:
        return f"`harness inspect {where}` shows what happened."
    return f"Nothing is lost: `harness resume {where}` goes on from here."
