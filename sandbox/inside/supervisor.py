"""The one lasting process in a sandbox. It obeys the host, and exits when the host is gone.

It runs with the same rights as the commands, so the host trusts nothing that it says.
"""

import math
import os
import signal
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path, PurePosixPath
from typing import Any

from . import files, wire
from .host import Host, HostGone
from .job import Job, resize
from .output import HeadAndTail
from .processes import Processes
from .relay import Relay

# The command arrives on standard input, which has no size limit and is then at its end.
COMMAND = ["bash", "-c", 'eval "$(cat)"']
SHELL = ["bash", "--norc", "--noprofile"]
FOLDERS = ("work", "data/evidence")
TIMED_OUT = 124


class Supervisor:
    def __init__(self, host: Host, setup: dict[str, Any]) -> None:
        self._host = host
        self._root = Path(setup["root"])
        self._raw = frozenset(setup["raw"])
        self._processes = Processes(setup["environment"], setup["rlimits"])
        self._wakeup = _wake_on_child_exit()
        os.chdir(self._root)
        for folder in FOLDERS:
            files.make_folder(self._root, PurePosixPath(folder))
        for path, content in setup["files"].items():
            files.write(self._root, path, wire.unpack(content))

    def obey(self, message: dict[str, Any]) -> None:
        with suppress(OSError):
            self._root.chmod(0o755)  # A command may have locked us out.
        if message["kind"] == "run":
            self._run(wire.unpack(message["command"]), message["seconds"], message["output_bytes"])
        elif message["kind"] == "shell":
            self._shell(message["size"])
        elif message["kind"] == "snapshot":
            found = files.snapshot(self._root, self._raw, message["room"])
            self._host.send("snapshot", files=wire.pack_files(found))

    def _run(self, command: bytes, seconds: float, output_bytes: int) -> None:
        output = HeadAndTail(output_bytes)
        with self._listening() as relay:
            job = self._on_pipes(COMMAND, output.add)
            job.unsent += command
            job.input_ended = True
            finished = self._attend(job, relay, seconds)
        self._host.send(
            "done",
            output=wire.pack(bytes(output)),
            exit_code=_exit_code(job) if finished else TIMED_OUT,
            timed_out=not finished,
        )

    def _shell(self, size: list[int] | None) -> None:
        def show(chunk: bytes) -> None:
            self._host.send("output", data=wire.pack(chunk))

        with self._listening() as relay:
            job = self._on_terminal(size, show) if size else self._on_pipes(SHELL, show)
            self._attend(job, relay, math.inf)
        self._host.send("done", output="", exit_code=_exit_code(job), timed_out=False)

    def _listening(self) -> closing[Relay]:
        """A new socket for each job, so that no call of one is answered during the next."""
        return closing(Relay(self._host, self._root))

    def _on_pipes(self, argv: list[str], on_output: Callable[[bytes], None]) -> Job:
        (its_input, our_input), (our_output, its_output) = os.pipe(), os.pipe()
        process = self._processes.start(argv, its_input, its_output)
        os.close(its_input)
        os.close(its_output)
        return Job(process, our_input, our_output, on_output)

    def _on_terminal(self, size: list[int], on_output: Callable[[bytes], None]) -> Job:
        ours, its = os.openpty()
        resize(ours, *size)
        process = self._processes.start(["env", r"PS1=sandbox:\W\$ ", *SHELL], its, its)
        os.close(its)
        return Job(process, os.dup(ours), ours, on_output)

    def _attend(self, job: Job, relay: Relay, seconds: float) -> bool:
        try:
            return job.attend(self._host, relay, self._wakeup, seconds)
        finally:
            self._processes.end(job.process)
            job.close()


def _exit_code(job: Job) -> int:
    """As a shell reports it: 128 and up for a signal."""
    code = job.process.returncode
    return code if code >= 0 else 128 - code


def _wake_on_child_exit() -> int:
    readable, writable = os.pipe()
    os.set_blocking(writable, False)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    signal.set_wakeup_fd(writable, warn_on_full_buffer=False)
    return readable


def _stop_passing_on_ignored_signals() -> None:
    """Under `nohup` or `&` some are ignored. Commands would inherit that, but not a handler."""
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGQUIT, signal.SIGTERM):
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, lambda *_: None)


def main() -> None:
    with suppress(OSError):
        Path("/proc/self/comm").write_text("supervisor")  # Out of the way of `pkill python`.
    os.umask(0o022)
    _stop_passing_on_ignored_signals()
    host = Host()
    with suppress(HostGone):
        supervisor = Supervisor(host, host.receive())
        host.send("ready")
        while True:
            supervisor.obey(host.receive())
