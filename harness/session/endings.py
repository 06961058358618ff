"""The name of every way in which a run can end. A model's faults bring their own names."""

from harness.agents.base import AgentError
from harness.record.events import Ended
from harness.record.journal import NO_ROOM
from sandbox import SandboxError

FINAL = {
    "submitted": "The law was submitted and audited.",
    "not_submitted": "The Agent used all its turns and submitted nothing, so there is no law.",
    "no_valid_candidate": "The search ended with no valid candidate, so there is no law.",
    "law_failed": "The law cannot be fitted to these data.",
    "audit_failed": "The law was submitted, but its audit failed.",
}
"""After any other ending, `harness resume` can go on."""


def final(status: str, detail: str = "") -> Ended:
    return Ended(status, f"{FINAL[status]} {detail}".strip())


def foreseen(error: BaseException) -> Ended | None:
    """The ending that an exception amounts to, if it is a thing that happens to runs."""
    if isinstance(error, AgentError):
        return Ended(error.ending, error.message)
    if isinstance(error, SandboxError):
        return Ended("sandbox_failed", str(error))
    if isinstance(error, OSError) and error.errno in NO_ROOM:
        return Ended("disk_full", "The disk is full: free some space.")
    return None


def unforeseen(error: BaseException) -> Ended:
    if isinstance(error, Exception):
        return Ended("internal_error", f"The run met a fault ({type(error).__name__}).")
    return Ended("interrupted", "The run was interrupted.")
