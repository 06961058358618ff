"""The supervisor's end of the connection to the host: its standard input and output."""

import json
import os
import sys
from collections import deque
from typing import Any

from . import wire


class HostGone(Exception):
    """The harness closed the sandbox, or died."""


class Host:
    def __init__(self) -> None:
        self._partial = bytearray()
        self.inbox: deque[dict[str, Any]] = deque()

    def fileno(self) -> int:
        return sys.stdin.fileno()

    def read_some(self) -> None:
        try:
            chunk = os.read(self.fileno(), 2**18)
        except OSError as error:
            raise HostGone from error
        if not chunk:
            raise HostGone
        self._partial += chunk
        if b"\n" in chunk:
            *lines, self._partial = self._partial.split(b"\n")
            self.inbox.extend(map(json.loads, lines))

    def receive(self) -> dict[str, Any]:
        while not self.inbox:
            self.read_some()
        return self.inbox.popleft()

    def send(self, kind: str, **fields: object) -> None:
        try:
            sys.stdout.buffer.write(wire.line(kind, **fields))
            sys.stdout.buffer.flush()
        except OSError as error:
            raise HostGone from error
