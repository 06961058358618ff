"""Checking what a supervisor says. A command can write to the same stream, so it may be forged.

Each function raises ValueError for anything that an honest supervisor would not have sent.
"""

from pathlib import PurePosixPath

from sandbox.base import Limits, Outcome, Request
from sandbox.inside import client, wire
from sandbox.inside.files import MAX_FILES, is_plain
from sandbox.inside.relay import fits_arguments
from sandbox.text import inert, well_formed

_OMISSION_NOTE_BYTES = 100


def event(message: object, limits: Limits) -> Request | Outcome | bytes:
    """During a command: a `pde` call, the end, or some of a shell's output."""
    match message:
        case {"kind": "request", "argv": list(argv), "files": files, "unreadable": unreadable}:
            arguments = [_text(argument) for argument in argv]
            if fits_arguments(arguments):
                return Request(
                    tuple(arguments),
                    _texts(files, arguments, client.MAX_FILE_BYTES),
                    _texts(unreadable, arguments, client.MAX_ARGUMENT_LENGTH),
                )
        case {"kind": "done", "output": str(text), "exit_code": int(code), "timed_out": bool(late)}:
            output = wire.unpack(text)
            if len(output) <= limits.output_bytes + _OMISSION_NOTE_BYTES and 0 <= code < 256:
                return Outcome(inert(output.decode(errors="replace")), int(code), late)
        case {"kind": "output", "data": str(text)}:
            return wire.unpack(text)
    raise ValueError("not a message about a command")


def snapshot(message: object, limits: Limits) -> dict[str, bytes]:
    """Files that can be written below a folder on the host just as they are."""
    match message:
        case {"kind": "snapshot", "files": dict(packed)} if len(packed) <= MAX_FILES:
            files = {path: wire.unpack(_text(packed[path])) for path in sorted(packed)}
            if (
                all(map(is_plain, files))
                and sum(map(len, files.values())) <= limits.snapshot_bytes
                and not any(
                    str(up) in files for path in files for up in PurePosixPath(path).parents
                )
            ):
                return files
    raise ValueError("not a snapshot")


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError("not text")
    return well_formed(value)


def _texts(value: object, arguments: list[str], max_length: int) -> dict[str, str]:
    if isinstance(value, dict):
        texts = {_text(name): _text(text) for name, text in value.items()}
        if all(name in arguments and len(text) <= max_length for name, text in texts.items()):
            return texts
    raise ValueError("not short texts by argument")
