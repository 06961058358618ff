"""Starting a command under limits, and ending everything that it started."""

import ctypes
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
FIRST_PIDS = 100


class Processes:
    def __init__(self, environment: Mapping[str, str], rlimits: Mapping[str, int]) -> None:
        if os.getppid() != 1 or os.getpid() > FIRST_PIDS:
            sys.exit("not in a PID namespace of its own")  # `end` spares no process that it sees.
        self._environment = environment
        self._rlimits = rlimits
        # Orphans then become our children, so `end` can wait until they are gone.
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
        _kill_all()
        leader.wait()
        with suppress(ChildProcessError):
            while True:
                if os.waitpid(-1, os.WNOHANG)[0] == 0:
                    _kill_all()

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


def _kill_all() -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.kill(-1, signal.SIGKILL)
