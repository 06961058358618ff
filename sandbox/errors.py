"""What can go wrong with a sandbox, as opposed to inside one."""


class SandboxError(Exception):
    """A sandbox cannot be had. The message is one sentence that names the cause and the remedy."""


class SandboxLost(SandboxError):
    """The sandbox died or stopped answering, and is now closed. Open another from a snapshot."""
