"""Marking what a process made, so that what a dead one left can be told from a live run's."""

import os
import socket
import zlib


def mark() -> str:
    return f"{_machine()}-{os.getpid()}"


def is_dead(owner: str) -> bool:
    """False when there is no telling, as for a process on another machine."""
    machine, _, pid = owner.partition("-")
    # On Windows, signal 0 is Ctrl-C.
    if machine != _machine() or not pid.isdecimal() or os.name != "posix":
        return False
    try:
        os.kill(int(pid), 0)
    except ProcessLookupError:
        return True
    except (PermissionError, OverflowError):
        pass
    return False


def _machine() -> str:
    return f"{zlib.crc32(socket.gethostname().encode()):08x}"
