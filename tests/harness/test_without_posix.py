"""What must work on Windows uses none of the modules and calls that only POSIX has."""

import json
import subprocess
import sys

from harness.case import Case
from tests.support.runs import SMALL_CASE

SCRIPT = """
import os, signal, subprocess, sys
for module in ("fcntl", "termios", "tty", "pty", "resource", "pwd", "grp"):
    sys.modules[module] = None
for name in "pwrite pread fork geteuid getuid killpg sched_getaffinity O_NOFOLLOW".split():
    delattr(os, name)
for name in "SIGHUP SIGKILL SIGSTOP SIGALRM pthread_kill".split():
    delattr(signal, name)
from harness.cli import main
sys.exit(main())
"""


def test_a_builtin_run_with_its_report(tmp_path):
    Case.model_validate(SMALL_CASE).save(tmp_path / "case.yaml")
    words = ["run", tmp_path / "case.yaml", "--out", tmp_path / "run", "--json"]
    done = subprocess.run([sys.executable, "-c", SCRIPT, *words], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert json.loads(done.stdout)["sandbox"] == "local"
    assert (tmp_path / "run" / "report.html").exists()
