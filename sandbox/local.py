"""No isolation at all: a temporary folder and a child process, for the product's own commands."""

import os
import shutil
import site
import sys
import tempfile
from pathlib import Path

from sandbox import layout, owner
from sandbox.base import DEFAULT_LIMITS, BackendName, Limits, RawData, Sandbox, Workspace
from sandbox.channel import ChildChannel
from sandbox.errors import SandboxError
from sandbox.session import Session

PREFIX = "her-pde-local."
# The folder holds a Unix socket, whose whole path may be only about 100 bytes long.
MAX_PARENT_BYTES = 52
NEEDED_BY_PYTHON = ("PYTHONPATH", "LD_LIBRARY_PATH")


class Local:
    name: BackendName = "local"

    def open(
        self, workspace: Workspace, raw: RawData | None = None, limits: Limits = DEFAULT_LIMITS
    ) -> Sandbox:
        contents = layout.Contents.of(workspace, raw)
        folder = Path(tempfile.mkdtemp(prefix=f"{PREFIX}{owner.mark()}.", dir=_parent()))
        tools = str(folder / "tools")
        try:
            _furnish(folder, contents.data)
        except OSError as error:
            shutil.rmtree(folder)
            raise SandboxError(
                f"The workspace could not be written to {folder.parent} ({error.strerror}): "
                "free some space there, or set TMPDIR."
            ) from error
        variables = {
            **layout.environment(os.environ.get("PATH", os.defpath), tools, str(folder / "tmp")),
            **{name: os.environ[name] for name in NEEDED_BY_PYTHON if name in os.environ},
            "PYTHONUSERBASE": site.getuserbase(),
            "PDE_SOCKET": str(folder / "pde"),
        }
        place = layout.Site(
            variables, str(folder / "workspace"), layout.rlimits(limits), alone=False
        )
        command = [*layout.supervisor_command(sys.executable, tools), str(folder)]
        return Session(_LocalChannel(command, variables, folder), place, contents, limits)


class _LocalChannel(ChildChannel):
    """Either end removes the folder, in case the other was killed."""

    def __init__(self, argv: list[str], variables: dict[str, str], folder: Path) -> None:
        super().__init__(argv, env=variables)
        self._folder = folder

    def close(self) -> str:
        last_words = super().close()
        shutil.rmtree(self._folder, ignore_errors=True)
        return last_words


def remove_abandoned() -> list[str]:
    removed = []
    for folder in _parent().glob(f"{PREFIX}*"):
        if owner.is_dead(folder.name.split(".")[1]):
            shutil.rmtree(folder, ignore_errors=True)
            if not folder.exists():
                removed.append(f"folder {folder}")
    return removed


def _parent() -> Path:
    usual = tempfile.gettempdir()
    return Path(usual if len(os.fsencode(usual)) <= MAX_PARENT_BYTES else "/tmp")


def _furnish(folder: Path, data: RawData) -> None:
    python = layout.launcher(sys.executable)
    pde = layout.pde_script(sys.executable, str(folder / "tools"))
    programs = {"bin/pde": pde, "bin/python": python, "bin/python3": python}
    for path, script in {**layout.sources(), **programs}.items():
        _put(folder / "tools" / path, script, layout.mode(path))
    (folder / "tmp").mkdir()
    (folder / "workspace").mkdir()
    for name, content in data.items():
        _put(folder / "workspace" / "data" / name, content, 0o444)


def _put(target: Path, content: bytes | Path, mode: int) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, Path):
        shutil.copyfile(content, target)
    else:
        target.write_bytes(content)
    target.chmod(mode)
