"""The course of a run: survey the raw data, let HEI decide, challenge the winner, submit."""

from collections.abc import Generator, Iterable
from itertools import chain, islice
from typing import TypeAlias

from harness.agents.builtin import ideas, moves
from harness.agents.builtin.ideas import Idea
from harness.agents.builtin.moves import Move, Outcome
from harness.agents.builtin.notebook import Notebook, Survey
from harness.agents.builtin.spelling import spell
from harness.agents.builtin.survey.grammar import Vocabulary
from harness.agents.builtin.survey.terms import Law
from harness.rules.messages import Notice
from harness.rules.settings import ControllerSettings
from hei.data.columns import Columns

Turns: TypeAlias = Generator[Move, Outcome, None]

BATCH = 2
"""Laws a turn: one for each of two cores, and few enough for each score to steer the next."""
CHALLENGES = 2
"""Of each kind in Phase II: independent constructions, and local revisions."""
MOST_EVALUATIONS = {1: 88, 2: 40, 3: 24}
"""By the number of space dimensions, which sets their cost. Data that no law fits spends them."""


class Campaign:
    def __init__(self) -> None:
        self._columns = Columns().neutral()
        self._budgets = ControllerSettings()
        self._notes = Notebook(Vocabulary(len(self._columns.positions), 0, False), Survey())
        self._heard: set[Notice] = set()
        self._turn = 0
        self._turns = self._play()

    def first_move(self) -> Move:
        return next(self._turns)

    def next_move(self, outcome: Outcome) -> Move:
        self._turn += 1
        self._heard |= outcome.notices
        move = self._turns.send(outcome)
        return self._submission() if Notice.selection in self._heard else move

    def _play(self) -> Turns:
        yield from self._survey()
        while Notice.transition not in self._heard:
            yield from self._phase_one_turn()
        yield from self._score("Independent construction", ideas.independent(self._notes))
        yield from self._settle()
        challenged = None
        while self._notes.leader != challenged:
            challenged = self._notes.leader
            yield from self._score("Local revision", ideas.revisions(self._notes))
            yield from self._settle()
        yield Move("No revision helps any more. Review the ranking.", (moves.HISTORY,))
        while True:
            yield self._submission()

    def _survey(self) -> Turns:
        """All in one turn, since a case may set its checkpoint right after it."""
        outcome = yield Move(
            "Read the task, and survey the raw rows by stepwise regression in weak form.",
            ("cat PROBLEM.md DSL.md", moves.METADATA, moves.write_survey(), moves.RUN_SURVEY),
        )
        if metadata := outcome.record("budgets"):
            names = metadata["columns"]
            positions, inputs = tuple(names["positions"]), tuple(names["inputs"])
            self._columns = Columns(positions, names["time"], names["state"], inputs)
            self._budgets = ControllerSettings(**metadata["budgets"])
            words = Vocabulary(len(positions), len(inputs), wide=metadata["protocol"] != "paper")
            self._notes = Notebook(words, Survey())
        if findings := outcome.record("vocabulary"):
            self._notes = Notebook.from_survey(findings)

    def _phase_one_turn(self) -> Turns:
        notes, before = self._notes, self._turn
        if Notice.checkpoint not in self._heard:
            yield from self._press("Hypothesis")
        if self._turn == before and notes.evaluations < self._budgets.gate_candidates:
            yield from self._score("Rival", chain(ideas.pressing(notes), self._challengers()))
        if self._turn == before:
            yield self._preparation()

    def _press(self, title: str) -> Turns:
        """One turn on what is most urgent, or none if nothing is."""
        notes, before = self._notes, self._turn
        yield from self._inspect(notes.front[:1], "leads")
        reserve = 0 if Notice.transition in self._heard else 2 * CHALLENGES
        allowed = min(self._budgets.evaluations - reserve, MOST_EVALUATIONS[notes.words.dimensions])
        if self._turn == before and len(notes.records) < allowed:
            yield from self._score(title, ideas.pressing(notes))
        if self._turn == before:
            yield from self._inspect(notes.front[:3], "is close behind")

    def _inspect(self, laws: list[Law], standing: str) -> Turns:
        for law in islice((law for law in laws if law not in self._notes.hints), 1):
            name = self._notes.identifier(law)
            reason = f"{name} {standing}. Look at its fields for zeros, constants and likenesses."
            outcome = yield Move(reason, (f"pde evidence {name}",))
            self._notes.hints[law] = outcome.record("hints").get("hints") or {}

    def _settle(self) -> Turns:
        before = None
        while before != self._turn:
            before = self._turn
            yield from self._press("Local revision")

    def _score(self, title: str, candidates: Iterable[Idea]) -> Turns:
        at_gate = Notice.checkpoint in self._heard and Notice.transition not in self._heard
        is_lost = self._notes.misfit > ideas.FAR_FROM_THE_NOISE
        batch = self._untried(candidates, 1 if at_gate else 3 * BATCH if is_lost else BATCH)
        if not batch:
            return
        paths = [f"work/h{len(self._notes.records) + i + 1:02}.pde" for i in range(len(batch))]
        action = "score" if len(batch) == 1 else "score-batch"
        lines = [self._write(path, idea.law) for path, idea in zip(paths, batch, strict=True)]
        command = "\n".join([*lines, f"pde {action} {' '.join(paths)}"])
        reasons = "; ".join(dict.fromkeys(idea.reason for idea in batch))
        answer = (yield Move(f"{title}: {reasons}.", (command,))).record("action")
        results = iter(answer.get("results", [answer]))
        self._notes.records.update((idea.law, next(results, {})) for idea in batch)

    def _preparation(self) -> Move:
        """Nothing presses before the checkpoint, so spend the turn on what is free."""
        left = self._budgets.gate_turn - self._turn
        drafts = self._untried(self._challengers(), 2 * CHALLENGES)
        if 1 < left <= len(drafts) + 1:
            path, draft = f"work/draft{left - 1}.pde", drafts[left - 2]
            command = f"{self._write(path, draft.law)}\npde validate {path}"
            return Move(f"Draft a challenger for the search phase: {draft.reason}.", (command,))
        return Move(
            "The first comparison is settled. Keep the budget for Phase II.", ("pde status",)
        )

    def _challengers(self) -> Iterable[Idea]:
        others = ideas.independent(self._notes)
        return chain(islice(others, CHALLENGES), ideas.revisions(self._notes), others)

    def _untried(self, candidates: Iterable[Idea], count: int) -> list[Idea]:
        found: dict[Law, Idea] = {}
        for idea in candidates:
            if idea.law not in self._notes.records:
                found.setdefault(idea.law, idea)
            if len(found) == count:
                break
        return list(found.values())

    def _write(self, path: str, law: Law) -> str:
        return moves.write_candidate(path, spell(law, self._columns))

    def _submission(self) -> Move:
        leader = self._notes.leader
        if leader is None:
            return Move("No candidate could be fitted.", (moves.HISTORY,))
        name = self._notes.identifier(leader)
        reason = f"Submit {name}: no other law scored gains enough to pay for its length."
        return Move(reason, (f"pde submit {name}",))
