"""Appending to the transcript, so that a crash or a full disk costs nothing that was paid for."""

import errno
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Protocol, Self

from harness.record.events import FIRST_LINE, TRANSCRIPT, Event, line_of, whole_lines
from harness.record.workspaces import Workspaces
from sandbox import Workspace

RESERVE = ".reserve"
RESERVE_BYTES = 2**20
"""Held back so that a reply which meets a full disk can still be written down."""

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

Snapshot = tuple[int, Workspace]
"""The phase, 1 or 2, and its files."""


class Journal(Protocol):
    def clock(self) -> float:
        """Seconds that the run has been going."""

    def append(self, event: Event, snapshot: Snapshot | None = None) -> None:
        """Record an event, and the workspace as it stands after it."""


class Unwritten:
    """For work that is to leave no trace."""

    def clock(self) -> float:
        return 0.0

    def append(self, event: Event, snapshot: Snapshot | None = None) -> None:
        pass


class FileJournal:
    """The caller holds the folder's lock. After a failure, open the journal anew."""

    def __init__(self, folder: Path, elapsed: float = 0.0) -> None:
        self._folder = folder
        self._began = time.monotonic() - elapsed
        self._workspaces = Workspaces(folder)

    def __enter__(self) -> Self:
        lines = whole_lines(self._folder / TRANSCRIPT)
        self._events = sum(1 for line in lines[1:] if line.strip())
        self._length = sum(map(len, lines))
        self._file = (self._folder / TRANSCRIPT).open("ab", buffering=0)
        try:
            self._write(b"" if lines else FIRST_LINE)
            self._workspaces.settle(self._events)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()
        with suppress(OSError):
            self._release_reserve()

    def clock(self) -> float:
        return time.monotonic() - self._began

    def append(self, event: Event, snapshot: Snapshot | None = None) -> None:
        if snapshot:
            self._workspaces.stage(*snapshot, event=self._events + 1)
        line = line_of(event)
        try:
            self._write(line)
        except OSError as error:
            if error.errno not in NO_ROOM:
                raise
            self._release_reserve()
            self._write(line)
            raise  # The event is safe, but there is no room for another.
        self._events += 1
        if snapshot:
            self._workspaces.settle(self._events)

    def hold_reserve(self) -> None:
        # Random bytes, since a file system may store zeros in no space at all.
        (self._folder / RESERVE).write_bytes(os.urandom(RESERVE_BYTES))

    def _release_reserve(self) -> None:
        (self._folder / RESERVE).unlink(missing_ok=True)

    def _write(self, line: bytes) -> None:
        self._file.truncate(self._length)  # Drops what a failed write left behind.
        written = 0
        while written < len(line):
            written += os.write(self._file.fileno(), line[written:])
        os.fsync(self._file.fileno())
        self._length += len(line)
