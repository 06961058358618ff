"""Reaching the Docker engine."""

from collections.abc import Iterator
from contextlib import contextmanager

import docker
from docker.errors import APIError, DockerException

from sandbox.errors import SandboxError
from sandbox.text import last_line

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
