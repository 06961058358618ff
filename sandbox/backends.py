"""Choosing a backend."""

from collections.abc import Callable
from pathlib import Path

from sandbox.base import Backend
from sandbox.errors import SandboxError


def choose_backend(
    name: str, *, trusted: bool, dockerfile: Path, notify: Callable[[str], object] | None = None
) -> Backend:
    """The backend for commands that are the product's own (`trusted`) or a stranger's."""
    from sandbox.local import Local

    if not trusted or name not in ("auto", "local"):
        raise SandboxError("A model's commands need isolation: install Docker or bubblewrap.")
    return Local()
