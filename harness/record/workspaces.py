"""Each phase's workspace, kept in step with the transcript.

A command's changes are staged before its result is appended, and applied after. So whenever the
process dies, the files are those of the last command that has a result, or can be made so.
"""

import shutil
from base64 import b64decode, b64encode
from pathlib import Path

from harness.record import files
from harness.record.folder import regular_files
from sandbox import Workspace
from sandbox.inside.files import is_plain

STAGED, STAGED_FORMAT = ".staged.json", "her-pde/staged@1"

Changes = dict[str, bytes | None]
"""New contents by path. None removes the file."""


class Workspaces:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._latest: dict[int, Workspace] = {}

    def read(self, phase: int, events: int) -> dict[str, bytes]:
        """The files of Phase 1 or 2, given that the transcript has this many events."""
        staged_phase, changes = self._staged(events)
        current = {**self._on_disk(phase), **(changes if staged_phase == phase else {})}
        return {path: content for path, content in sorted(current.items()) if content is not None}

    def stage(self, phase: int, workspace: Workspace, event: int) -> None:
        """Note the changes that are to hold once the transcript has `event` events."""
        old = self._latest[phase] if phase in self._latest else self._on_disk(phase)
        changes = {
            path: b64encode(workspace[path]).decode() if path in workspace else None
            for path in {*old, *workspace}
            if old.get(path) != workspace.get(path)
        }
        if changes:
            record = {"format": STAGED_FORMAT, "event": event, "phase": phase, "changes": changes}
            files.write_json(self._folder / STAGED, record)
        self._latest[phase] = workspace

    def settle(self, events: int) -> None:
        """Apply the staged changes if their event was written, and otherwise drop them."""
        phase, changes = self._staged(events)
        root = self._root(phase)
        for path, content in changes.items():
            if content is None and (root / path).is_file():
                (root / path).unlink()
        for path, content in changes.items():
            if content is not None:
                shutil.rmtree(root / path, ignore_errors=True)  # A folder may have become a file.
                (root / path).parent.mkdir(parents=True, exist_ok=True)
                (root / path).write_bytes(content)
        (self._folder / STAGED).unlink(missing_ok=True)

    def _root(self, phase: int) -> Path:
        return self._folder / "workspace" / f"phase-{phase}"

    def _on_disk(self, phase: int) -> dict[str, bytes]:
        root = self._root(phase)
        paths = {path.relative_to(root).as_posix(): path for path in regular_files(root)}
        return {name: path.read_bytes() for name, path in paths.items() if is_plain(name)}

    def _staged(self, events: int) -> tuple[int, Changes]:
        path = self._folder / STAGED
        if not path.exists():
            return 0, {}
        record = files.read_json(path, STAGED_FORMAT)
        with files.reading(path):
            if record["phase"] not in (1, 2) or not all(map(_stays_inside, record["changes"])):
                raise ValueError("not changes to a workspace")
            changes = record["changes"] if record["event"] <= events else {}
            return record["phase"], {
                name: None if text is None else b64decode(text) for name, text in changes.items()
            }


def _stays_inside(path: str) -> bool:
    """On Windows, a plain path may still begin with a drive."""
    return is_plain(path) and not Path(path).drive
