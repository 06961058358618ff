"""One run in a process of its own, which starts in a scratch folder that holds its task."""

import atexit
import gc
import json
import os
import re
import resource
import shutil
import signal
import sys
import threading
import traceback
from contextlib import suppress
from pathlib import Path

from harness.bench.worker import OUTCOME, RUN, TASK, transcript_size
from harness.errors import HarnessError, explain
from hei.errors import HeiError
from hei.evaluation import Json
from sandbox import SandboxError


def main() -> None:
    worker = os.getppid()
    atexit.register(gc.freeze)  # Nothing needs collecting at the exit.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=_end_with_the_worker, daemon=True).start()
    try:
        outcome = _run(json.loads(Path(TASK).read_bytes()))
    except KeyboardInterrupt:
        if os.getppid() != worker:
            shutil.rmtree(Path.cwd(), ignore_errors=True)  # A killed worker cannot do this.
        raise
    except Exception as error:
        traceback.print_exc()
        outcome = {"crash": explain(error)[1]}
    Path(OUTCOME).write_text(json.dumps(outcome | _cost()), encoding="utf-8")


def _run(task: Json) -> Json:
    """A `refusal` is the fault of the set-up, and would meet every other run as well."""
    gc.disable()  # Imports make many objects and no garbage.
    from harness.case import Case
    from harness.problem import problem_of
    from harness.record.setup import SETUP
    from harness.session.resume import resume_run
    from harness.session.run import RunOptions, run_problem, score_problem

    gc.freeze()
    gc.enable()
    folder, options = Path(RUN), RunOptions(**task["options"])
    begun, progress = (folder / SETUP).exists(), transcript_size(folder)
    problem = None
    if not begun:
        shutil.rmtree(folder)  # An earlier try may have been killed while it saved the trials.
        problem = problem_of(Case.model_validate(task["case"]))
    try:
        if problem and task["batch"] and task["batch"]["laws"]:
            score_problem(problem, task["batch"]["laws"], options, folder)
        elif problem:
            run_problem(problem, options, folder)
        else:
            resume_run(folder, options)
    except (HarnessError, HeiError, SandboxError) as error:
        # The specimens of a batch differ, so what `hei` refuses in one says nothing of the others.
        if transcript_size(folder) != progress or (task["batch"] and isinstance(error, HeiError)):
            raise
        return {"refusal": str(error)}
    return {}


def _end_with_the_worker() -> None:
    """The pipe closes however the worker ends. Unwinding is what closes the sandbox."""
    os.read(sys.stdin.fileno(), 1)
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)


def _cost() -> Json:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    with suppress(OSError):
        # Linux starts that figure at the parent's, and counts it in other units than macOS.
        status = Path("/proc/self/status").read_text(encoding="utf-8")
        peak = 1024 * int(re.findall(r"VmHWM:\s*(\d+)", status)[0])
    return {"peak_bytes": peak, "cpu_seconds": round(sum(os.times()[:4]), 2)}


if __name__ == "__main__":
    main()
