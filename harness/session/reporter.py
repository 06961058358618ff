"""The report, drawn by a process that loaded the drawing libraries while the run was starting."""

import atexit
import os
import subprocess
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Literal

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
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        return
    _standing_by.append(process)
    atexit.register(_dismiss, process)


def begin(folder: Path, task: Literal["chart", "report"] = "chart") -> None:
    """The search's chart is drawn beside the audit, and the report while the result is shown."""
    if _standing_by and (pipe := _standing_by[-1].stdin):
        with suppress(OSError):
            pipe.write(_order(task, folder))


def report(folder: Path) -> None:
    """If the other process fails, this one tries, and so can say why."""
    if _standing_by:
        process = _standing_by.pop()
        process.communicate(_order("report", folder))
        if not process.returncode:
            return
    from harness.report import write_report

    write_report(folder)


def _order(task: str, folder: Path) -> bytes:
    """One line, whatever the folder's name holds."""
    return f"{task} {os.fsencode(folder.absolute()).hex()}\n".encode()


def _dismiss(process: subprocess.Popen[bytes]) -> None:
    with process:
        process.kill()


def _serve() -> None:
    import gc

    gc.disable()
    from harness.record import Run
    from harness.report import write_report
    from harness.report.gallery import Gallery
    from harness.report.html import compile_templates
    from harness.report.methods import first_segment
    from harness.report.search import search_chart
    from hei.data.experiment import MOST_SENSORS
    from hei.display.sheet import warm_up

    warm_up()
    compile_templates()
    gc.freeze()
    gc.enable()
    for task, name in map(str.split, sys.stdin):
        folder = os.fsdecode(bytes.fromhex(name))
        if task == "chart":
            search_chart(run := Run(folder), Gallery())
            import_module("scipy.ndimage")  # The report will need these slow imports.
            if run.trial(0).state[0].size <= MOST_SENSORS:
                first_segment(run.trial(0))
        else:
            write_report(folder)
            return


if __name__ == "__main__":
    _serve()
    os._exit(0)  # Someone is waiting, and nothing is left to tidy.
