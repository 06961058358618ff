"""Two workers against one: the wall time of the same work, start-up included.

    python -m benchmarks.workers                               # a batch, and then a study
    python -m benchmarks.workers each 100                      # `--each` on 100 specimens
    python -m benchmarks.workers bench groundwater --seeds 10  # any arguments of `harness bench`

It needs two idle cores. If the CPU time grows with the workers, they slow each other down.
"""

import json
import os
import subprocess
import sys
import tempfile
import time

import numpy as np

from benchmarks.terms import print_head, print_row


def specimens(folder, count):
    """Cores under a daily wave of heat, each with a diffusivity of its own."""
    rng, t, x = np.random.default_rng(0), np.arange(96.0), np.array([4.0, 8, 12, 16, 22, 28])
    for number in range(count):
        turns = 2j * np.pi / np.array([24.0, 70.0])[:, None, None]
        waves = np.exp(turns * t[:, None] - np.sqrt(turns / rng.uniform(12, 24)) * x)
        file = f"{folder}/core-{number:03}.npz"
        np.savez(file, t=t, x=x, u=rng.normal(15 + 4 * waves.real.sum(axis=0), 0.02))
        yield file


def timed(words, workers):
    """The wall time, the CPU time, and the law of each run."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "harness", *words, "--workers", str(workers)]
        wall, cpu = time.perf_counter(), sum(os.times()[2:4])
        summary = json.loads(subprocess.check_output([*command, "--json", "--out", out]))
        wall, cpu = time.perf_counter() - wall, sum(os.times()[2:4]) - cpu
    return wall, cpu, [run["law"] for run in summary.get("specimens") or summary["results"]]


def compare(name, words):
    times = {workers: timed(words, workers) for workers in (1, 2)}
    if times[1][2] != times[2][2] or not all(times[1][2]):
        sys.exit("The two did not do the same work, so their times cannot be compared.")
    for workers, (wall, cpu, laws) in times.items():
        seconds = f"{wall:.0f} s", f"{cpu:.0f} s"
        print_row(name, len(laws), workers, *seconds, f"{times[1][0] / wall:.2f}")


def main(kind="", *arguments):
    if kind not in ("", "each", "bench"):
        sys.exit(__doc__)
    print_head("work", "runs", "workers", "wall time", "CPU time", "speed-up")
    if kind != "bench":
        with tempfile.TemporaryDirectory() as folder:
            files = specimens(folder, int(*arguments or [16]))
            compare("`score --each`", ["score", *files, "--each", "--law", "u_t = D*u_xx"])
    if kind != "each":
        study = arguments or ["advection", "--seeds", "6"]
        compare("`bench`", ["bench", *study, "--agent", "builtin", "--no-reports"])


if __name__ == "__main__":
    main(*sys.argv[1:])
