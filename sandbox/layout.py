"""What Docker and bubblewrap put inside a sandbox, and where."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from sandbox.base import Limits, RawData, Workspace
from sandbox.inside.files import is_plain

ROOT = "/workspace"
DATA = f"{ROOT}/data"
EVIDENCE = f"{DATA}/evidence"
TOOLS = "/opt/sandbox"
HOST_NAME = "sandbox"
USER_ID = 1000

_ENVIRONMENT = {
    "LANG": "C.UTF-8",
    "TERM": "dumb",
    "HOME": "/tmp",
    "TMPDIR": "/tmp",
    "USER": "agent",
    # One thread and fixed hashes make a replayed analysis print what it printed before.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "PYTHONHASHSEED": "0",
    "PYTHONDONTWRITEBYTECODE": "1",
    # What a script printed before it timed out is not lost.
    "PYTHONUNBUFFERED": "1",
}


@dataclass(frozen=True)
class InitialFiles:
    """The files that a sandbox starts with."""

    writable: Workspace
    data: RawData
    """What is read-only in `data/`, by name. If empty, `data/` is an ordinary folder."""
    raw_paths: tuple[str, ...]

    @classmethod
    def of(cls, workspace: Workspace, raw: RawData | None) -> "InitialFiles":
        raw = {name.removeprefix("data/"): content for name, content in (raw or {}).items()}
        for path in (*workspace, *raw):
            if not is_plain(path):
                raise ValueError(f"{path!r} is not a plain relative path.")
        beside_raw = {
            path
            for path in workspace
            if raw and path.startswith("data/") and not path.startswith("data/evidence/")
        }
        return cls(
            {path: content for path, content in workspace.items() if path not in beside_raw},
            {**{path.removeprefix("data/"): workspace[path] for path in beside_raw}, **raw},
            tuple(f"data/{name}" for name in raw),
        )


@dataclass(frozen=True)
class Site:
    """Where and how the supervisor runs commands."""

    environment: Mapping[str, str]
    rlimits: Mapping[str, int]
    root: str = ROOT


def environment(path: str) -> dict[str, str]:
    return {**_ENVIRONMENT, "PATH": f"{TOOLS}/bin:{path}"}


def rlimits(limits: Limits, *, memory: bool = False, count: bool = False) -> dict[str, int]:
    """The memory and the count of processes are for a sandbox that no cgroup holds."""
    return {
        "RLIMIT_FSIZE": limits.file_bytes,
        "RLIMIT_CORE": 0,
        **({"RLIMIT_AS": limits.memory_bytes} if memory else {}),
        **({"RLIMIT_NPROC": limits.processes} if count else {}),
    }


def sources() -> dict[str, bytes]:
    """The code of the supervisor and of `pde`, by path in the tools folder."""
    modules = sorted((Path(__file__).parent / "inside").glob("*.py"))
    return {
        **{f"inside/{module.name}": module.read_bytes() for module in modules},
        "__main__.py": b"from inside.supervisor import main\n\nmain()\n",
    }


def pde_script(python: str) -> bytes:
    return launcher(python, "-I", "-S", f"{TOOLS}/inside/client.py")


def supervisor_command(python: str) -> list[str]:
    return [python, "-I", "-S", "-B", TOOLS]


def launcher(*argv: str, prelude: str = "") -> bytes:
    """A script that runs a command, followed by the script's own arguments."""
    return f'#!/bin/sh\n{prelude}exec {shlex.join(argv)} "$@"\n'.encode()


def mode(path: str) -> int:
    return 0o755 if path.startswith("bin/") else 0o644
