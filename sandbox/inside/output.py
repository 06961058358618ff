"""What is kept of a command's output."""


class HeadAndTail:
    """The two ends of a stream of any length, in bounded memory."""

    def __init__(self, limit: int) -> None:
        self._half = max(limit // 2, 1)
        self._head = self._tail = b""
        self._length = 0

    def add(self, chunk: bytes) -> None:
        room = self._half - len(self._head)
        self._head += chunk[:room]
        self._tail = (self._tail + chunk[room:])[-self._half :]
        self._length += len(chunk)

    def __bytes__(self) -> bytes:
        omitted = self._length - len(self._head) - len(self._tail)
        gap = b"\n[... %d bytes of output omitted ...]\n" % omitted if omitted else b""
        return self._head + gap + self._tail
