"""The report, drawn by a process that loaded the drawing libraries while the run was starting."""

import atexit
import os
import subprocess
import sys
from pathlib import Path

_standing_by: list[subprocess.Popen[bytes]] = []


def stand_by() -> None:
    """For a command that will want one report. Imports leave the second core idle."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if (cores or 1) < 2:
        return
    try:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        return
    _standing_by.append(process)
    atexit.register(_dismiss, process)


def report(folder: Path) -> None:
    """If the other process fails, this one tries, and so can say why."""
    if _standing_by:
        process = _standing_by.pop()
        process.communicate(os.fsencode(folder.absolute()))
        if not process.returncode:
            return
    from harness.report import write_report

    write_report(folder)


def _dismiss(process: subprocess.Popen[bytes]) -> None:
    with process:
        process.kill()


def _serve() -> None:
    import gc

    gc.disable()
    from harness.report import write_report
    from hei.display.sheet import warm_up

    warm_up()
    gc.freeze()
    gc.enable()
    if folder := sys.stdin.buffer.read():
        write_report(os.fsdecode(folder))


if __name__ == "__main__":
    _serve()
    os._exit(0)  # Someone is waiting, and nothing is left to tidy.
