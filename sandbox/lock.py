"""Keeping other processes out, also on Windows and on file systems that have no locks."""

import os
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from sandbox import owner


class Busy(Exception):
    """Another process holds the lock. Unless `certain`, it may have died without saying so."""

    def __init__(self, *, certain: bool) -> None:
        self.certain = certain


@contextmanager
def held(path: Path) -> Iterator[None]:
    """Hold the lock at once, or raise `Busy`. The file is made, and stays."""
    with open(path, "a+b", buffering=0, opener=_unless_a_link) as file:
        if _locked_by_the_system(file):
            yield
        else:
            _be_first_in_line(file)
            try:
                yield
            finally:
                file.truncate(0)


def _unless_a_link(path: str, flags: int) -> int:
    return os.open(path, flags | getattr(os, "O_NOFOLLOW", 0), 0o666)


def _locked_by_the_system(file: IO[bytes]) -> bool:
    """Such a lock is freed however its process ends. NFS and Lustre may be mounted without any."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(0)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (OSError, ImportError) as error:
        if isinstance(error, PermissionError if sys.platform == "win32" else BlockingIOError):
            raise Busy(certain=True) from None
        return False
    return True


def _be_first_in_line(file: IO[bytes]) -> None:
    """Each comer appends its name, and the first that is not known to be dead has the lock."""
    name = f"{owner.mark()} {secrets.token_hex(4)}"
    if _first_alive(file) is None:
        file.write(f"\n{name}\n".encode())
    if _first_alive(file) != name:
        raise Busy(certain=False)


def _first_alive(file: IO[bytes]) -> str | None:
    file.seek(0)
    names = filter(str.strip, file.read().decode(errors="replace").splitlines())
    return next((name for name in names if not owner.is_dead(name.split()[0])), None)
