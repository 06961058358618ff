"""What the Agent can do in a turn, as shell commands, and what it hears back."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

from harness.rules.messages import Notice
from hei.evaluation import Json
from hei.language import HEADER

METADATA = "cat data/metadata.json"
HISTORY = "pde history --limit 20 --order best"


@dataclass(frozen=True)
class Move:
    reason: str
    commands: tuple[str, ...]


@dataclass(frozen=True)
class Outcome:
    outputs: tuple[str, ...]
    notices: frozenset[Notice]

    def record(self, key: str) -> Json:
        """The first JSON object in the outputs that has `key`. A failed command gives none."""
        found = (item for output in self.outputs for item in _objects(output) if key in item)
        return next(found, {})


def write_candidate(path: str, law: str) -> str:
    return f"cat > {path} <<'END_OF_FILE'\n{HEADER}\n{law}\nEND_OF_FILE"


def _objects(output: str) -> Iterator[Json]:
    """Warnings may come before or after the object."""
    start = ("\n" + output).find("\n{")
    if start >= 0:
        try:
            yield json.JSONDecoder().raw_decode(output, start)[0]
        except ValueError:
            return
