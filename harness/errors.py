"""The harness's own refusals."""


class HarnessError(Exception):
    """Bad input or set-up. The message is one sentence that names the cause and the remedy."""
