"""Progress on standard error: a panel that redraws on a terminal, and plain lines elsewhere."""

from typing import Self

from rich.console import Group
from rich.live import Live
from rich.spinner import Spinner

from harness.cli import terminal
from harness.record.events import Said
from harness.record.history import History
from harness.record.setup import Setup
from harness.rules.phases import PHASE_TITLES, Phase
from harness.session.progress import Progress
from hei.language import rename
from hei.language.notation import readable
from hei.readers.log import counted


class LiveProgress(Progress):
    def __init__(self, *, verbose: bool = False) -> None:
        self._verbose = verbose
        self._details: list[str] = []
        self._spinner = Spinner("dots", "Starting")
        self._live = Live(
            self._spinner, console=terminal.err, transient=True, redirect_stdout=False
        )
        self._redraws = terminal.err.is_interactive
        self._last_told: object = None

    def __enter__(self) -> Self:
        if self._redraws:
            self._live.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._live.stop()
        for text in self._details:
            self.note(text)

    def note(self, text: str) -> None:
        terminal.note(text, "dim")

    def detail(self, text: str) -> None:
        """It waits until the answer has been given."""
        if self._verbose:
            self.note(text)
        else:
            self._details.append(text)

    def warn(self, text: str) -> None:
        terminal.note(f"Warning: {text}", "yellow")

    def update(self, setup: Setup, history: History) -> None:
        if setup.kind != "run" or history.ending:
            return
        in_full = self._verbose or setup.agent != "builtin" or not setup.wide
        where = (
            _where(setup, history)
            if in_full
            else f"{counted(history.position.scored, 'law')} tried"
        )
        best = _best(setup, history, in_full=in_full)
        if self._redraws:
            self._spinner.update(text=terminal.plain(where, "bold"))
            self._live.update(Group(self._spinner, terminal.plain(f"  {best}")))
            return
        last, at = history.events[-1], history.position
        between_turns = isinstance(last, Said) and at.turn and not history.unanswered
        # A model takes minutes over a turn, so each is news. The built-in Agent's are not.
        news = (at.phase, best, at.turn if setup.agent != "builtin" else None)
        if between_turns and (in_full or history.archive.best) and news != self._last_told:
            self._last_told = news
            terminal.note(f"{where} | {best}")

    def auditing(self) -> None:
        if self._redraws:
            self._spinner.update(text="Auditing on the sealed frames")
        else:
            terminal.note("Auditing on the sealed frames.")


def _where(setup: Setup, history: History) -> str:
    at, budgets = history.position, setup.controller
    turns = at.phase_began + budgets.selection_turns if at.phase is Phase.select else budgets.turns
    return (
        f"turn {at.turn}/{turns} | {PHASE_TITLES[at.phase]} | "
        f"{at.scored}/{budgets.evaluations} evaluations"
    )


def _best(setup: Setup, history: History, *, in_full: bool) -> str:
    best = history.archive.best
    if not (best and best.score):
        return "no valid candidate yet"
    score, law = best.score, readable(rename(best.law, setup.columns))
    figures = f"error {terminal.figure(score.search_error)}"
    if score.log_evidence is not None:
        figures = f"log evidence {score.log_evidence:.1f}, misfit {terminal.figure(score.misfit)}"
    return f"best ({figures}): {law}" if in_full else f"best: {law}"
