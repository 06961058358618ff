"""The connection to a container's standard streams, which Docker interleaves in frames."""

import socket
import struct
from contextlib import suppress

import docker
from docker.errors import APIError, DockerException

from sandbox.channel import CHUNK, Channel

_FRAME = struct.Struct(">BxxxL")
_STDOUT = 1
_REMOVAL_SECONDS = 30


class AttachedChannel(Channel):
    def __init__(self, api: docker.APIClient, container: str) -> None:
        self._api = api
        self._container = container
        streams = dict.fromkeys(("stdin", "stdout", "stderr", "stream"), 1)
        # A file around the socket, or over SSH and TLS the thing itself. It must be kept alive.
        self._attachment = api.attach_socket(container, streams)
        self._errors = b""
        super().__init__(getattr(self._attachment, "_sock", self._attachment))

    def close(self) -> str:
        remove(self._api, self._container)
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


def remove(api: docker.APIClient, container: str) -> None:
    """Return once the container and its volumes are gone, or Docker itself is."""
    with suppress(DockerException, OSError):
        try:
            api.remove_container(container, v=True, force=True)
        except APIError:  # It is already removing itself.
            api.wait(container, timeout=_REMOVAL_SECONDS, condition="removed")
