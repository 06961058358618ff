"""What the Agent has learned so far, and which law that favours."""

from dataclasses import dataclass, field
from functools import cached_property
from math import log

from harness.agents.builtin.survey.grammar import Vocabulary, operators
from harness.agents.builtin.survey.price import price
from harness.agents.builtin.survey.terms import Law, Operator, Term, are_alike, law_from_json
from hei.evaluation import Json

NATS_PER_LOG_ERROR = 20.0
"""Search errors of rival laws differ by tens of percent through chance and smoothing alone."""
PER_VARYING_FIELD = 5.0
"""A coefficient is said to vary only if that gains enough nats to rule its constant out."""
PER_COINCIDENCE = 15.0
"""A weak term's field looks like any other, so a fitted ratio between unlike terms must earn it."""
WITHIN_REACH = 40.0
UNLISTED = 30.0
"""A law that the survey does not list trails its last listed one by this much."""


@dataclass(frozen=True)
class Survey:
    """The findings of the analysis in the sandbox. It is empty if that did not run."""

    behind: dict[Law, float] = field(default_factory=dict)
    """Nats by which each listed law trails the first."""
    contenders: tuple[Law, ...] = ()
    """Where searches from different starts ended. The survey cannot rank these."""
    additions: tuple[Term, ...] = ()
    """Terms that came nearest to joining the first law."""
    alternatives: tuple[Law, ...] = ()
    """The best laws that were built without any term of the first."""

    @classmethod
    def from_json(cls, record: Json) -> "Survey":
        return cls(
            behind={law_from_json(terms): nats for terms, nats in record["laws"]},
            contenders=tuple(map(law_from_json, record["contenders"])),
            additions=law_from_json(record["additions"]),
            alternatives=tuple(map(law_from_json, record["alternatives"])),
        )


@dataclass
class Notebook:
    words: Vocabulary
    survey: Survey
    records: dict[Law, Json] = field(default_factory=dict)
    """Every law that was sent to be scored, with the answer."""
    hints: dict[Law, Json] = field(default_factory=dict)

    @classmethod
    def from_survey(cls, findings: Json) -> "Notebook":
        *others, functions = findings["vocabulary"]
        words = Vocabulary(*others)._replace(functions=tuple(functions))
        return cls(words, Survey.from_json(findings))

    @property
    def valid(self) -> list[Law]:
        return [law for law, record in self.records.items() if record.get("status") == "valid"]

    @property
    def evaluations(self) -> int:
        return len({record.get("candidate_id") for record in self.records.values()} - {None})

    @property
    def front(self) -> list[Law]:
        """The leader, and then the laws that one simplification might put ahead of it."""
        ranked = sorted(self.valid, key=self.merit, reverse=True)
        return [law for law in ranked if self.merit(law) > self.merit(ranked[0]) - WITHIN_REACH]

    @property
    def leader(self) -> Law | None:
        return next(iter(self.front), None)

    @property
    def misfit(self) -> float:
        """The leader's. The paper's protocol has no such figure, and gives 0."""
        leader = self.leader
        return (self.records[leader].get("misfit") or 0.0) if leader else 0.0

    def identifier(self, law: Law) -> str:
        return str(self.records[law]["candidate_id"])

    def merit(self, law: Law) -> float:
        """In nats. The paper's error is no likelihood, so it is weighed with the survey's."""
        record = self.records[law]
        if record.get("log_evidence") is not None:
            return float(record["log_evidence"]) - price(law) - sum(map(self._doubt, law))
        unlisted = max(self.survey.behind.values(), default=0.0) + UNLISTED + price(law)
        behind = 0.0 if law in self.survey.contenders else self.survey.behind.get(law, unlisted)
        return -behind - NATS_PER_LOG_ERROR * log(record["search_error"] + 1e-6)

    def _doubt(self, term: Term) -> float:
        has_ratio = any(abs(part.weight) != 1 for part in term.operator)
        is_odd = has_ratio and not are_alike(*term.operator) and term.operator not in self._known
        return (PER_VARYING_FIELD + PER_COINCIDENCE * is_odd) if term.support else 0.0

    @cached_property
    def _known(self) -> list[Operator]:
        return operators(self.words)
