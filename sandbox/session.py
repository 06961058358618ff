"""A sandbox as the host drives it. The backends differ only in how they start the supervisor."""

import json
import os
import select
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import asdict
from typing import Self

from sandbox import terminal, untrusted
from sandbox.base import Handler, Limits, Outcome, Reply, Request
from sandbox.channel import Channel
from sandbox.errors import SandboxError, SandboxLost
from sandbox.inside import wire
from sandbox.inside.client import MAX_REQUEST_BYTES
from sandbox.layout import InitialFiles, Site
from sandbox.text import last_line, well_formed

GRACE_SECONDS = 10.0
"""How long past a command's limit the host waits before it gives the sandbox up."""
TRANSFER_SECONDS = 120.0


class Session:
    def __init__(self, channel: Channel, site: Site, initial: InitialFiles, limits: Limits) -> None:
        self._channel = channel
        self._limits = limits
        self._closed = False
        files = wire.pack_files(initial.writable)
        try:
            with self._closing_on_failure():
                self._send("setup", **asdict(site), raw=initial.raw_paths, files=files)
                with self._talking():
                    if channel.receive(TRANSFER_SECONDS, 100) != {"kind": "ready"}:
                        raise ValueError("not ready")
        except SandboxLost as lost:
            raise SandboxError(
                f"The sandbox did not start ({last_line(self._last_words)}): "
                "run `harness doctor` to check the set-up."
            ) from lost

    def run(self, command: str, handler: Handler, seconds: float | None = None) -> Outcome:
        seconds = self._limits.seconds if seconds is None else max(seconds, 0)
        script = well_formed(command).replace("\0", "\N{REPLACEMENT CHARACTER}").encode()
        with self._closing_on_failure():
            output_bytes = self._limits.output_bytes
            self._send("run", command=wire.pack(script), seconds=seconds, output_bytes=output_bytes)
            patience, calls = seconds + GRACE_SECONDS, 0
            while True:
                started = time.monotonic()
                event = self._next_event(patience)
                patience -= time.monotonic() - started
                if isinstance(event, Outcome):
                    return event
                if isinstance(event, Request):
                    calls += 1
                    self._answer(handler(event) if calls <= self._limits.pde_calls else _TOO_MANY)

    def shell(self, handler: Handler, stdin: int = 0, stdout: int = 1) -> int:
        size = terminal.size(stdin, stdout)
        keys = terminal.keys_passed_through(stdin) if size else nullcontext()
        with self._closing_on_failure(), keys:
            self._send("shell", size=size)
            for event in self._shell_events(stdin):
                if isinstance(event, Outcome):
                    return event.exit_code
                if isinstance(event, Request):
                    self._answer(handler(event))
                else:
                    terminal.write_all(stdout, event)
                if size != (size := terminal.size(stdin, stdout)) and size:
                    self._send("resize", size=size)
        raise AssertionError("the events never end")

    def snapshot(self) -> dict[str, bytes]:
        room = self._limits.snapshot_bytes
        with self._closing_on_failure():
            self._send("snapshot", room=room)
            with self._talking():
                message = self._channel.receive(TRANSFER_SECONDS, 2 * room + 4 * MAX_REQUEST_BYTES)
                return untrusted.snapshot(message, self._limits)

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._last_words = self._channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _shell_events(self, stdin: int) -> Iterator[Request | Outcome | bytes]:
        """What the shell does, while the user's input is passed on to it."""
        connection, inputs = self._channel.connection, [stdin]
        while True:
            ready = [connection.fileno()]
            if not self._channel.has_buffered:
                ready, _, _ = select.select([*ready, *inputs], [], [])
            if connection.fileno() in ready:
                yield self._next_event(TRANSFER_SECONDS)
            else:
                typed = os.read(stdin, 4096)
                self._send("input", data=wire.pack(typed))
                inputs = inputs if typed else []

    def _next_event(self, seconds: float) -> Request | Outcome | bytes:
        max_bytes = MAX_REQUEST_BYTES + 2 * self._limits.output_bytes
        with self._talking():
            return untrusted.event(self._channel.receive(seconds, max_bytes), self._limits)

    def _answer(self, reply: Reply) -> None:
        text, files = json.dumps(dict(reply.record)), wire.pack_files(reply.files)
        self._send("reply", text=text, exit_code=reply.exit_code, files=files)

    def _send(self, kind: str, **fields: object) -> None:
        if self._closed:
            raise SandboxLost("The sandbox is closed.")
        with self._talking():
            self._channel.send(TRANSFER_SECONDS, kind, **fields)

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except TimeoutError as error:
            raise SandboxLost("The sandbox stopped answering, and was ended.") from error
        except (OSError, EOFError) as error:
            raise SandboxLost("The sandbox was removed or killed.") from error
        except ValueError as error:
            raise SandboxLost("The sandbox sent a malformed message, and was ended.") from error

    @contextmanager
    def _closing_on_failure(self) -> Iterator[None]:
        """After half an exchange, the two ends would no longer agree on what comes next."""
        try:
            yield
        except BaseException:
            self.close()
            raise


_TOO_MANY = Reply({"ok": False, "error": "Too many pde calls in one command: use several."}, 2)
