"""Two workers against one: the wall time of the same study, start-up included.

    python -m benchmarks.workers                               # six runs of advection
    python -m benchmarks.workers groundwater --seeds 10        # any arguments of `harness bench`

It needs two idle cores. The CPU time of a run shows whether they slow each other down.
"""

import json
import subprocess
import sys
import tempfile
import time

from benchmarks.terms import print_head, print_row


def study(arguments, workers):
    with tempfile.TemporaryDirectory() as out:
        fixed = ["--agent", "builtin", "--no-reports", "--json", "--out", out]
        command = [sys.executable, "-m", "harness", "bench", *arguments, *fixed]
        start = time.perf_counter()
        summary = json.loads(subprocess.check_output([*command, "--workers", str(workers)]))
        return time.perf_counter() - start, summary


def main():
    arguments = sys.argv[1:] or ["advection", "--seeds", "6"]
    studies = {workers: study(arguments, workers) for workers in (1, 2)}
    laws = [[run["law"] for run in summary["results"]] for _, summary in studies.values()]
    if laws[0] != laws[1] or any(summary["crashed"] for _, summary in studies.values()):
        sys.exit("The two studies did not do the same work, so their times cannot be compared.")
    print_head("workers", "runs", "wall time", "median CPU time of a run", "speed-up")
    for workers, (seconds, summary) in studies.items():
        times = f"{seconds:.0f} s", f"{summary['cpu_seconds']:.1f} s"
        print_row(workers, summary["runs"], *times, f"{studies[1][0] / seconds:.2f}")


if __name__ == "__main__":
    main()
