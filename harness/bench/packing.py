"""Folders as bytes, since a worker and the user may share no file system."""

from pathlib import Path

from harness.errors import HarnessError
from harness.record.folder import LOCK, regular_files
from harness.record.journal import RESERVE

Packed = dict[str, bytes]
"""Contents by relative path. It can hold no link, device or permission."""


def pack(folder: Path) -> Packed:
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in regular_files(folder)
        if path.name not in (LOCK, RESERVE) or path.parent != folder
    }


def unpack(packed: Packed, folder: Path) -> None:
    """Fill a new or empty folder."""
    for name in packed:
        if "\0" in name or {"", ".", ".."} & set(name.split("/")):
            raise HarnessError(f"A worker sent a file named {name!r}; check that cluster.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in packed.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
