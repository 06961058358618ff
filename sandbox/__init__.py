"""Running a stranger's commands in isolation, with `pde` as their only way out."""

from sandbox.backends import build_image, choose_backend, clean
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
from sandbox.diagnosis import Finding, diagnose
from sandbox.errors import SandboxError, SandboxLost
from sandbox.text import inert

__all__ = [
    "Backend",
    "BackendName",
    "Finding",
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
    "build_image",
    "choose_backend",
    "clean",
    "diagnose",
    "inert",
]
