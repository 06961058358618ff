"""One running Bash: feeding its input, draining its output and relaying its `pde` calls."""

import fcntl
import os
import select
import struct
import subprocess
import termios
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from . import wire
from .host import Host
from .relay import Relay

CHUNK = 65536


@dataclass
class Job:
    process: subprocess.Popen[bytes]
    stdin: int | None
    output: int | None
    on_output: Callable[[bytes], None]
    unsent: bytearray = field(default_factory=bytearray)
    input_ended: bool = False

    def attend(self, host: Host, relay: Relay, wakeup: int, seconds: float) -> bool:
        """Serve the process until it exits, or say False if it outlasts `seconds`.

        `wakeup` becomes readable when a child exits. The clock stops while the host is working.
        """
        while True:
            while host.inbox:
                self._obey(host.inbox.popleft(), relay)
            if self.input_ended and not self.unsent:
                self._close_input()
            if not relay.waiting:
                if self.process.poll() is not None:
                    return True
                if seconds <= 0:
                    return False
            started, counts = time.monotonic(), not relay.waiting
            self._step(host, relay, wakeup, min(seconds, 60) if counts else 60)
            seconds -= counts * (time.monotonic() - started)

    def close(self) -> None:
        """Take the output that is left, once the processes have been ended."""
        self._close_input()
        while self.output is not None and select.select([self.output], [], [], 0)[0]:
            self._read()
        if self.output is not None:
            os.close(self.output)

    def _step(self, host: Host, relay: Relay, wakeup: int, timeout: float) -> None:
        sources: dict[int, Callable[[], object]] = {
            host.fileno(): host.read_some,
            wakeup: lambda: os.read(wakeup, CHUNK),
        }
        if self.output is not None:
            sources[self.output] = self._read
        if not relay.waiting:
            sources[relay.fileno()] = relay.take_call
        sinks = [self.stdin] if self.unsent and self.stdin is not None else []
        readable, writable, _ = select.select(list(sources), sinks, [], timeout)
        for descriptor in readable:
            sources[descriptor]()
        for descriptor in writable:
            self._write(descriptor)

    def _obey(self, message: dict[str, Any], relay: Relay) -> None:
        if message["kind"] == "reply":
            relay.answer(message)
        elif message["kind"] == "input":
            self.unsent += wire.unpack(message["data"])
            self.input_ended = not message["data"]
        elif message["kind"] == "resize" and self.output is not None:
            resize(self.output, *message["size"])

    def _read(self) -> None:
        assert self.output is not None
        try:
            chunk = os.read(self.output, CHUNK)
        except BlockingIOError:
            return
        except OSError:  # How a terminal says that its other end is closed.
            chunk = b""
        if chunk:
            self.on_output(chunk)
        else:
            os.close(self.output)
            self.output = None

    def _write(self, descriptor: int) -> None:
        os.set_blocking(descriptor, False)
        try:
            del self.unsent[: os.write(descriptor, self.unsent[:CHUNK])]
        except BlockingIOError:
            pass
        except OSError:
            self._close_input()

    def _close_input(self) -> None:
        if self.stdin is not None:
            os.close(self.stdin)
        self.stdin = None


def resize(terminal: int, columns: int, rows: int) -> None:
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", rows, columns, 0, 0))
