"""Real sandboxes for tests: the fixtures `docker_image` and `bubblewrap`.

The image is the project's own Dockerfile on a base made with debootstrap, so that no registry is
needed. Docker keeps both. `python -m tests.support.images` builds them ahead of a test run.
"""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import pytest

from sandbox import SandboxError
from sandbox.bubblewrap import Bubblewrap
from sandbox.docker import engine, image

DOCKERFILE = Path(__file__).resolve().parents[2] / "Dockerfile"
SUITE, SUITE_PYTHON = "bookworm", "3.11"
BASE = f"her-pde-test-base:{SUITE}-1"


@pytest.fixture
def docker_image(monkeypatch):
    """The test image's name. The product, and any subprocess, uses it for the rest of the test."""
    name = required(sandbox_image)
    monkeypatch.setenv(image.IMAGE_VARIABLE, name)
    return name


@pytest.fixture
def bubblewrap():
    return required(Bubblewrap.ready)


def required(get):
    try:
        return get()
    except SandboxError as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))


@cache
def sandbox_image():
    """Never the default name, which would change what `--sandbox auto` takes on this machine."""
    api = engine.connect()
    base = os.environ.get(image.BASE_VARIABLE) or BASE
    digest = hashlib.sha256(base.encode() + DOCKERFILE.read_bytes()).hexdigest()
    name = f"her-pde-test:{digest[:12]}"
    with DOCKERFILE.open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not image.exists(api, name):
            if not image.exists(api, base):
                _build_base(api, base)
            image.build_image(DOCKERFILE, base, name=name)
    return name


def _build_base(api, name):
    if name != BASE:
        raise SandboxError(f"The base image {name} is not here, and tests never pull.")
    if os.geteuid() != 0 or not shutil.which("debootstrap"):
        raise SandboxError(
            "Making the test image needs debootstrap and root, "
            f"or a base image on this machine, named in {image.BASE_VARIABLE}."
        )
    with tempfile.TemporaryDirectory() as folder:
        root, archive = Path(folder, "root"), Path(folder, "root.tar")
        _call("debootstrap", "--variant=minbase", "--include=python3", SUITE, root, *_mirror())
        # Wheels, because Debian's SciPy depends on a C++ compiler and would triple the image.
        packages = root / f"usr/local/lib/python{SUITE_PYTHON}/dist-packages"
        wheels = ["--only-binary=:all:", f"--python-version={SUITE_PYTHON}", "numpy", "scipy"]
        _call(sys.executable, "-m", "pip", "install", "--no-compile", "-t", packages, *wheels)
        unused = ["./var/cache/apt/*", "./usr/share/doc", "./usr/share/locale", "tests"]
        _call("tar", *(f"--exclude={path}" for path in unused), "-cf", archive, "-C", root, ".")
        api.import_image_from_file(str(archive), *name.split(":"))


def _mirror():
    """The Debian mirror that this machine's apt uses, or none for debootstrap's default."""
    if not shutil.which("apt-get"):
        return []
    query = ["apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian"]
    sources = subprocess.run(query, capture_output=True, text=True).stdout.split()
    return [source for source in sources if source.startswith("http")][:1]


def _call(*argv):
    done = subprocess.run(argv, capture_output=True, text=True)
    if done.returncode:
        raise SandboxError(f"{argv[0]} failed: {(done.stdout + done.stderr)[-500:]}")


if __name__ == "__main__":
    try:
        print(sandbox_image())
    except SandboxError as error:
        sys.exit(str(error))
