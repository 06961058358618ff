"""Which of the Agent's own files cross from Phase I to Phase II.

Only candidates do. But a candidate's spacing, its numbers, its name, or the mere number of
candidates could spell out the data. So each is written anew in canonical form, and names and texts
together must compress into a small allowance. Candidates are alike and shrink well; data does not.
"""

import re
import zlib

from hei.actions import Actions
from hei.language import HEADER, Law, canonical
from sandbox import Workspace

ALLOWANCE_BYTES = 2048
MOST_FILES = 256
LARGEST_FILE_BYTES = 16_384
MOST_DIGITS = 40
"""In the numbers of a candidate that was never scored. No law needs more."""

_NAME = re.compile(r"work(/\w[\w.+=,-]{0,63}){1,3}", re.ASCII)
_NUMBER = re.compile(r"(?<![\w.])N?(\d[\d.]*)")


def surviving_candidates(workspace: Workspace, actions: Actions) -> dict[str, bytes]:
    """Scored candidates come first, and cost only their names: the archive has their texts."""
    paths = [p for p in workspace if _NAME.fullmatch(p) and len(workspace[p]) <= LARGEST_FILE_BYTES]
    read = {p: actions.read(workspace[p].decode(errors="replace")) for p in sorted(paths)}
    laws = {path: law for path, law in read.items() if isinstance(law, Law)}
    scored = {path: entry for path, law in laws.items() if (entry := actions.archive.find(law))}
    kept: dict[str, bytes] = {}
    spent = b""
    for path in sorted(laws, key=lambda path: path not in scored)[:MOST_FILES]:
        text = canonical(laws[path])
        if path not in scored and sum(map(len, _NUMBER.findall(text))) > MOST_DIGITS:
            continue
        cost = f"{path} {scored[path].id if path in scored else text}\n".encode()
        if len(zlib.compress(spent + cost, 9)) <= ALLOWANCE_BYTES:
            spent += cost
            kept[path] = f"{HEADER}\n{text}\n".encode()
    return kept
