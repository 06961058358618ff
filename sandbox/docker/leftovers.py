"""Labelling containers and volumes, and removing them on closing or when a harness dies."""

import subprocess
import sys
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import docker
from docker.errors import APIError

from sandbox import owner
from sandbox.docker import engine
from sandbox.errors import SandboxError

OWNER_LABEL = "her-pde.owner"
SANDBOX_LABEL = "her-pde.sandbox"
_REMOVAL_SECONDS = 60


class Belongings:
    """Everything in Docker that is one sandbox's.

    A container that is running removes itself when its harness dies, but one that is only created
    does not. So a shell waits on a pipe from the harness, and clears up if the pipe breaks.
    """

    def __init__(self, api: docker.APIClient) -> None:
        self._api = api
        self._id = uuid.uuid4().hex
        self._volumes: list[str] = []
        self.labels = {OWNER_LABEL: owner.mark(), SANDBOX_LABEL: self._id}
        self._watcher = subprocess.Popen(
            [
                "/bin/sh",
                "-c",
                'read done || exec "$@"',
                "sh",
                sys.executable,
                "-m",
                __name__,
                self._id,
            ],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            cwd=Path(__file__).parents[2],
            start_new_session=True,
        )

    def add_volumes_of(self, container: str) -> None:
        """Podman labels no anonymous volume, so it could not be found without its container."""
        self._volumes += [each["Name"] for each in self._api.inspect_container(container)["Mounts"]]

    def remove(self) -> None:
        """Return once all is gone, or Docker itself is."""
        with suppress(SandboxError):
            _remove_sandbox(self._api, self._id)
        for volume in self._volumes:
            with suppress(APIError, OSError):
                self._api.remove_volume(volume)
        self._watcher.communicate(b"done\n")


def remove_abandoned(api: docker.APIClient) -> list[str]:
    return _remove(api, OWNER_LABEL, lambda labels: owner.is_dead(labels[OWNER_LABEL]))


def _remove_sandbox(api: docker.APIClient, sandbox_id: str) -> None:
    _remove(api, f"{SANDBOX_LABEL}={sandbox_id}", lambda _: True)


def _remove(
    api: docker.APIClient, label: str, is_due: Callable[[dict[str, str]], bool]
) -> list[str]:
    removed = []
    with engine.asking("remove a sandbox"):
        for container in api.containers(all=True, filters={"label": label}):
            if is_due(container["Labels"]):
                with suppress(APIError):
                    _remove_container(api, container["Id"])
                    removed.append(f"container {container['Id'][:12]}")
        for volume in api.volumes(filters={"label": label})["Volumes"] or ():
            if is_due(volume["Labels"]):
                with suppress(APIError):
                    api.remove_volume(volume["Name"])
                    removed.append(f"volume {volume['Name'][:12]}")
    return removed


def _remove_container(api: docker.APIClient, container: str) -> None:
    try:
        api.remove_container(container, v=True, force=True)
    except APIError as error:
        if error.status_code != 409:
            raise
        # It is already removing itself.
        api.wait(container, timeout=_REMOVAL_SECONDS, condition="removed")


if __name__ == "__main__":
    # The second time is for whatever Docker was still creating when the harness died.
    for pause in (0, 3):
        time.sleep(pause)
        _remove_sandbox(engine.connect(), sys.argv[1])
