"""Starting the supervisor under bubblewrap."""

import os
import re
import shutil
import stat
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any, Self

from sandbox import layout
from sandbox.base import DEFAULT_LIMITS, BackendName, Limits, RawData, Sandbox, Workspace
from sandbox.bubblewrap import runtime, system
from sandbox.channel import ChildChannel
from sandbox.errors import SandboxError
from sandbox.session import Session
from sandbox.text import last_line

NOBODY = 65534
SYSCTL = Path("/proc/sys")
_USER = str(layout.USER_ID)
_NAMESPACES = (
    *("--unshare-all", "--unshare-user", "--uid", _USER, "--gid", _USER),
    *("--hostname", layout.HOST_NAME, "--cap-drop", "ALL", "--new-session", "--die-with-parent"),
    *("--proc", "/proc", "--dev", "/dev"),
)
_ETC = {
    "/etc/passwd": f"agent:x:{_USER}:{_USER}::/tmp:/bin/bash\n".encode(),
    "/etc/group": f"agent:x:{_USER}:\n".encode(),
    "/etc/hosts": f"127.0.0.1 localhost {layout.HOST_NAME}\n".encode(),
}


@dataclass(frozen=True)
class Bubblewrap:
    program: str
    options: frozenset[str]
    """The command-line options that this version has."""
    python: Path
    name: BackendName = "bubblewrap"

    @classmethod
    def ready(cls) -> Self:
        if sys.platform != "linux":
            raise SandboxError("Bubblewrap exists only on Linux: use Docker.")
        if not (program := shutil.which("bwrap")):
            raise SandboxError("Bubblewrap is not installed: install the package `bubblewrap`.")
        if failure := _trial_failure(program):
            raise SandboxError(
                f"Bubblewrap cannot make a sandbox here ({last_line(failure)}): "
                f"{_remedy(program)}, or use Docker."
            )
        usage = subprocess.run([program, "--help"], capture_output=True, text=True).stdout
        is_setuid = Path(program).stat().st_mode & stat.S_ISUID
        # A setuid bubblewrap lists --size and --disable-userns, but refuses them.
        options = frozenset(() if is_setuid else re.findall(r"--[\w-]+", usage))
        return cls(program, options, runtime.prepared())

    @property
    def unlimited(self) -> list[str]:
        """What an old bubblewrap or an old kernel leaves without a limit."""
        kept = {"disk space": "--size" in self.options, "processes": _counts_processes_apart()}
        return [name for name, is_kept in kept.items() if not is_kept]

    def open(
        self, workspace: Workspace, raw: RawData | None = None, limits: Limits = DEFAULT_LIMITS
    ) -> Sandbox:
        initial = layout.InitialFiles.of(workspace, raw)
        variables = layout.environment(f"{runtime.INSIDE}/bin:/usr/bin:/bin")
        with _Inherited() as inherited:
            arguments = self._arguments(initial.data, limits, inherited)
            # Passed by descriptor, because the command line is visible inside.
            listed = inherited.holding(b"".join(os.fsencode(word) + b"\0" for word in arguments))
            channel = ChildChannel(
                ["bwrap", "--args", listed, *layout.supervisor_command(runtime.PYTHON)],
                executable=self.program,
                env=variables,
                pass_fds=inherited.descriptors,
                **_unprivileged(),
            )
        rlimits = layout.rlimits(limits, memory=True, count=_counts_processes_apart())
        return Session(channel, layout.Site(variables, rlimits=rlimits), initial, limits)

    def _arguments(self, data: RawData, limits: Limits, inherited: "_Inherited") -> Iterator[str]:
        size = ("--size", str(limits.disk_bytes)) if "--size" in self.options else ()
        yield from _NAMESPACES
        yield from self.options & {"--disable-userns"}
        yield from system.mounts()
        yield from ("--ro-bind", str(self.python), runtime.INSIDE)
        for path, text in layout.sources().items():
            yield from ("--file", inherited.holding(text), f"{layout.TOOLS}/{path}")
        for folder in (layout.ROOT, "/tmp", "/dev/shm"):
            yield from (*size, "--tmpfs", folder)
        for path, text in _ETC.items():
            yield from ("--file", inherited.holding(text), path)
        if data:
            yield from ("--tmpfs", layout.DATA, *size, "--tmpfs", layout.EVIDENCE)
            for name, content in data.items():
                yield from ("--file", inherited.holding(content), f"{layout.DATA}/{name}")
            yield from ("--remount-ro", layout.DATA)
        yield from ("--remount-ro", "/dev", "--remount-ro", "/")


class _Inherited(ExitStack):
    """Files that bubblewrap copies in from open descriptors, so that no path is involved."""

    def __init__(self) -> None:
        super().__init__()
        self.descriptors: list[int] = []

    def holding(self, content: bytes | Path) -> str:
        file: IO[bytes]
        if isinstance(content, Path):
            file = self.enter_context(content.open("rb"))
        else:
            # Not `os.memfd_create`, which the Python of conda lacks.
            file = self.enter_context(TemporaryFile())  # noqa: SIM115
            file.write(content)
            file.seek(0)
        self.descriptors.append(file.fileno())
        return str(file.fileno())


def _counts_processes_apart() -> bool:
    """Before Linux 5.14, the limit would count the user's processes outside the sandbox too."""
    return tuple(map(int, re.findall(r"\d+", os.uname().release)[:2])) >= (5, 14)


def _unprivileged() -> dict[str, Any]:
    """Even without capabilities, root would own the host's devices and have no process limit."""
    return {"user": NOBODY, "group": NOBODY, "extra_groups": []} if os.geteuid() == 0 else {}


def _trial_failure(program: str) -> str | None:
    argv = [program, *_NAMESPACES, *system.mounts(), "bash", "-c", ":"]
    try:
        trial = subprocess.run(
            argv, capture_output=True, text=True, cwd="/", env={}, timeout=30, **_unprivileged()
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return str(error)
    return trial.stderr or f"exit code {trial.returncode}" if trial.returncode else None


def _remedy(program: str) -> str:
    """Distributions forbid unprivileged user namespaces in three different ways."""

    def reads(setting: str, value: str) -> bool:
        path = SYSCTL / setting.replace(".", "/")
        return os.access(path, os.R_OK) and path.read_text().strip() == value

    if reads(apparmor := "kernel.apparmor_restrict_unprivileged_userns", "1"):
        profile = f"abi <abi/4.0>, profile bwrap {program} flags=(unconfined) {{ userns, }}"
        return (
            f"AppArmor forbids its user namespaces, so as root write `{profile}` to "
            "/etc/apparmor.d/bwrap and run `apparmor_parser -r /etc/apparmor.d/bwrap` "
            f"(`sysctl {apparmor}=0` allows them to every program)"
        )
    switches = {"kernel.unprivileged_userns_clone": 1, "user.max_user_namespaces": 10000}
    for setting, value in switches.items():
        if reads(setting, "0"):
            return f"allow user namespaces by running `sysctl {setting}={value}` as root"
    return "allow it unprivileged user namespaces"
