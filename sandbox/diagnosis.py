"""What `harness doctor` says about the sandboxes. Each one is tried, not merely looked for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from sandbox.backends import failures_explained
from sandbox.base import Backend, Reply
from sandbox.errors import SandboxError
from sandbox.text import last_line

Subject = Literal["docker", "image", "bubblewrap"]

_VERSIONS = (
    "pde status > /dev/null && python -c 'import numpy, platform, scipy; print("
    '"Python", platform.python_version() + ", NumPy", numpy.__version__, '
    '"and SciPy", scipy.__version__)\''
)


@dataclass(frozen=True)
class Finding:
    subject: Subject
    ok: bool
    detail: str


def diagnose() -> list[Finding]:
    """Builds no image, and pulls none."""
    docker = _finding("docker", _engine)
    image = _finding("image", _image) if docker.ok else Finding("image", False, "It needs Docker.")
    return [docker, image, _finding("bubblewrap", _bubblewrap)]


def _finding(subject: Subject, check: Callable[[], str]) -> Finding:
    try:
        with failures_explained(subject):
            return Finding(subject, True, check())
    except SandboxError as error:
        return Finding(subject, False, str(error))


def _engine() -> str:
    from sandbox.docker import engine

    api = engine.connect()
    by_rlimits, unlimited = engine.confinement(api)
    weaker = " With no cgroups, it limits each process's memory, not their sum." * by_rlimits
    return f"{engine.title(api)} answers.{weaker}{_cannot_limit(unlimited)}"


def _image() -> str:
    from sandbox.docker.backend import Docker

    backend = Docker.ready(None, print)
    return f"{backend.image} runs {_versions(backend)}."


def _bubblewrap() -> str:
    from sandbox.bubblewrap import Bubblewrap

    backend = Bubblewrap.ready()
    return f"It runs {_versions(backend)}.{_cannot_limit(backend.unlimited)}"


def _cannot_limit(things: list[str]) -> str:
    return f" Here it cannot limit {' or '.join(things)}." if things else ""


def _versions(backend: Backend) -> str:
    with backend.open({}) as box:
        outcome = box.run(_VERSIONS, lambda _: Reply({}))
    if outcome.exit_code:
        raise SandboxError(
            f"NumPy and SciPy do not run in the {backend.name} sandbox "
            f"({last_line(outcome.output)}): build the image again, or use the other sandbox."
        )
    return last_line(outcome.output)
