"""The host's end of the connection to a supervisor. No read or write is without a bound."""

import json
import os
import socket
import subprocess
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any

from sandbox.inside import wire

CHUNK = 2**18


class Channel(ABC):
    """Raises OSError (TimeoutError when late), EOFError, or ValueError on a malformed message."""

    def __init__(self, connection: socket.socket) -> None:
        self.connection = connection
        self._buffer = bytearray()

    def send(self, seconds: float, kind: str, /, **fields: object) -> None:
        self.connection.settimeout(seconds)
        self.connection.sendall(wire.line(kind, **fields))

    def receive(self, seconds: float, max_bytes: int) -> object:
        deadline, searched = time.monotonic() + seconds, 0
        while (end := self._buffer.find(b"\n", searched)) < 0 and searched <= max_bytes:
            searched = len(self._buffer)
            self._buffer += self._read(deadline)
        if not 0 <= end <= max_bytes:
            raise ValueError("the message is too long")
        message = self._buffer[:end]
        del self._buffer[: end + 1]
        try:
            return json.loads(message)
        except RecursionError as error:
            raise ValueError("the message is nested too deeply") from error

    @property
    def has_buffered(self) -> bool:
        return bool(self._buffer)

    @abstractmethod
    def close(self) -> str:
        """Destroy the sandbox, and give what the supervisor wrote to its standard error."""

    def _read(self, deadline: float) -> bytes:
        """The next bytes of the supervisor's standard output."""
        return self._recv(CHUNK, deadline)

    def _recv(self, size: int, deadline: float) -> bytes:
        if (left := deadline - time.monotonic()) <= 0:
            raise TimeoutError
        self.connection.settimeout(left)
        if chunk := self.connection.recv(size):
            return chunk
        raise EOFError


class ChildChannel(Channel):
    """To a supervisor that is our own child process."""

    def __init__(self, argv: list[str], **options: Any) -> None:
        ours, theirs = socket.socketpair()
        super().__init__(ours)
        with theirs:
            # A session of its own keeps the terminal, and its Ctrl-C, away from the sandbox.
            self._process = subprocess.Popen(
                argv,
                stdin=theirs.fileno(),
                stdout=theirs.fileno(),
                stderr=subprocess.PIPE,
                cwd="/",
                start_new_session=True,
                **options,
            )

    def close(self) -> str:
        # Shut down as well as closed, since a forked worker may hold a copy of the socket.
        with self.connection, suppress(OSError):
            self.connection.shutdown(socket.SHUT_RDWR)
        try:
            self._process.wait(2)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        assert self._process.stderr is not None
        with self._process.stderr as errors:
            os.set_blocking(errors.fileno(), False)
            return (errors.read(CHUNK) or b"").decode(errors="replace")
