"""What a failed request means: try again, make room, or end the run under a name."""

import re
import time
from collections.abc import Mapping
from email.utils import mktime_tz, parsedate_tz

from harness.agents.model.keys import OWN_KEY, OWN_URL

REMEDIES = {
    "model_unauthorized": f"check the key (for a server of your own, {OWN_KEY} with {OWN_URL})",
    "model_no_balance": "add credit to the account",
    "model_not_found": "check --model and --base-url (which often ends in /v1)",
    "model_redirected": "redirects are never followed, so give the final address as --base-url",
    "model_rejected": "check that the model supports tools and the settings that were sent",
    "model_rate_limited": "wait for the limit to lift",
    "model_unavailable": "check that the server is up",
    "model_bad_reply": "check that --base-url is an OpenAI-compatible API",
    "model_timeout": "try again later, or raise request_seconds and reply_seconds",
    "context_overflow": "no tool output is left to shorten, so use a larger context",
}

_FINAL = {
    401: "model_unauthorized",
    402: "model_no_balance",
    403: "model_unauthorized",
    404: "model_not_found",
    405: "model_not_found",
    501: "model_rejected",
}
_OVERFLOW = re.compile(
    r"maximum context length|context_length_exceeded|exceeds? the (available )?context"
    r"|context size has been exceeded|prompt is too long|longer than the maximum model length",
    re.IGNORECASE,
)


class Fault(Exception):
    """A final failure. `event` completes the sentence "The model server ..."."""

    def __init__(self, ending: str, event: str) -> None:
        super().__init__(ending, event)
        self.ending = ending
        self.event = event


class Transient(Fault):
    """A failure after which the same request may succeed."""

    def __init__(self, ending: str, event: str, retry_after: float = 0) -> None:
        super().__init__(ending, event)
        self.retry_after = retry_after


class Overflow(Fault):
    """A failure after which a shorter request may succeed."""


def classify(status: int, text: str, quote: str, headers: Mapping[str, str]) -> Fault:
    """`text` is the whole body, and `quote` the part of it that is fit to show."""
    event = f"answered {status} ({quote})" if quote else f"answered {status}"
    if 300 <= status < 400:
        return Fault("model_redirected", event)
    if status in _FINAL:
        return Fault(_FINAL[status], event)
    if status == 429:
        if "insufficient_quota" in text:
            return Fault("model_no_balance", event)
        return Transient("model_rate_limited", event, retry_after(headers))
    if status == 413 or _OVERFLOW.search(text):
        return Overflow("context_overflow", event)
    if status in (408, 409) or status >= 500:
        return Transient("model_unavailable", event, retry_after(headers))
    if status >= 400:
        return Fault("model_rejected", event)
    return Transient("model_bad_reply", f"{event} in place of a reply")


def retry_after(headers: Mapping[str, str]) -> float:
    """The seconds that the server asks for, as a number or as a date."""
    value = headers.get("retry-after", "").strip()
    if re.fullmatch(r"[0-9]{1,12}(\.[0-9]+)?", value):
        return float(value)
    try:
        date = parsedate_tz(value)
        return max(mktime_tz(date) - time.time(), 0) if date else 0
    except (ValueError, OverflowError):
        return 0
