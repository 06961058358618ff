"""The built-in Agent's commands, carried out in memory, with no process and no file of the host.

It is no shell. It knows three kinds of line: `pde ...`, `cat FILE...`, and `cat > work/FILE` from a
quoted here-document. So it needs no isolation, and works wherever Python does.
"""

import json
import re
from collections.abc import Iterator
from itertools import takewhile
from typing import Self

from sandbox.base import (
    DEFAULT_LIMITS,
    BackendName,
    Handler,
    Limits,
    Outcome,
    RawData,
    Request,
    Sandbox,
    Workspace,
)
from sandbox.errors import SandboxError
from sandbox.inside.client import ACTIONS_ON_FILES
from sandbox.inside.output import HeadAndTail
from sandbox.text import inert, well_formed

_WRITE = re.compile(r"cat > (work/\w[\w.-]{0,99}) <<'(\w+)'", re.ASCII)
_PLAIN_WORDS = re.compile(r"[\w ./=-]*", re.ASCII)
_ABSENT = "No such file or directory"
_UNKNOWN = 127


class Local:
    name: BackendName = "local"

    def open(
        self, workspace: Workspace, raw: RawData | None = None, limits: Limits = DEFAULT_LIMITS
    ) -> Sandbox:
        """None of its commands reads the raw data."""
        return _Memory(workspace, limits)


class _Memory:
    def __init__(self, workspace: Workspace, limits: Limits) -> None:
        self._files = dict(workspace)
        self._limits = limits

    def run(self, command: str, handler: Handler, seconds: float | None = None) -> Outcome:
        output, exit_code = HeadAndTail(self._limits.output_bytes), 0
        lines = iter(well_formed(command).split("\n"))
        for line in filter(str.strip, lines):
            printed, exit_code = self._obey(line, lines, handler)
            output.add(printed)
            if exit_code == _UNKNOWN:
                break
        return Outcome(inert(bytes(output).decode(errors="replace")), exit_code)

    def shell(self, handler: Handler, stdin: int = 0, stdout: int = 1) -> int:
        raise SandboxError("The local sandbox has no shell: use Docker or bubblewrap.")

    def snapshot(self) -> dict[str, bytes]:
        return dict(sorted(self._files.items()))

    def close(self) -> None:
        pass

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        pass

    def _obey(self, line: str, rest: Iterator[str], handler: Handler) -> tuple[bytes, int]:
        if written := _WRITE.fullmatch(line):
            path, end = written.groups()
            document = takewhile(lambda each: each != end, rest)
            self._files[path] = "".join(f"{each}\n" for each in document).encode()
            return b"", 0
        match line.split() if _PLAIN_WORDS.fullmatch(line) else None:
            case ["cat", *paths]:
                texts = (self._files.get(p, f"cat: {p}: {_ABSENT}\n".encode()) for p in paths)
                return b"".join(texts), int(any(path not in self._files for path in paths))
            case ["pde", *argv]:
                return self._pde(argv, handler)
        return f"The local sandbox cannot run this: {line}\n".encode(), _UNKNOWN

    def _pde(self, argv: list[str], handler: Handler) -> tuple[bytes, int]:
        named = argv[1:] if argv and argv[0] in ACTIONS_ON_FILES else []
        texts = {p: self._files[p].decode(errors="replace") for p in named if p in self._files}
        reply = handler(Request(tuple(argv), texts, {p: _ABSENT for p in named if p not in texts}))
        self._files.update(reply.files)
        return f"{json.dumps(dict(reply.record))}\n".encode(), reply.exit_code
