"""Every way in which HEI refuses. Each message is one sentence for the person who caused it."""


class HeiError(Exception):
    """The root of HEI's exceptions."""


class InputError(HeiError):
    """Data or settings that cannot be used. The message names the cause and the remedy."""


class CodedError(HeiError):
    """A refusal with a stable code, which scripts and Agents may rely on."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


class CandidateError(CodedError):
    """Text that is not a law of the candidate language."""


class NumericalError(CodedError):
    """A well-formed law that cannot be fitted to, or simulated on, these data."""
