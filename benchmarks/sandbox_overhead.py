"""What the sandbox and `pde` cost a run: `python benchmarks/sandbox_overhead.py [BACKEND...]`.

The load is that of a built-in run: two phases, 30 commands with a snapshot after each, and 60 `pde`
calls, which the host answers at once. For scale, the same number of bare Bash and Python processes
are started in the same run.
"""

import os
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from harness.bundled import DOCKERFILE
from sandbox import Backend, Reply, SandboxError, choose_backend

PHASES, COMMANDS, CALLS_EACH, REPEATS = 2, 30, 2, 3
RAW = {f"trial_{name}.npz": os.urandom(49 * 49 * 33 * 4 * 8) for name in "ab"}
STEPS = ("open", "commands", "snapshots", "close")


@contextmanager
def timed(spent: Counter[str], step: str) -> Iterator[None]:
    started = time.perf_counter_ns()
    yield
    spent[step] += time.perf_counter_ns() - started


def one_run(backend: Backend) -> Counter[str]:
    spent: Counter[str] = Counter()
    for raw in (RAW, None):
        with timed(spent, "open"):
            box = backend.open({"DSL.md": bytes(4000)}, raw)
        for n in range(COMMANDS // PHASES):
            command = (
                f"cat > work/{n}.pde <<'END'\nlaw\nEND" + f"\npde score work/{n}.pde" * CALLS_EACH
            )
            with timed(spent, "commands"):
                outcome = box.run(command, lambda _: Reply({"ok": True}))
            assert outcome.output.count("true") == CALLS_EACH, outcome
            with timed(spent, "snapshots"):
                box.snapshot()
        with timed(spent, "close"):
            box.close()
    return spent


def bare_processes() -> float:
    started = time.perf_counter()
    for _ in range(COMMANDS):
        script = '"$0" -I -S -c pass; ' * CALLS_EACH
        subprocess.run(["bash", "-c", script, sys.executable], check=True)
    return time.perf_counter() - started


def main(names: list[str]) -> None:
    bare = min(bare_processes() for _ in range(REPEATS))
    print(f"Seconds, the best of {REPEATS}. Bare processes take {bare:.2f}.")
    print(f"{'':12}" + "".join(f"{heading:>11}" for heading in (*STEPS, "total", "over bare")))
    for name in names:
        try:
            backend = choose_backend(name, trusted=True, dockerfile=DOCKERFILE, notify=print)
        except SandboxError as error:
            print(f"{name:12}{error}")
            continue
        spent = min((one_run(backend) for _ in range(REPEATS)), key=Counter.total)
        seconds = [spent[step] / 1e9 for step in STEPS]
        row = (*seconds, sum(seconds), sum(seconds) / bare)
        print(f"{name:12}" + "".join(f"{figure:11.2f}" for figure in row))


if __name__ == "__main__":
    main(sys.argv[1:] or ["local", "bubblewrap", "docker"])
