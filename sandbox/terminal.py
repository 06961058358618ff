"""The user's side of an interactive shell."""

import os
import termios
import tty
from collections.abc import Iterator
from contextlib import contextmanager


def size(stdin: int, stdout: int) -> tuple[int, int] | None:
    """Columns and rows, if both descriptors are a terminal."""
    if not (os.isatty(stdin) and os.isatty(stdout)):
        return None
    columns, rows = os.get_terminal_size(stdout)
    return columns or 80, rows or 24


@contextmanager
def keys_passed_through(stdin: int) -> Iterator[None]:
    """Leave echo, line editing and Ctrl-C to the terminal inside the sandbox."""
    before = termios.tcgetattr(stdin)
    tty.setraw(stdin, termios.TCSADRAIN)
    try:
        yield
    finally:
        termios.tcsetattr(stdin, termios.TCSADRAIN, before)


def write_all(descriptor: int, content: bytes) -> None:
    while content:
        content = content[os.write(descriptor, content) :]
