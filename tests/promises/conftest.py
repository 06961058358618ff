import tarfile
from pathlib import Path

import pytest

from sandbox.bubblewrap import Bubblewrap
from tests.support.images import required


@pytest.fixture(scope="session")
def isolation():
    required(Bubblewrap.ready)


@pytest.fixture
def released(tmp_path, monkeypatch):
    """A working folder that holds what the first release stored; see record.py."""
    with tarfile.open(Path(__file__).with_name("released.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    return tmp_path
