"""The part of the host that bubblewrap shows: the system's programs and libraries, read-only."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

# Not the whole of /usr: projects, data and installed packages live in /usr/{local,share,src}.
_FOLDERS = ("/usr/bin", "/usr/lib", "/usr/lib64", "/usr/libexec", "/bin", "/lib", "/lib64")
_LINKER_FILES = ("/etc/alternatives", "/etc/ld.so.cache")


def is_bound(path: Path) -> bool:
    return any(path.is_relative_to(folder) for folder in _FOLDERS)


def mounts() -> Iterator[str]:
    for folder in map(Path, _FOLDERS):
        if folder.is_symlink():
            yield from ("--symlink", str(folder.readlink()), str(folder))
        else:
            yield from ("--ro-bind-try", str(folder), str(folder))
    for path in _LINKER_FILES:
        yield from ("--ro-bind-try", path, path)
    for folder in _hidden():
        yield from ("--tmpfs", str(folder), "--remount-ro", str(folder))


def _hidden() -> list[Path]:
    """Places among the system's folders where this product, or the user's files, could be."""
    private = [
        Path(__file__).parents[2],
        Path(sys.prefix),
        Path(os.environ.get("HOME", "/")),
        Path(),
    ]
    packages = [path for top in _FOLDERS for path in Path(top).glob("python3*/*-packages")]
    places = {place.resolve() for place in (*private, *packages)}
    inside = {path for path in places if path.is_dir() and is_bound(path.parent)}
    return sorted(path for path in inside if inside.isdisjoint(path.parents))
