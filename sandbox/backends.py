"""Choosing a backend, and looking after them all. Each is imported only when it is wanted."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from sandbox.base import Backend
from sandbox.errors import SandboxError

Notify = Callable[[str], object]


def choose_backend(
    name: str, *, trusted: bool, dockerfile: Path, notify: Notify | None = None
) -> Backend:
    """The backend for commands that are the product's own (`trusted`) or a stranger's.

    `auto` takes Docker, then bubblewrap, then for trusted commands no isolation. It builds a
    missing image only for untrusted ones. `notify` hears of a build, and of one that failed.
    """
    if os.name != "posix":
        raise SandboxError("Sandboxes need Linux or macOS: on Windows, run this under WSL 2.")
    notify = notify or (lambda _: None)
    match name:
        case "auto":
            return _first_that_works(trusted, dockerfile, notify)
        case "docker":
            return _docker(dockerfile, notify)
        case "bubblewrap":
            return _bubblewrap()
        case "local" if trusted:
            return _local()
        case "local":
            raise SandboxError(
                "The local sandbox has no isolation, so it runs only the built-in Agent's own "
                "commands: use `--sandbox docker` or `--sandbox bubblewrap`."
            )
    raise SandboxError(f"There is no sandbox {name!r}: use auto, docker, bubblewrap or local.")


def build_image(dockerfile: Path, base: str | None = None, notify: Notify | None = None) -> str:
    """Build the Docker image and give its name. `notify` gets each line of the build's output."""
    from sandbox.docker import image

    return image.build_image(dockerfile, base, notify)


def clean() -> list[str]:
    """Remove the containers, volumes and folders of dead runs, and say what they were."""
    from sandbox import local
    from sandbox.docker import engine, leftovers

    removed = local.remove_abandoned()
    try:
        api = engine.connect()
    except SandboxError:
        return removed
    return removed + leftovers.remove_abandoned(api)


def _first_that_works(trusted: bool, dockerfile: Path, notify: Notify) -> Backend:
    if trusted:
        with suppress(SandboxError):
            return _docker(None, notify)
        with suppress(SandboxError):
            return _bubblewrap()
        return _local()
    try:
        return _docker(dockerfile, notify)
    except SandboxError as no_docker:
        try:
            backend = _bubblewrap()
        except SandboxError as no_bubblewrap:
            raise SandboxError(
                "These commands need isolation, so set up one of the two: "
                f"{str(no_docker).rstrip('.')}; {no_bubblewrap}"
            ) from no_bubblewrap
        notify(f"Using bubblewrap. {no_docker}")
        return backend


def _docker(dockerfile: Path | None, notify: Notify) -> Backend:
    from sandbox.docker.backend import Docker

    return Docker.ready(dockerfile, notify)


def _bubblewrap() -> Backend:
    from sandbox.bubblewrap import Bubblewrap

    return Bubblewrap.ready()


def _local() -> Backend:
    from sandbox.local import Local

    return Local()
