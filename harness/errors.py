"""The harness's own refusals, and one sentence for any error."""

from hei.errors import HeiError
from sandbox import SandboxError


class HarnessError(Exception):
    """Bad input or set-up. The message is one sentence that names the cause and the remedy."""


def explain(error: Exception) -> tuple[int, str]:
    """The exit code and the one sentence for whatever a command raised."""
    if isinstance(error, HarnessError | HeiError | SandboxError):
        return 2, str(error)
    if isinstance(error, OSError) and error.strerror:
        return 2, f"{error.strerror}{f': {error.filename}' if error.filename else ''}."
    if isinstance(error, MemoryError):
        return 2, "The memory ran out; use a coarser grid, fewer frames or a larger machine."
    return 1, (
        f"An internal fault ({type(error).__name__}: {error}); please report it, with the "
        "traceback that HARNESS_TRACEBACK=1 shows."
    )
