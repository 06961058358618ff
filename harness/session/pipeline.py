"""One experiment's evaluator, and the three things done with it: search, score and audit."""

import gc
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

from harness.agents.base import Agent
from harness.controller.loop import Controller
from harness.controller.phase_sandbox import PhaseSandbox
from harness.controller.recorder import Recorder
from harness.controller.service import PdeService
from harness.controller.workspace import Briefing
from harness.record.events import Ended, Resumed, Scored
from harness.record.history import History
from harness.record.journal import Journal
from harness.record.setup import Experiment
from harness.session.endings import final
from harness.session.progress import Progress
from hei import protocols
from hei.actions import Actions
from hei.comparison import compared
from hei.data.columns import Columns
from hei.data.split import visible
from hei.design import advised
from hei.errors import HeiError
from hei.evaluation import Audit, Evaluator, Json, Score, Variant
from hei.full import FullEvaluator
from hei.language import HEADER, Law, canonical, parse, rename
from hei.language.notation import respelled
from hei.numerics.parallel import limited_to
from hei.search import survey
from sandbox import Backend, Request, Workspace


class Pipeline:
    """Only `audit` touches the sealed frames. The rest is built from `briefing.visible`."""

    _make_actions: Callable[..., Actions] = Actions
    _make_controller: Callable[..., Controller] = Controller

    def __init__(
        self, experiment: Experiment, progress: Progress | None = None, threads: int | None = None
    ) -> None:
        self.experiment = experiment
        self.progress = progress or Progress()
        self._threads = threads
        self._setup = setup = experiment.setup
        self._trials = [trial.renamed(setup.columns.neutral()) for trial in experiment.trials]
        self._geometry = self._trials[0].experiment.geometry
        self.briefing = Briefing(
            visible(self._trials),
            setup.protocol,
            setup.controller,
            setup.description,
            setup.columns,
            builtin=setup.agent == "builtin",
        )
        with limited_to(threads):
            self._evaluator = self._make_evaluator()

    def _make_evaluator(self) -> Evaluator:
        setup = self._setup
        laws = [*map(self._neutral, self._own_laws)] if setup.law else []
        return protocols.evaluator(setup.protocol, self.briefing.visible, setup.paper, laws)

    def close(self) -> None:
        """Frees the evaluator, whose caches refer to it, before a report needs the memory."""
        del self._evaluator
        gc.collect()

    def recorder(self, journal: Journal, history: History | None = None) -> Recorder:
        history = history or History(self._setup.columns)
        return Recorder(history, journal, lambda now: self.progress.update(self._setup, now))

    def service(self, recorder: Recorder, budget: int | None = None) -> PdeService:
        actions = self._make_actions(
            self._evaluator,
            self.briefing.visible.columns,
            wide=self._setup.wide,
            budget=budget or self._setup.controller.evaluations,
            entries=recorder.history.archive,
            on_entry=lambda entry: recorder.record(Scored(entry.to_json())),
            workers=self._threads,
            survey=self._survey if self._setup.surveys else None,
            geometry=self._geometry,
        )
        return PdeService(actions, recorder)

    def sandbox(
        self, recorder: Recorder, service: PdeService, backend: Backend, files: Workspace | None
    ) -> PhaseSandbox:
        return PhaseSandbox(backend, self.briefing, service, recorder, files)

    def revise(self, recorder: Recorder, sandbox: str | None, revision: int) -> None:
        """Go on under other rules. Scores of two evaluators must never be ranked together."""
        with recorder.stopwatch.charging("hei"):
            entries = self.service(recorder).actions.rescored() if self._setup.wide else []
        recorder.record(Resumed(sandbox, revision, tuple(entry.to_json() for entry in entries)))

    def search(
        self, recorder: Recorder, agent: Agent, backend: Backend, files: Workspace | None = None
    ) -> Ended:
        with self.sandbox(recorder, self.service(recorder), backend, files) as sandbox:
            return final(self._make_controller(agent, self.briefing, sandbox, recorder).run())

    def score(self, recorder: Recorder) -> Ended:
        """Score the user's own laws and submit the best, as an Agent would."""
        service = self.service(recorder, budget=len(self._own_laws))
        for law in self._own_laws:
            neutral = self._neutral(law)
            service.actions.named.setdefault(neutral, neutral)
            text = f"{HEADER}\n{canonical(neutral)}"
            service.answer(Request(("score", "law"), {"law": text}))
        if not (best := recorder.history.archive.best):
            return final("law_failed", str(self._outcome(recorder, self._own_laws[0])))
        service.answer(Request(("submit", best.id)))
        return final("submitted")

    def compared(self, recorder: Recorder, best: Audit | None) -> list[Json]:
        """Where the user gave several laws. Each but the `best` has yet to be audited."""
        if not (best and self._setup.other_laws):
            return []
        scored = [(law, self._outcome(recorder, law)) for law in self._own_laws]
        with recorder.stopwatch.charging("audit"):
            return compared(
                scored,
                best,
                lambda law, others: self._audited(
                    self._neutral(law), [(self._neutral(each), score) for each, score in others]
                ),
                self._setup.units,
                self.experiment.trials,
            )

    @cached_property
    def _own_laws(self) -> list[Law]:
        setup = self._setup
        texts = (setup.law or "", *setup.other_laws)
        return [
            parse(text, setup.columns, wide=setup.wide, geometry=self._geometry) for text in texts
        ]

    def _neutral(self, law: Law) -> Law:
        return rename(law, self._setup.columns.neutral())

    def _outcome(self, recorder: Recorder, law: Law) -> Score | str:
        """The law's score, or why it has none."""
        if not (entry := recorder.history.archive.find(self._neutral(law))):
            return "It is too long."
        message = entry.failure.message if entry.failure else ""
        return entry.score or in_own_names(message, self._setup.columns)

    def audit(self, recorder: Recorder, ending: Ended) -> tuple[Ended, Audit | None]:
        """The audit of what was submitted, in the user's names."""
        chosen = recorder.history.submitted
        if chosen is None:
            return ending, None
        self.progress.auditing()
        ranked = recorder.history.archive.ranked()
        others = [(e.law, e.score) for e in ranked if e.score and e.id != chosen.id]
        try:
            with recorder.stopwatch.charging("audit"):
                audit = self._audited(chosen.law, others)
                return ending, advised(audit, self.experiment.trials, self._setup.units)
        except HeiError as error:
            return final("audit_failed", str(error)), None

    def _audited(self, law: Law, others: Sequence[tuple[Law, Score]] = ()) -> Audit:
        setup = self._setup
        try:
            with limited_to(self._threads):
                audit = protocols.audit(
                    setup.protocol, law, self._trials, setup.paper, others, self._evaluator
                )
        except HeiError as error:
            raise HeiError(in_own_names(str(error), setup.columns)) from error
        return _renamed(audit, setup.columns)

    def _survey(self) -> Json:
        evaluator = self._evaluator
        with limited_to(self._threads):
            if not isinstance(evaluator, FullEvaluator):
                evaluator = FullEvaluator(self.briefing.visible, self._setup.paper)
            return survey(evaluator, wide=self._setup.wide)


def in_own_names(text: str, columns: Columns) -> str:
    return respelled(text, columns.neutral(), columns)


def _renamed(audit: Audit, columns: Columns) -> Audit:
    def own(texts: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(in_own_names(text, columns) for text in texts)

    def variant(old: Variant) -> Variant:
        axes = {in_own_names(name, columns): axis for name, axis in old.axes.items()}
        return Variant(rename(old.law, columns), axes, old.values)

    verdict = audit.verdict and replace(
        audit.verdict,
        reasons=own(audit.verdict.reasons),
        rivals=tuple(replace(r, law=rename(r.law, columns)) for r in audit.verdict.rivals),
    )
    return replace(
        audit,
        law=rename(audit.law, columns),
        axes={in_own_names(name, columns): axis for name, axis in audit.axes.items()},
        fields=tuple(replace(field, arguments=own(field.arguments)) for field in audit.fields),
        conditions=tuple(replace(f, arguments=own(f.arguments)) for f in audit.conditions),
        terms=tuple(
            replace(t, state=in_own_names(t.state, columns), term=in_own_names(t.term, columns))
            for t in audit.terms
        ),
        verdict=verdict,
        ensemble=audit.ensemble and audit.ensemble.mapped(variant),
        neighbourhood=audit.neighbourhood and audit.neighbourhood.mapped(variant),
        warnings=own(audit.warnings),
    )
