"""Starting a command under limits, and ending everything that it started."""

import fcntl
import os
import resource
import signal
import subprocess
import sys
import termios
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

PR_SET_CHILD_SUBREAPER = 36


class Processes:
    def __init__(self, environment: Mapping[str, str], rlimits: Mapping[str, int], alone: bool):
        """`alone` says that this is a PID namespace of our own, with no other process to spare."""
        self._environment = environment
        self._rlimits = rlimits
        self._alone = alone and os.getppid() == 1
        if sys.platform == "linux":
            import ctypes

            # Orphans then become our children, so `end` can find them and wait until they are gone.
            ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)

    def start(self, argv: list[str], stdin: int, output: int) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            argv,
            stdin=stdin,
            stdout=output,
            stderr=output,
            env=self._environment,
            start_new_session=True,
            preexec_fn=self._confine,
        )

    def end(self, leader: subprocess.Popen[bytes]) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.kill(-1 if self._alone else -leader.pid, signal.SIGKILL)
        leader.wait()
        with suppress(ChildProcessError):
            while True:
                if os.waitpid(-1, os.WNOHANG)[0] == 0:
                    _kill_children()

    def _confine(self) -> None:
        for name, wanted in self._rlimits.items():
            kind = getattr(resource, name)
            _, ceiling = resource.getrlimit(kind)
            limit = wanted if ceiling == resource.RLIM_INFINITY else min(wanted, ceiling)
            resource.setrlimit(kind, (limit, limit))
        if os.isatty(0):
            fcntl.ioctl(0, termios.TIOCSCTTY, 0)
        # When memory runs out, the kernel should end the command and not the supervisor.
        with suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")


def _kill_children() -> None:
    for pid in filter(str.isdigit, (entry.name for entry in Path("/proc").iterdir())):
        with suppress(OSError):
            _, parent, *_ = Path("/proc", pid, "stat").read_bytes().rpartition(b")")[2].split()
            if int(parent) == os.getpid():
                os.kill(int(pid), signal.SIGKILL)
