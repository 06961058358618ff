"""What the Agent can do in a turn, as shell commands, and what it hears back."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from harness.rules.messages import Notice
from hei.evaluation import Json
from hei.language import HEADER

METADATA = "cat data/metadata.json"
HISTORY = "pde history --limit 20 --order best"
RUN_SURVEY = "OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 PYTHONPATH=work python3 -B -m survey"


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


def write_candidate(path: str, text: str) -> str:
    return _write(path, f"{HEADER}\n{text}\n")


@cache
def write_survey() -> str:
    """The sandbox holds none of this project's code, so the analysis travels as text."""
    sources = (
        item for item in files(f"{__package__}.survey").iterdir() if item.name.endswith(".py")
    )
    writes = (
        _write(f"work/survey/{source.name}", source.read_text("utf-8"))
        for source in sorted(sources, key=lambda source: source.name)
    )
    return "\n".join(["mkdir -p work/survey", *writes])


def _write(path: str, text: str) -> str:
    return f"cat > {path} <<'END_OF_FILE'\n{text}END_OF_FILE"


def _objects(output: str) -> Iterator[Json]:
    """Warnings may come before or after the object."""
    start = ("\n" + output).find("\n{")
    if start >= 0:
        try:
            yield json.JSONDecoder().raw_decode(output, start)[0]
        except ValueError:
            return
