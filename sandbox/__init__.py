"""Running a stranger's commands in isolation, with `pde` as their only way out."""

from sandbox.backends import choose_backend
from sandbox.base import (
    Backend,
    BackendName,
    Handler,
    Limits,
    Outcome,
    RawData,
    Reply,
    Request,
    Sandbox,
    Workspace,
)
from sandbox.errors import SandboxError, SandboxLost
from sandbox.text import inert

__all__ = [
    "Backend",
    "BackendName",
    "Handler",
    "Limits",
    "Outcome",
    "RawData",
    "Reply",
    "Request",
    "Sandbox",
    "SandboxError",
    "SandboxLost",
    "Workspace",
    "choose_backend",
    "inert",
]
