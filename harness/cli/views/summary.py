"""The end of a run in the terminal: the law, its errors, the verdict and the report."""

import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import typer

from harness.cli import terminal
from harness.cli.terminal import figure, say
from harness.cli.views.live import LiveProgress
from harness.problem import Problem
from harness.record import Run
from harness.record.reader import RESULT
from harness.session.endings import FINAL
from harness.session.finish import REPORT
from harness.session.progress import Progress
from hei.display.advice import grounds, what_next
from hei.display.constants import coefficient_rows, has_numbers, headline_law
from hei.display.hidden import AS_A_SYSTEM, as_hidden_state
from hei.display.instrument import instrument_sentences
from hei.display.numbers import number, odds
from hei.display.units import units_caveat
from hei.display.values import COMPARISON_CAVEAT, comparison_rows
from hei.display.verdict import UNCLAIMED, all_warnings, finding, is_known
from hei.evaluation import Audit, Json
from hei.language import Law
from hei.language.notation import Notation, readable
from hei.readers.log import counted

_COLOURS = {"adequate": "green", "approximate": "yellow", "none": "red"}


def show_reading(problem: Problem) -> None:
    for note in problem.notes:
        terminal.note(note, "dim")
    for warning in problem.warnings:
        terminal.note(f"Warning: {warning}", "yellow")


def watch(
    folder: Path,
    work: Callable[[Progress], Json],
    *,
    as_json: bool,
    warned: Sequence[str] = (),
    verbose: bool = True,
) -> None:
    """Show the work's progress and then its result, and exit 1 if that is not a law.

    `warned` holds the warnings that have been shown already.
    """
    watcher = _Watcher(folder, warned, silent=as_json, verbose=verbose)
    try:
        with watcher:
            result = work(watcher)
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
        watcher.ended(result)
        report = folder / REPORT
        say(f"Report: {report}" if report.exists() else f"Result: {folder / RESULT}")


class _Watcher(LiveProgress):
    """Gives the answer as soon as it is stored, while the report has yet to be drawn."""

    def __init__(self, folder: Path, warned: Sequence[str], *, silent: bool, verbose: bool) -> None:
        super().__init__(verbose=verbose)
        self._folder, self._warned, self._silent = folder, warned, silent

    def ended(self, result: Json) -> None:
        if result["status"] == "submitted" and not self._silent:
            self._silent = True
            self._live.stop()
            show_result(Run(self._folder, is_brief=True), self._warned)


def show_result(run: Run, warned: Sequence[str] = ()) -> None:
    result, audit = run.result, run.audit
    if not (result and audit):
        return
    found, units = finding(audit), run.units
    say()
    if compared := result.get("compared"):
        _show_comparison(compared, units)
        say(f"The most probable law{', which is not claimed' * found.disowns}:")
    elif found.disowns:
        say(f"{UNCLAIMED}:" if run.setup.kind == "run" else "The law given, which is not claimed:")
    _show_law(headline_law(audit), "dim" if found.disowns else "bold")
    if values := coefficient_rows(audit, units):
        symbolic = [("In symbols", readable(audit.law))] if has_numbers(audit) else []
        note = f"Intervals are 95%. {units_caveat(audit.law, units)}".strip()
        notes = [("", note)] if audit.verdict else []
        _show_rows([*symbolic, *values, *notes], "dim" if found.disowns else "")
    if not found.disowns and (system := as_hidden_state(audit)):
        say(AS_A_SYSTEM)
        _show_law(system.law, "")
        _show_rows(coefficient_rows(system, units))
    say(found.graded, f"bold {_COLOURS.get(found.tone, '')}")
    for sentence in grounds(audit):
        say(f"  {sentence}")
    for rival in audit.verdict.rivals if audit.verdict else ():
        say(f"  The data cannot rule out {readable(rival.law)}, which is {odds(rival.behind)}.")
    if advice := what_next(audit, searched=run.setup.kind == "run"):
        say(f"Next: {advice}")
    for warning in all_warnings(audit, run.setup.warnings):
        if warning not in warned and warning not in found.reasons:
            say(f"Warning: {warning}", "yellow")
    say()
    _show_rows(list(_facts(run, result, audit)))


def _show_comparison(compared: list[Json], units: Mapping[str, str]) -> None:
    for row in comparison_rows(compared, units):
        say(f"Law {row['number']}: {row['law']}", "bold")
        say(f"  Probability: {row['probability']}. Grade: {row['grade']}.")
        for line in filter(None, (row["values"], row["parts"])):
            say(f"  {line}")
    say(f"{COMPARISON_CAVEAT}\n")


def _show_law(law: Law, style: str) -> None:
    notation = Notation(law)
    for equation in law.equations:
        say(f"  {''.join(notation.lines(equation))}", style)
    say()


def _show_rows(rows: Sequence[tuple[str, str]], style: str = "") -> None:
    for label, value in rows:
        say(f"{label:<13} {value}", style)
    say()


def _facts(run: Run, result: Json, audit: Audit) -> Iterator[tuple[str, str]]:
    for index, sentence in enumerate(instrument_sentences(audit, run.setup.units)):
        yield "" if index else "Instrument", sentence
    yield "Law", str(result["law"])
    if verdict := audit.verdict:
        misfits = [
            f"{number(misfit)} on the {frames} frames"
            for frames, misfit in (("visible", verdict.misfit), ("sealed", verdict.sealed_misfit))
            if is_known(misfit)
        ]
        if misfits:
            yield "Misfit", f"{', '.join(misfits)} (1 is noise alone)"
    errors = {"Search error": result["search_error"], "Sealed error": audit.sealed_error}
    for label, error in errors.items():
        if error is not None:
            yield label, figure(error) + " (the paper's measure)" * bool(verdict)
        elif not verdict:
            yield label, "not defined for these data"
    if truth := result.get("truth"):
        yield "Truth", _against_truth(truth)
    if run.setup.kind == "run":
        yield "Search", _effort(result)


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
