"""Reaching the Docker engine, and removing what was left in it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import docker
from docker.errors import APIError, DockerException

from sandbox import owner
from sandbox.errors import SandboxError
from sandbox.text import last_line

OWNER_LABEL = "her-pde.owner"
PROBE_SECONDS = 5
REQUEST_SECONDS = 300


def connect() -> docker.APIClient:
    """The engine that the `docker` command would use, at the API version that it offers."""
    try:
        api = docker.from_env(version="auto", timeout=PROBE_SECONDS).api
    except (DockerException, OSError, ValueError, ImportError) as error:
        if "Permission denied" in str(error):
            remedy = "add this user to the `docker` group, or use rootless Docker"
            raise SandboxError(f"Docker refuses this user: {remedy}.") from error
        raise SandboxError(
            "Docker does not answer: install or start it, or check DOCKER_HOST."
        ) from error
    api.timeout = REQUEST_SECONDS
    return api


@contextmanager
def asking(what: str) -> Iterator[None]:
    try:
        yield
    except (DockerException, OSError) as error:
        reason = error.explanation if isinstance(error, APIError) else error
        raise SandboxError(
            f"Docker could not {what} ({last_line(str(reason))}): check it with `harness doctor`."
        ) from error


def remove_leftovers(api: docker.APIClient) -> list[str]:
    """Containers and volumes with our label whose harness is dead."""
    removed = []
    with asking("remove leftovers"):
        for container in api.containers(all=True, filters={"label": OWNER_LABEL}):
            if owner.is_dead(container["Labels"][OWNER_LABEL]):
                with suppress(APIError):  # It may be removing itself.
                    api.remove_container(container["Id"], v=True, force=True)
                    removed.append(f"container {container['Id'][:12]}")
        for volume in api.volumes(filters={"label": OWNER_LABEL})["Volumes"] or ():
            if owner.is_dead(volume["Labels"][OWNER_LABEL]):
                with suppress(APIError):
                    api.remove_volume(volume["Name"])
                    removed.append(f"volume {volume['Name'][:12]}")
    return removed
