"""Carrying `pde` calls from a Unix socket to the host, one at a time, and the answers back."""

import marshal
import socket
from contextlib import suppress
from pathlib import Path
from typing import Any

from . import client, files, wire
from .host import Host

PATIENCE_SECONDS = 5
TOO_LARGE = {
    "text": '{"ok": false, "error": "The call is too large: pass fewer or shorter arguments."}',
    "exit_code": 2,
    "files": {},
}


class Relay:
    def __init__(self, host: Host, root: Path) -> None:
        self._host = host
        self._root = root
        self._caller: socket.socket | None = None
        self._listener = socket.socket(socket.AF_UNIX)
        self._listener.bind(client.ABSTRACT_ADDRESS)
        self._listener.listen(socket.SOMAXCONN)

    @property
    def waiting(self) -> bool:
        """Whether the host owes an answer."""
        return self._caller is not None

    def fileno(self) -> int:
        return self._listener.fileno()

    def take_call(self) -> None:
        self._caller, _ = self._listener.accept()
        self._caller.settimeout(PATIENCE_SECONDS)
        try:
            argv, texts, unreadable = marshal.loads(client.receive_all(self._caller))
            size = len(wire.line("request", argv=argv, files=texts, unreadable=unreadable))
            fits = size <= client.MAX_REQUEST_BYTES and fits_arguments(argv)
        except (OSError, EOFError, ValueError, TypeError):
            self._hang_up()
            return
        if fits:
            self._host.send("request", argv=argv, files=texts, unreadable=unreadable)
        else:
            self.answer(TOO_LARGE)

    def answer(self, reply: dict[str, Any]) -> None:
        assert self._caller is not None
        text, exit_code = reply["text"] + "\n", reply["exit_code"]
        for path, content in reply["files"].items():
            try:
                files.write(self._root, path, wire.unpack(content))
            except OSError as error:
                text, exit_code = f"pde: cannot write {path}: {error.strerror}.\n", 1
        with suppress(OSError):
            self._caller.sendall(marshal.dumps((text.encode(), exit_code)))
        self._hang_up()

    def close(self) -> None:
        self._listener.close()

    def _hang_up(self) -> None:
        if self._caller is not None:
            self._caller.close()
        self._caller = None


def fits_arguments(argv: list[str]) -> bool:
    return len(argv) <= client.MAX_ARGUMENTS and all(
        len(argument) <= client.MAX_ARGUMENT_LENGTH for argument in argv
    )
