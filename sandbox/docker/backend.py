"""Starting the supervisor in a container.

Nothing of the host is mounted: a bind mount would show its path inside, and would not work with a
remote engine. What is read-only lives in anonymous volumes, which go when the container does.
"""

import io
import tarfile
import tempfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Self

import docker
from docker.types import LogConfig, Mount

from sandbox import layout
from sandbox.base import DEFAULT_LIMITS, BackendName, Limits, RawData, Sandbox, Workspace
from sandbox.docker import engine, image
from sandbox.docker.attached import AttachedChannel
from sandbox.docker.leftovers import Belongings
from sandbox.session import Session

PYTHON = "python3"
USUAL_PATH = "/usr/local/bin:/usr/bin:/bin"


@dataclass(frozen=True)
class Docker:
    api: docker.APIClient
    image: str
    confinement: engine.Confinement
    name: BackendName = "docker"

    @classmethod
    def ready(cls, dockerfile: Path | None, notify: Callable[[str], object]) -> Self:
        """Given a Dockerfile, the default image is built from it if it is missing."""
        api, name = engine.connect(), image.chosen_name()
        if not image.exists(api, name):
            if dockerfile is None or name != image.DEFAULT_NAME:
                raise image.missing(name)
            notify(f"Building the sandbox image {name}. This happens once, and takes a minute.")
            image.build_image(dockerfile)
        return cls(api, name, engine.confinement(api))

    @property
    def unlimited(self) -> list[str]:
        return self.confinement.unlimited

    def open(
        self, workspace: Workspace, raw: RawData | None = None, limits: Limits = DEFAULT_LIMITS
    ) -> Sandbox:
        initial = layout.InitialFiles.of(workspace, raw)
        belongings = Belongings(self.api)
        with engine.asking("start a sandbox"), ExitStack() as on_failure:
            on_failure.callback(belongings.remove)
            variables = layout.environment(self._search_path())
            holder = self._fill_volumes(initial.data, belongings.labels)
            belongings.add_volumes_of(holder)
            container = self._create(holder, bool(initial.data), limits, belongings.labels)
            channel = AttachedChannel(self.api, container, belongings)
            self.api.start(container)
            self.api.remove_container(holder)
            on_failure.pop_all()
        instead = self.confinement.by_rlimits
        site = layout.Site(variables, rlimits=layout.rlimits(limits, memory=instead, count=instead))
        return Session(channel, site, initial, limits)

    def _search_path(self) -> str:
        if (description := image.describe(self.api, self.image)) is None:
            raise image.missing(self.image)
        settings = description["Config"].get("Env") or ()
        paths = (line.removeprefix("PATH=") for line in settings if line.startswith("PATH="))
        return next(paths, USUAL_PATH)

    def _fill_volumes(self, data: RawData, labels: dict[str, str]) -> str:
        """Give a container that never starts, in which the volumes could be written."""
        volumes: dict[str, Mapping[str, bytes | Path | None]] = {
            layout.TOOLS: {**layout.sources(), "bin/pde": layout.pde_script(PYTHON)}
        }
        if data:
            volumes[layout.DATA] = {**data, "evidence": None}
        mounts = [Mount(target, None, labels=labels) for target in volumes]
        holder = self.api.create_container(
            self.image,
            ["true"],
            labels=labels,
            host_config=self.api.create_host_config(mounts=mounts, network_mode="none"),
            use_config_proxy=False,
        )["Id"]
        # One at a time, since Podman looks only at the target to see which volume is meant.
        for target, files in volumes.items():
            with tempfile.TemporaryFile() as archive:
                _pack(files, archive)
                archive.seek(0)
                self.api.put_archive(holder, target, archive)
        return str(holder)

    def _create(self, holder: str, has_data: bool, limits: Limits, labels: dict[str, str]) -> str:
        user = layout.USER_ID
        writable = [layout.ROOT, "/tmp", *([layout.EVIDENCE] if has_data else [])]
        # Open to all, since Podman takes no owner for a tmpfs. There is only one user inside.
        options = f"exec,size={limits.disk_bytes},mode=777"
        host_config = self.api.create_host_config(
            network_mode="none",
            dns=["127.0.0.1"],  # Or /etc/resolv.conf would be the host's.
            dns_search=["."],
            read_only=True,
            cap_drop=["ALL"],
            security_opt=["no-new-privileges"],
            init=True,
            mem_limit=limits.memory_bytes,
            memswap_limit=limits.memory_bytes,
            pids_limit=limits.processes,
            tmpfs=dict.fromkeys(writable, options),
            volumes_from=[f"{holder}:ro"],
            log_config=LogConfig(type="none"),
            auto_remove=True,
        )
        # Standard input closes when the harness dies, however it dies. The supervisor then exits,
        # and Docker removes the container and its volumes.
        created = self.api.create_container(
            self.image,
            entrypoint=layout.supervisor_command(PYTHON),
            stdin_open=True,
            user=f"{user}:{user}",
            hostname=layout.HOST_NAME,
            working_dir="/",
            labels=labels,
            host_config=host_config,
            use_config_proxy=False,  # A proxy's address may hold a password.
        )
        return str(created["Id"])


def _pack(files: Mapping[str, bytes | Path | None], archive: IO[bytes]) -> None:
    """None stands for the folder under a tmpfs, whose mode the tmpfs takes."""
    with tarfile.open(fileobj=archive, mode="w") as tar:
        for path, content in files.items():
            member = tarfile.TarInfo(path)
            if content is None:
                member.type, member.mode = tarfile.DIRTYPE, 0o777
                tar.addfile(member)
                continue
            with content.open("rb") if isinstance(content, Path) else io.BytesIO(content) as file:
                member.size, member.mode = file.seek(0, io.SEEK_END), layout.mode(path)
                file.seek(0)
                tar.addfile(member, file)
