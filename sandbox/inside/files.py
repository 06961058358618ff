"""Writing and reading a workspace in which a command may have left anything at any path."""

import heapq
import os
import shutil
import stat
from collections.abc import Container, Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

MAX_FILES = 2000
MAX_DEPTH = 16
MAX_PATH_BYTES = 255


def is_plain(path: str) -> bool:
    """Whether a path is short and printable, and stays below whatever folder it is joined to."""
    parts = path.split("/")
    return (
        path.isprintable()
        and "\\" not in path
        and len(path.encode()) <= MAX_PATH_BYTES
        and len(parts) <= MAX_DEPTH
        and not {"", ".", ".."} & set(parts)
    )


def make_folder(root: Path, relative: PurePosixPath) -> None:
    """Make a real folder, replacing any link, FIFO or file that is in the way."""
    folder = root
    for part in relative.parts:
        folder /= part
        if not _is_folder(folder):
            folder.unlink(missing_ok=True)
            folder.mkdir()


def write(root: Path, path: str, content: bytes) -> None:
    make_folder(root, PurePosixPath(path).parent)
    target = root / path
    if _is_folder(target):
        shutil.rmtree(target)
    target.unlink(missing_ok=True)
    with target.open("xb") as file:
        file.write(content)


def snapshot(root: Path, excluded: Container[str], room: int) -> dict[str, bytes]:
    """Smallest first, so that a large cache never crowds out a candidate."""
    files = {}
    for size, path in heapq.nsmallest(MAX_FILES, _regular_files(root, "")):
        if path not in excluded and size <= room:
            with suppress(OSError):
                descriptor = os.open(root / path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
                with os.fdopen(descriptor, "rb") as file:
                    files[path] = file.read(size)
                room -= size
    return files


def _regular_files(root: Path, prefix: str) -> Iterator[tuple[int, str]]:
    with suppress(OSError), os.scandir(root / prefix) as entries:
        for entry in entries:
            path = prefix + entry.name
            if not is_plain(path):
                continue
            if entry.is_dir(follow_symlinks=False):
                yield from _regular_files(root, path + "/")
            elif entry.is_file(follow_symlinks=False):
                yield entry.stat(follow_symlinks=False).st_size, path


def _is_folder(path: Path) -> bool:
    return os.path.lexists(path) and stat.S_ISDIR(path.lstat().st_mode)
