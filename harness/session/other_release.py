"""Replaying what a release with other rules recorded.

Whatever those rules decided is taken from the record: which commands were rejected, which texts
were no laws, and under `full` the scores. The commands run, and must lead to the same events.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from harness.controller.loop import Controller
from harness.controller.service import evidence_path
from harness.record import Run
from harness.record.events import Event, Refused, Resumed, Scored
from harness.rules.messages import Message, is_rejection
from harness.session.pipeline import Pipeline
from harness.session.progress import Progress
from hei.actions import Actions
from hei.archive import Archive, Entry
from hei.errors import CandidateError, NumericalError
from hei.evaluation import Evaluator, Json, Score
from hei.language import Law


class OtherRelease(Pipeline):
    def __init__(
        self, run: Run, revision: int, events: Sequence[Event], progress: Progress
    ) -> None:
        self._run, self._events = run, events
        super().__init__(run.experiment, progress)
        self.briefing = replace(self.briefing, recorded=run.workspace(1))
        self._make_actions = partial(_RecordedActions, revision, events)
        self._make_controller = partial(_RecordedController, run.history.conversation)

    def _make_evaluator(self) -> Evaluator:
        if self._setup.protocol == "paper":
            return super()._make_evaluator()
        return _RecordedEvaluator(self._run, self._events)


def stored_entries(events: Sequence[Event]) -> Iterator[Json]:
    for event in events:
        if isinstance(event, Scored):
            yield event.entry
        elif isinstance(event, Resumed):
            yield from event.rescored


class _RecordedEvaluator:
    def __init__(self, run: Run, events: Sequence[Event]) -> None:
        columns = run.setup.columns.neutral()
        self._archive = Archive(Entry.from_json(each, columns) for each in stored_entries(events))
        self._files = run.workspace(1) | run.workspace(2)

    def score(self, law: Law) -> Score:
        entry = self._entry(law)
        if entry.failure:
            raise NumericalError(entry.failure.code, entry.failure.message)
        assert entry.score
        return entry.score

    def evidence(self, law: Law) -> Json:
        """Empty if the Agent removed or spoilt the file."""
        with suppress(KeyError, ValueError, TypeError, RecursionError):
            return dict(json.loads(self._files[evidence_path(self._entry(law).id)]))
        return {}

    def _entry(self, law: Law) -> Entry:
        if entry := self._archive.find(law):
            return entry
        raise NumericalError("not_recorded", "The record has no score for this law.")


class _RecordedActions(Actions):
    def __init__(self, revision: int, events: Sequence[Event], *usual: Any, **named: Any) -> None:
        super().__init__(*usual, **named)
        self._revision = revision
        self._refusals = {event.text: event for event in events if isinstance(event, Refused)}

    def read(self, text: str) -> Law | CandidateError:
        if refusal := self._refusals.get(text):
            return CandidateError(refusal.code, refusal.message)
        return super().read(text)

    def _reranked(self, results: list[Json]) -> list[Json]:
        """The first release gave each rank as it stood when that law was scored."""
        return results if self._revision == 1 else super()._reranked(results)


class _RecordedController(Controller):
    def __init__(self, conversation: Sequence[Message], *usual: Any) -> None:
        super().__init__(*usual)
        self._recorded = conversation

    def _rejection(self, command: str | None) -> str | None:
        place = len(self._history.conversation)
        if place >= len(self._recorded):
            return super()._rejection(command)
        return self._recorded[place].content if is_rejection(self._recorded[place]) else None
