"""The course of a run: survey the raw data, let HEI score what that found, and submit."""

from collections.abc import Generator, Iterable, Iterator
from itertools import chain, islice
from math import inf, log
from typing import TypeAlias

from harness.agents.builtin import moves
from harness.agents.builtin.moves import Move, Outcome
from harness.rules.messages import Notice
from hei.data.columns import Columns
from hei.evaluation import Json
from hei.language import canonical
from hei.search.edits import neighbours
from hei.search.library import Library
from hei.search.spelling import spelled
from hei.search.terms import Terms

Turns: TypeAlias = Generator[Move, Outcome, None]

BATCH = 12
CLEARLY, AT_THE_NOISE = 100.0, 1.3
"""In nats, and as a misfit."""
NATS_PER_LOG_ERROR = 20.0
"""Search errors of rival laws differ by tens of percent through chance and smoothing alone."""


class Campaign:
    def __init__(self, heard: Iterable[Notice]) -> None:
        self._heard = set(heard)
        self._library = Library(Columns(("x",)).neutral(), wide=False)
        self._survey: Json = {}
        self._sent: set[str] = set()
        self._valid: dict[str, Json] = {}
        """The archive's records, by law."""

    def move_after(self, outcomes: Iterable[Outcome]) -> Move:
        turns = self._play()
        move = next(turns)
        for outcome in outcomes:
            self._heard |= outcome.notices
            self._note(outcome.record("action"))
            move = turns.send(outcome)
        return self._submission() if Notice.selection in self._heard else move

    def _play(self) -> Turns:
        is_early = self._heard.isdisjoint({Notice.checkpoint, Notice.transition, Notice.selection})
        if is_early:
            yield from self._observe()
        if self._survey and self._library.wide:
            laws = self._contenders() + self._found("alternatives")
            yield from self._score("Hypothesis: the survey's laws, and their rivals.", laws)
        elif self._survey:
            yield from self._both_phases()
        elif is_early:
            yield from self._unaided()
        yield from self._pass_gate()
        yield Move("Nothing is left to try. Review the ranking.", (moves.HISTORY,))
        while True:
            yield from self._pass_gate()
            yield self._submission()

    def _observe(self) -> Turns:
        """All in one turn, since a case may set its checkpoint right after it."""
        outcome = yield Move(
            "Read the task, and survey the raw data by stepwise regression in weak form.",
            ("cat PROBLEM.md DSL.md", moves.METADATA, "pde survey"),
        )
        if metadata := outcome.record("budgets"):
            names: Json = {
                k: v if isinstance(v, str) else tuple(v) for k, v in metadata["columns"].items()
            }
            self._library = Library(Columns(**names), wide=metadata["protocol"] != "paper")
        self._survey = outcome.record("laws")

    def _both_phases(self) -> Turns:
        """The paper's protocol has the search go on after the checkpoint, by two channels."""
        rivals = self._found("alternatives")[:1] + self._found("revisions")[:1]
        yield from self._score("Hypothesis: the survey's laws.", self._found("laws") + rivals)
        while self._heard.isdisjoint({Notice.checkpoint, Notice.transition}):
            yield Move(
                "The first comparison is made. Keep the budget for Phase II.", ("pde status",)
            )
        yield from self._pass_gate()
        reason = "Independent construction: laws that share no operator with the survey's first."
        yield from self._score(reason, self._found("alternatives"))
        reason = "Local revision: the edits of the survey's first law that came nearest to it."
        yield from self._score(reason, self._found("revisions"))

    def _unaided(self) -> Turns:
        """With no survey, edit the leader for as long as the scores improve."""
        known: dict[str, Terms] = {}
        leader: Terms | None = ()
        parents = []
        while leader is not None and leader not in parents:
            parents.append(leader)
            children = self._neighbours(leader)
            batch = list(islice((law for law in children if law not in self._sent), BATCH))
            known |= children
            yield from self._score("Local revision: there is no survey, so try edits.", batch)
            leader = known.get(self._leader().get("law", ""))

    def _pass_gate(self) -> Turns:
        spares = chain(self._found("revisions")[::-1], self._neighbours(()))
        for law in spares:
            if not self._is_at_gate:
                return
            yield from self._score("Rival: the checkpoint asks for more candidates.", [law])

    def _score(self, reason: str, laws: Iterable[str]) -> Turns:
        """In one batch, or at the checkpoint one by one."""
        waiting = [law for law in dict.fromkeys(laws) if law not in self._sent]
        while batch := waiting[: 1 if self._is_at_gate else None]:
            waiting = waiting[len(batch) :]
            paths = [f"work/h{len(self._sent) + i + 1:02}.pde" for i in range(len(batch))]
            self._sent.update(batch)
            action = "score" if len(batch) == 1 else "score-batch"
            lines = [*map(moves.write_candidate, paths, batch), f"pde {action} {' '.join(paths)}"]
            yield Move(reason, ("\n".join(lines),))

    @property
    def _is_at_gate(self) -> bool:
        return Notice.checkpoint in self._heard and Notice.transition not in self._heard

    def _found(self, kind: str) -> list[str]:
        return [entry["law"] for entry in self._survey.get(kind, [])]

    def _contenders(self) -> list[str]:
        """A law that is clearly behind one at the noise is not worth a fit."""
        laws = self._survey["laws"]
        most = CLEARLY if laws[0]["misfit"] < AT_THE_NOISE else inf
        return [entry["law"] for entry in laws if entry["behind"] < most]

    def _neighbours(self, parent: Terms) -> dict[str, Terms]:
        return {canonical(spelled(t, self._library)): t for t in neighbours(parent, self._library)}

    def _note(self, answer: Json) -> None:
        records: Iterator[Json] = chain(
            [answer], answer.get("results", []), answer.get("entries", [])
        )
        self._valid |= {each["law"]: each for each in records if each.get("status") == "valid"}

    def _leader(self) -> Json:
        return max(self._valid.values(), key=self._standing, default={})

    def _standing(self, record: Json) -> tuple[bool, float]:
        """The paper's error is no likelihood, so it is weighed with the survey's evidence."""
        if record.get("log_evidence") is not None:
            return True, record["log_evidence"]
        behind = {entry["law"]: entry["behind"] for entry in self._survey.get("laws", [])}
        nats = behind.get(record["law"], 0.0) + NATS_PER_LOG_ERROR * log(
            record["search_error"] + 1e-6
        )
        return record["law"] in behind, -nats

    def _submission(self) -> Move:
        if not (leader := self._leader()):
            return Move("No valid candidate is known. Review the ranking.", (moves.HISTORY,))
        name = leader["candidate_id"]
        return Move(f"Submit {name}: it has the most evidence.", (f"pde submit {name}",))
