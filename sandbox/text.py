"""Bytes from a sandbox as text that a terminal will only display."""

import re

# Control characters but for tab and newline, and the marks that reorder or break a line.
_ACTIVE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def inert(text: str) -> str:
    """Spell out control characters as Python would, so that an escape shows as `\\x1b`."""
    return _ACTIVE.sub(lambda found: ascii(found[0])[1:-1], text.replace("\r\n", "\n"))


def well_formed(text: str) -> str:
    """Replace lone surrogates, which JSON can carry but UTF-8 cannot."""
    return text.encode(errors="replace").decode()


def last_line(complaint: str) -> str:
    """The line of a program's complaint that usually names the cause."""
    lines = complaint.strip().splitlines() or ["no reason given"]
    return inert(lines[-1][:300]).rstrip(".")
