"""Where a run's time goes."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager


class Stopwatch:
    """Each moment is charged to the innermost account that is open."""

    def __init__(self) -> None:
        self._seconds: defaultdict[str, float] = defaultdict(float)
        self._open: list[str] = []
        self._since = time.monotonic()

    @contextmanager
    def charging(self, account: str) -> Iterator[None]:
        self._settle()
        self._open.append(account)
        try:
            yield
        finally:
            self._settle()
            self._open.pop()

    def take(self) -> dict[str, float]:
        """The seconds by account since the last time of asking."""
        self._settle()
        taken = {account: round(seconds, 4) for account, seconds in self._seconds.items()}
        self._seconds.clear()
        return taken

    def _settle(self) -> None:
        now = time.monotonic()
        if self._open:
            self._seconds[self._open[-1]] += now - self._since
        self._since = now
