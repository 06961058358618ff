"""The sandbox image: its name, and building it. Nothing here pulls but a build's own base."""

import io
import os
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import docker
from docker.errors import NotFound

from sandbox.docker import engine
from sandbox.errors import SandboxError
from sandbox.text import inert, last_line

# The tag changes when an image built by an earlier release would no longer do.
DEFAULT_NAME = "her-pde-sandbox:1"
IMAGE_VARIABLE = "HER_PDE_IMAGE"
BASE_VARIABLE = "HER_PDE_BASE_IMAGE"
_COLOURS = re.compile(r"\x1b\[\d*m")


def chosen_name() -> str:
    return os.environ.get(IMAGE_VARIABLE) or DEFAULT_NAME


def exists(api: docker.APIClient, name: str) -> bool:
    return describe(api, name) is not None


def describe(api: docker.APIClient, name: str) -> dict[str, Any] | None:
    with engine.asking(f"look for the image {name}"):
        try:
            return dict(api.inspect_image(name))  # type: ignore[no-untyped-call]
        except NotFound:
            return None


def missing(name: str) -> SandboxError:
    if name == DEFAULT_NAME:
        return SandboxError(f"The image {name} is not built: run `harness doctor --build`.")
    return SandboxError(
        f"Docker has no image {name}, which {IMAGE_VARIABLE} names: "
        "load it, or build it with `harness doctor --build`."
    )


def build_image(
    dockerfile: Path,
    base: str | None = None,
    notify: Callable[[str], object] | None = None,
    name: str | None = None,
) -> str:
    """Build the image and give its name. `notify` gets each line of the build's output."""
    api, name = engine.connect(), name or chosen_name()
    base = base or os.environ.get(BASE_VARIABLE)
    recipe = io.BytesIO(dockerfile.read_bytes())
    # A missing credential helper is a warning first, and then an error.
    with engine.asking("build the sandbox image"), warnings.catch_warnings(action="ignore"):
        arguments = {"BASE": base} if base else {}
        for step in api.build(
            fileobj=recipe, tag=name, buildargs=arguments, rm=True, forcerm=True, decode=True
        ):
            if "error" in step:
                raise SandboxError(
                    f"The sandbox image could not be built ({last_line(step['error'])}): check "
                    f"the network, or name a base image that is here in {BASE_VARIABLE}."
                )
            if notify and (text := _COLOURS.sub("", step.get("stream", "")).strip()):
                notify(inert(text))
    return name
