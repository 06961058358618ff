"""Time and memory against the size of the data and the number of fields.

    python -m benchmarks.scaling runs      # whole runs at 1, 10, 100 and 133 times the size
    python -m benchmarks.scaling fields    # one score, beside the dense oracle's paper score

The larger records are the clean `advection` case interpolated to finer grids, with 5% noise added.
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from scipy.interpolate import make_interp_spline
from threadpoolctl import threadpool_limits

from benchmarks.paper_speed import LAPLACIAN, seconds
from benchmarks.terms import print_head, print_row
from harness.problem import load_problem
from hei.audit.judge import recovers
from hei.data.split import visible
from hei.language import parse
from hei.paper import PaperSettings
from hei.protocols import evaluator
from tests.support.oracle import Oracle

SEED = 1000
SHAPES = [(41, 49, 49), (81, 110, 110), (150, 256, 256), (200, 256, 256)]
TERMS = [LAPLACIAN, "C1(x,y)*D(u,x)", "C2(x,y)*D(u,y)", "C3(x,y)*u", "C4(x,y)"]


def write_finer(trial, shape, path, rng):
    state, grid = trial.state, {}
    for index, (name, axis) in enumerate(zip("txy", (trial.times, *trial.axes), strict=True)):
        grid[name] = np.linspace(axis[0], axis[-1], shape[index])
        state = make_interp_spline(axis, state, k=5, axis=index)(grid[name])
    np.savez(path, u=state + 0.05 * state.std() * rng.standard_normal(shape), **grid)


def watched(command):
    """Wall seconds, and the peak of the memory of the command and its children together."""
    start, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.1)
    return time.perf_counter() - start, peak


def runs():
    problem, rng = load_problem(["advection"], seed=SEED, noise=0.0), np.random.default_rng(SEED)
    print_head("grid", "size", "wall time", "peak memory", "sandbox", "recovered", "adequate")
    for shape in SHAPES:
        with tempfile.TemporaryDirectory() as folder:
            files, out = [Path(folder, f"{name}.npz") for name in "ab"], Path(folder, "run")
            for trial, path in zip(problem.trials, files, strict=True):
                write_finer(trial, shape, path, rng)
            flags = ["--agent", "builtin", "--out", out]
            wall, peak = watched([sys.executable, "-m", "harness", "run", *files, *flags])
            result = json.loads((out / "result.json").read_text())
        law = parse(result["law"], problem.truth.law.columns, wide=True)
        print_row(
            "×".join(map(str, shape[::-1])),
            f"{np.prod(shape) / np.prod(SHAPES[0]):.0f}",
            f"{wall:.0f} s",
            f"{peak / 2**30:.2f} GiB",
            f"{result['seconds']['sandbox']:.1f} s",
            recovers(law, problem.truth.law),
            result["adequate"],
        )


def fields():
    trials = load_problem(["advection"], seed=SEED).trials
    full, oracle = (
        evaluator("full", visible(trials), PaperSettings()),
        Oracle(trials, PaperSettings()),
    )
    print_head("fields", "likelihood score", "dense paper score", "ratio")
    for count in range(1, len(TERMS) + 1):
        law = parse("D(u,t) = " + " + ".join(TERMS[:count]), trials[0].columns, wide=True)
        ours, dense = (
            seconds(partial(score, law), 3) for score in (full.score, oracle.search_error)
        )
        print_row(count, f"{ours:.2f} s", f"{dense:.2f} s", f"{ours / dense:.2f}")


if __name__ == "__main__":
    studies = {"runs": runs, "fields": fields}
    if len(sys.argv) != 2 or sys.argv[1] not in studies:
        sys.exit(__doc__)
    with threadpool_limits(1):
        studies[sys.argv[1]]()
