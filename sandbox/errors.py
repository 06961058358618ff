"""What can go wrong with a sandbox, as opposed to inside one."""


class SandboxError(Exception):
    """A sandbox cannot be had. The message is one sentence that names the cause and the remedy."""

    @property
    def cause(self) -> str:
        """The message up to the colon before its remedy."""
        return str(self).rsplit(": ", 1)[0].rstrip(".")


class SandboxLost(SandboxError):
    """The sandbox died or stopped answering, and is now closed. Open another from a snapshot."""
