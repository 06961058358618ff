"""The connection to a container's standard streams, which Docker interleaves in frames."""

import socket
import struct
from contextlib import suppress

import docker

from sandbox.channel import CHUNK, Channel
from sandbox.docker.leftovers import Belongings

_FRAME = struct.Struct(">BxxxL")
_STDOUT = 1


class AttachedChannel(Channel):
    def __init__(self, api: docker.APIClient, container: str, belongings: Belongings) -> None:
        self._belongings = belongings
        streams = dict.fromkeys(("stdin", "stdout", "stderr", "stream"), 1)
        # A file around the socket, or over SSH and TLS the thing itself. It must be kept alive.
        self._attachment = api.attach_socket(container, streams)
        self._errors = b""
        super().__init__(getattr(self._attachment, "_sock", self._attachment))

    def close(self) -> str:
        self._belongings.remove()
        with suppress(OSError):
            self.connection.shutdown(socket.SHUT_RDWR)
        # The HTTP response would flush the socket's file, after it was closed, when collected.
        getattr(self._attachment, "_response", self._attachment).close()
        self.connection.close()
        return self._errors.decode(errors="replace")

    def _read(self, deadline: float) -> bytes:
        stream, length = _FRAME.unpack(self._exactly(_FRAME.size, deadline))
        payload = self._exactly(length, deadline)
        if stream == _STDOUT:
            return payload
        self._errors = (self._errors + payload)[-CHUNK:]
        return b""

    def _exactly(self, length: int, deadline: float) -> bytes:
        received = b""
        while len(received) < length:
            received += self._recv(length - len(received), deadline)
        return received
