"""The `pde` command: hands its arguments and candidate files to the host, and prints the answer.

It starts once for every call, so it imports only modules that are built into the interpreter:
`os`, `socket` and `json` would triple its running time.
"""

import _socket
import marshal
import sys

ACTIONS_ON_FILES = ("validate", "score", "score-batch")
MAX_ARGUMENTS = 256
MAX_ARGUMENT_LENGTH = 1024
MAX_FILE_BYTES = 64 * 1024
MAX_REQUEST_BYTES = 1024 * 1024
ABSTRACT_ADDRESS = b"\0pde"


def read_candidate(path: str) -> str:
    import posix  # Here, since the host reads the limits above, and may be Windows.

    # Opened without blocking, a FIFO that nobody writes to reads as empty.
    descriptor = posix.open(path, posix.O_RDONLY | posix.O_NONBLOCK)
    posix.set_blocking(descriptor, True)
    with open(descriptor, "rb") as file:  # noqa: PTH123
        content = file.read(MAX_FILE_BYTES + 1)
    if len(content) > MAX_FILE_BYTES:
        raise OSError(0, f"Larger than {MAX_FILE_BYTES} bytes")
    return content.decode(errors="replace").removeprefix("\ufeff")


def request(argv: list[str]) -> bytes:
    files, unreadable = {}, {}
    if argv and argv[0] in ACTIONS_ON_FILES:
        for path in dict.fromkeys(argv[1:MAX_ARGUMENTS]):
            try:
                files[path] = read_candidate(path)
            except OSError as error:
                unreadable[path] = error.strerror
    return marshal.dumps((argv, files, unreadable))


def receive_all(connection: _socket.socket) -> bytes:
    return b"".join(iter(lambda: connection.recv(65536), b""))


def main() -> int:
    message = request(sys.argv[1:])
    connection = _socket.socket(_socket.AF_UNIX)
    try:
        connection.connect(ABSTRACT_ADDRESS)
        connection.sendall(message)
        connection.shutdown(_socket.SHUT_WR)
        text, exit_code = marshal.loads(receive_all(connection))
    except (OSError, EOFError):
        print("pde: the evaluator did not answer.", file=sys.stderr)
        return 1
    try:
        with open(1, "wb", closefd=False) as output:
            output.write(text)
    except BrokenPipeError:
        pass  # As in `pde history | head`.
    return int(exit_code)


if __name__ == "__main__":
    sys.exit(main())
