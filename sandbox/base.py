"""The Sandbox seam, and the values that cross it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Protocol, Self

MIB = 2**20

BackendName = Literal["auto", "docker", "bubblewrap", "local"]

Workspace = Mapping[str, bytes]
"""File contents by relative path, such as `work/h01.pde`."""

RawData = Mapping[str, bytes | Path]
"""Contents, or a host file that holds them, by name. They appear read-only in `data/`."""


@dataclass(frozen=True)
class Limits:
    seconds: float = 120
    """For one command, not counting the time that the host takes to answer `pde`."""
    output_bytes: int = 32_000
    memory_bytes: int = 4096 * MIB
    processes: int = 256
    file_bytes: int = 512 * MIB
    disk_bytes: int = 1024 * MIB
    """For each place that can be written: the workspace, `data/evidence` and `/tmp`."""
    snapshot_bytes: int = 64 * MIB
    pde_calls: int = 1000
    """For one command."""


DEFAULT_LIMITS = Limits()


@dataclass(frozen=True)
class Request:
    """One `pde` call. It is bounded in size and valid Unicode, but otherwise untrusted."""

    argv: tuple[str, ...]
    """The arguments after `pde`."""
    files: Mapping[str, str] = field(default_factory=dict)
    """The text of each candidate file, by the argument that named it."""
    unreadable: Mapping[str, str] = field(default_factory=dict)
    """Why a file could not be read, by the argument that named it."""


@dataclass(frozen=True)
class Reply:
    record: Mapping[str, object]
    """Printed as one line of JSON."""
    exit_code: int = 0
    files: Workspace = field(default_factory=dict)
    """Written into the workspace before `pde` returns."""


Handler = Callable[[Request], Reply]


@dataclass(frozen=True)
class Outcome:
    output: str
    """Standard output and error as one inert text, with the middle cut out if it was long."""
    exit_code: int
    timed_out: bool = False


class Sandbox(Protocol):
    """A workspace to run commands in. Every method but `close` may raise `SandboxLost`."""

    def run(self, command: str, handler: Handler, seconds: float | None = None) -> Outcome:
        """Run a Bash command in the workspace. Whatever it started ends with it.

        An exception from `handler` closes the sandbox and passes through.
        """

    def shell(self, handler: Handler, stdin: int = 0, stdout: int = 1) -> int:
        """Connect Bash to two file descriptors until it ends, and give its exit code."""

    def snapshot(self) -> dict[str, bytes]:
        """The workspace's regular files without the raw data, the smallest ones if not all fit."""

    def close(self) -> None:
        """End every process and discard every file."""

    def __enter__(self) -> Self: ...

    def __exit__(self, *exception: object) -> None: ...


class Backend(Protocol):
    @property
    def name(self) -> BackendName: ...

    def open(
        self, workspace: Workspace, raw: RawData | None = None, limits: Limits = DEFAULT_LIMITS
    ) -> Sandbox: ...
