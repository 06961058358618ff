"""Choosing a backend, and looking after them all. Docker's client loads only when wanted."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from sandbox.base import Backend
from sandbox.errors import SandboxError
from sandbox.local import Local
from sandbox.text import last_line

Notify = Callable[[str], object]


def choose_backend(
    name: str, *, trusted: bool, dockerfile: Path, notify: Notify | None = None
) -> Backend:
    """The backend for commands that are the product's own (`trusted`) or a stranger's.

    `auto` takes the first that starts, of Docker, bubblewrap and for trusted commands the local
    one. It builds a missing image only for untrusted ones. `notify` hears of a build, and of why
    a sandbox was passed over.
    """
    notify = notify or (lambda _: None)
    match name:
        case "auto" if trusted and os.name != "posix":
            return Local()
        case "auto":
            return _first_that_starts(trusted, dockerfile, notify)
        case "docker" | "bubblewrap":
            with failures_explained(name):
                return _isolated(name, dockerfile, notify)
        case "local" if trusted:
            return Local()
        case "local":
            raise SandboxError(
                "The local sandbox has no shell and no isolation, so it runs only the built-in "
                "Agent's own commands: use `--sandbox docker` or `--sandbox bubblewrap`."
            )
    raise SandboxError(f"There is no sandbox {name!r}: use auto, docker, bubblewrap or local.")


def build_image(dockerfile: Path, base: str | None = None, notify: Notify | None = None) -> str:
    """Build the Docker image and give its name. `notify` gets each line of the build's output."""
    with failures_explained("docker"):
        from sandbox.docker import image

        return image.build_image(dockerfile, base, notify)


def clean() -> list[str]:
    """Remove the containers and volumes of dead runs, and say what they were."""
    from sandbox.docker import engine, leftovers

    try:
        with failures_explained("docker"):
            api = engine.connect()
    except SandboxError:
        return []
    return leftovers.remove_abandoned(api)


@contextmanager
def failures_explained(name: str) -> Iterator[None]:
    """An engine, its client or its settings can fail in any way, and each is only a reason."""
    _require_posix()
    try:
        yield
    except SandboxError:
        raise
    except Exception as error:
        reason = last_line(f"{type(error).__name__}: {error}")
        raise SandboxError(
            f"The {name} sandbox failed ({reason}): check its installation and settings."
        ) from error


def _require_posix() -> None:
    if os.name != "posix":
        raise SandboxError(
            "Windows has no sandbox for a model's or a shell's commands: run this under WSL 2."
        )


def _first_that_starts(trusted: bool, dockerfile: Path, notify: Notify) -> Backend:
    _require_posix()
    refusals: dict[str, SandboxError] = {}
    for name in ("docker", "bubblewrap"):
        try:
            with failures_explained(name):
                backend = _isolated(name, None if trusted else dockerfile, notify)
                backend.open({}).close()
            break
        except SandboxError as error:
            refusals[name] = error
    else:
        if not trusted:
            reasons = "; ".join(str(each).rstrip(".") for each in refusals.values())
            raise SandboxError(f"These commands need isolation, and no sandbox starts: {reasons}.")
        backend = Local()
    for name, refusal in refusals.items():
        # Trusted commands lose nothing by it, so the remedy would only be noise.
        notify(f"Not using {name}. {f'{refusal.cause}.' if trusted else refusal}")
    return backend


def _isolated(name: str, dockerfile: Path | None, notify: Notify) -> Backend:
    if name == "docker":
        from sandbox.docker.backend import Docker

        return Docker.ready(dockerfile, notify)
    from sandbox.bubblewrap import Bubblewrap

    return Bubblewrap.ready()
