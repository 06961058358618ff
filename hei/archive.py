"""Every candidate that has been evaluated, once each, with its ranking."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from functools import cached_property

from hei.data.columns import Columns
from hei.errors import InputError
from hei.evaluation import Json, Score
from hei.language import Law, canonical, parse, size, term_count

ENTRY_FORMAT = "her-pde/archive-entry@1"


@dataclass(frozen=True)
class Failure:
    code: str
    message: str


@dataclass(frozen=True)
class Entry:
    """One unique evaluation: it has a score or a failure, never both."""

    number: int
    """Its place in the order of evaluation, from 1."""
    law: Law
    score: Score | None = None
    failure: Failure | None = None

    @property
    def id(self) -> str:
        return f"c{self.number:03d}"

    @property
    def status(self) -> str:
        return "failed" if self.score is None else "valid"

    @cached_property
    def text(self) -> str:
        return canonical(self.law)

    @cached_property
    def standing(self) -> tuple[float, int, int, str]:
        """Lower is better: the score, then the paper's three tie-breaks."""
        loss = math.inf
        if self.score and self.score.log_evidence is not None:
            loss = -self.score.log_evidence
        elif self.score and self.score.search_error is not None:
            loss = self.score.search_error
        return loss, term_count(self.law), size(self.law), self.text

    def to_json(self) -> Json:
        return {
            "format": ENTRY_FORMAT,
            "number": self.number,
            "candidate_id": self.id,
            "law": self.text,
            "status": self.status,
            "score": asdict(self.score) if self.score else None,
            "failure": asdict(self.failure) if self.failure else None,
        }

    @classmethod
    def from_json(cls, stored: Json, columns: Columns) -> "Entry":
        """`columns` are the names under which the law was scored."""
        if stored.get("format") != ENTRY_FORMAT:
            raise InputError(
                f"An archive entry is not in the format {ENTRY_FORMAT}; "
                "if a newer release wrote it, upgrade her-pde."
            )
        try:
            law = parse(stored["law"], columns, wide=True)
            if stored["score"] is None:
                return cls(int(stored["number"]), law, failure=Failure(**stored["failure"]))
            return cls(int(stored["number"]), law, Score(**stored["score"]))
        except (KeyError, TypeError, ValueError):
            raise InputError("An archive entry is damaged; restore the run from a copy.") from None


class Archive:
    """Entries in the order of evaluation, keyed by canonical text."""

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self._entries: dict[str, Entry] = {}
        for entry in entries:
            self.add(entry)

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Iterator[Entry]:
        return iter(self._entries.values())

    def add(self, entry: Entry) -> None:
        if entry.number != len(self) + 1 or entry.text in self._entries:
            raise InputError(
                f"The archive's entry {entry.id} is repeated or out of order; "
                "restore the run from a copy."
            )
        self._entries[entry.text] = entry

    def find(self, law: Law) -> Entry | None:
        return self._entries.get(canonical(law))

    def get(self, candidate_id: str) -> Entry | None:
        return next((entry for entry in self if entry.id == candidate_id), None)

    def ranked(self) -> list[Entry]:
        """The valid entries, best first."""
        return sorted((entry for entry in self if entry.score), key=lambda entry: entry.standing)

    def ranks(self) -> dict[str, int]:
        """The rank of each valid entry, from 1, by id."""
        return {entry.id: rank for rank, entry in enumerate(self.ranked(), start=1)}

    @property
    def best(self) -> Entry | None:
        return next(iter(self.ranked()), None)
