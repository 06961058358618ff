import errno
import fcntl
import os
import subprocess
import sys

import pytest

from harness.errors import HarnessError
from harness.record.folder import LOCK, claimed
from sandbox import lock

CRAY_ENOTSUPP = 524


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, CRAY_ENOTSUPP])
def no_flock(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)


def test_the_systems_lock_keeps_a_second_writer_out(tmp_path):
    with claimed(tmp_path), pytest.raises(HarnessError, match="or stop it"), claimed(tmp_path):
        pass


def test_without_flock_there_is_still_one_writer_at_a_time(no_flock, tmp_path):
    for _ in range(2):
        with claimed(tmp_path), pytest.raises(HarnessError, match="Another"), claimed(tmp_path):
            pass


def test_without_flock_a_killed_holder_is_passed_over(no_flock, tmp_path):
    script = (
        "import os, sys; from sandbox import lock\n"
        "lock._locked_by_the_system = lambda file: False\n"
        "with lock.held(sys.argv[1]): os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / LOCK], check=True)
    assert (tmp_path / LOCK).read_bytes()
    with claimed(tmp_path):
        pass


def test_without_flock_a_holder_on_another_machine_is_left_to_the_user(no_flock, tmp_path):
    (tmp_path / LOCK).write_text("elsewhere-1 0\n")
    with pytest.raises(HarnessError, match=r"delete .*\.lock if it has"), claimed(tmp_path):
        pass


def test_a_link_is_never_written_through(no_flock, tmp_path):
    (tmp_path / LOCK).symlink_to(tmp_path / "elsewhere")
    with pytest.raises(OSError, match="symbolic link"), lock.held(tmp_path / LOCK):
        pass
