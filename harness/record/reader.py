"""A recorded run, read part by part as it is asked for. The folder may be a stranger's."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from harness.errors import HarnessError
from harness.record import files, setup
from harness.record.audits import AUDIT, read_audit
from harness.record.events import TRANSCRIPT, Event, Resumed, Scored, read_events
from harness.record.folder import STARTING, regular_files
from harness.record.history import History
from harness.record.setup import Experiment, Setup
from harness.record.workspaces import Workspaces
from harness.rules.phases import Phase
from hei.data.trial import Trial
from hei.display.units import with_conditions
from hei.evaluation import Audit, Json, Score
from hei.language import Law, is_token, rename
from hei.truth import LAW_FILE, Truth

RESULT, RESULT_FORMAT = "result.json", "her-pde/result@1"
ARCHIVE, ARCHIVE_FORMAT = "archive.json", "her-pde/archive@1"


@dataclass(frozen=True)
class Evaluation:
    """An entry of the archive, in the user's names, with the turn and phase that scored it."""

    number: int
    id: str
    law: Law
    score: Score | None
    failure: tuple[str, str] | None
    """Its code and its message."""
    rank: int | None
    turn: int
    phase: Phase


def evaluations_of(history: History, run: Setup) -> tuple[Evaluation, ...]:
    ranks = history.archive.ranks()
    events = [event for event in history.events if isinstance(event, Scored)]
    return tuple(
        Evaluation(
            entry.number,
            entry.id,
            rename(entry.law, run.columns),
            entry.score,
            (entry.failure.code, entry.failure.message) if entry.failure else None,
            ranks.get(entry.id),
            event.turn,
            event.phase,
        )
        for entry, event in zip(history.archive, events, strict=True)
    )


class Run:
    def __init__(self, folder: str | Path, *, is_brief: bool = False) -> None:
        """A brief run is quicker to read, and will do for showing it."""
        self.folder, self._is_brief = Path(folder), is_brief
        path = self.folder / setup.SETUP
        if not path.exists() and (self.folder / STARTING).exists():
            raise HarnessError(
                f"The run in {self.folder} has not begun; if it was stopped, give the command that "
                "started it again, with the same --out."
            )
        if not path.exists():
            raise HarnessError(
                f"{self.folder} is not a run, since it has no {setup.SETUP}; give a folder that "
                "`harness run` or `harness score` wrote."
            )
        regular_files(self.folder)
        with files.reading(path):
            self.setup = Setup.model_validate(files.read_json(path, setup.FORMAT))
            columns = self.setup.columns
            if not (self.setup.data_hashes and all(map(is_token, columns.names))):
                raise ValueError("no trials, or columns that cannot be named in a law")

    @cached_property
    def result(self) -> Json | None:
        """None while the run is going, or if it was killed."""
        path = self.folder / RESULT
        return files.read_json(path, RESULT_FORMAT) if path.exists() else None

    @cached_property
    def events(self) -> tuple[Event, ...]:
        return read_events(self.folder / TRANSCRIPT)

    @cached_property
    def history(self) -> History:
        with files.reading(self.folder / TRANSCRIPT):
            return History(self.setup.columns, self.events)

    @property
    def stretches(self) -> list[tuple[int, list[Event]]]:
        """The events, cut where a resume changed the rules, with the revision of each stretch."""
        stretches: list[tuple[int, list[Event]]] = [(self.setup.revision, [])]
        for event in self.history.events:
            if isinstance(event, Resumed) and event.revision is not None:
                stretches.append((event.revision, []))
            stretches[-1][1].append(event)
        return stretches

    @cached_property
    def evaluations(self) -> tuple[Evaluation, ...]:
        return evaluations_of(self.history, self.setup)

    @property
    def trial_count(self) -> int:
        return len(self.setup.data_hashes)

    def trial(self, index: int) -> Trial:
        """Not kept, unless all of them have been."""
        if "trials" in vars(self):
            return self.trials[index]
        return setup.read_trial(self.folder / self._trial_paths[index], self.setup.columns)

    @cached_property
    def trials(self) -> tuple[Trial, ...]:
        return tuple(map(self.trial, range(self.trial_count)))

    @cached_property
    def truth(self) -> Truth | None:
        folder = self.folder / "trials"
        return Truth.load(folder, self.setup.columns) if (folder / LAW_FILE).exists() else None

    @cached_property
    def audit(self) -> Audit | None:
        return (
            read_audit(self.folder, self.setup.columns, is_brief=self._is_brief)
            if (self.folder / AUDIT).exists()
            else None
        )

    @cached_property
    def units(self) -> dict[str, str]:
        """Of the columns, and of the experiment's own unknowns."""
        if not (self.audit and self.audit.conditions):
            return self.setup.units
        experiments = (trial.experiment for trial in self.trials)
        return with_conditions(self.audit.law, self.setup.units, experiments)

    @property
    def experiment(self) -> Experiment:
        return Experiment(self.setup, self.trials, self.truth)

    def workspace(self, phase: int) -> dict[str, bytes]:
        """The Agent's files as Phase 1 or 2 left them, without the raw data."""
        return Workspaces(self.folder).read(phase, len(self.events))

    def altered_trials(self) -> list[str]:
        """The trials that are no longer those which the run began with."""
        altered = []
        for path in self._trial_paths:
            with files.reading(self.folder / path):
                if files.sha256(self.folder / path) != self.setup.data_hashes.get(path):
                    altered.append(path)
        return altered

    @property
    def _trial_paths(self) -> list[str]:
        return setup.trial_paths(self.trial_count)
