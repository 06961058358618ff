"""Wall time and peak memory of whole processes, as ratios within one run.

    python -m benchmarks.speed peer FOLDER       # over one weak PySINDy fit, on public files
    python -m benchmarks.speed fits FOLDER       # `score` over TTim, and over a plain SciPy fit
    python -m benchmarks.speed rows              # a hundred times the rows from the same probes
    python -m benchmarks.speed wells             # four pumping tests seen from 100 wells, over 25
    python -m benchmarks.speed release CHECKOUT  # over another checkout, small and large
    python -m benchmarks.speed lawless           # a record that no law fits, over one that fits
    python -m benchmarks.speed growth            # ten times the frames, and the scattered sensors
    python -m benchmarks.speed check             # `check`, over importing NumPy and SciPy

The commands of a row take turns, and each figure is the median of --repeats. Every run writes its
report. Use a quiet machine.
"""

import argparse
import compileall
import json
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import psutil
from scipy import ndimage
from scipy.interpolate import RectBivariateSpline, make_interp_spline

from benchmarks.plain_fit import WELLS
from benchmarks.records import ON_A_LINE, record
from benchmarks.terms import print_head, print_row
from harness.case import Case
from harness.problem import load_problem, problem_of
from hei.data.trial import Trial
from hei.simulate import add_noise
from tests.support.instruments import measured
from tests.support.laboratory import experiment
from tests.support.probes import family

HERE, ROOT = Path(__file__).resolve().parents[:2]
LARGE = (200, 256, 256)
SCIPY = "scipy.fft, scipy.interpolate, scipy.linalg, scipy.ndimage, scipy.optimize, scipy.sparse"


class Cost(NamedTuple):
    seconds: float
    gibibytes: float
    grade: str

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.gibibytes:.2f} GiB, {self.grade}".rstrip(", ")


class Bench:
    def __init__(self, scratch, given):
        self.scratch, self.seed, self._repeats = scratch, given.seed, given.repeats
        self._peers = given.peers
        self._run = ["-m", "harness", "run", "--agent", "builtin", "--sandbox", given.sandbox]

    def run(self, *inputs, checkout=ROOT):
        return checkout, [*self._run, *inputs, "--out", self.scratch / "run"]

    def score(self, law, *inputs):
        return ROOT, [
            "-m",
            "harness",
            "score",
            *inputs,
            "--law",
            law,
            "--out",
            self.scratch / "run",
        ]

    def saved(self, name, trials):
        paths = [self.scratch / f"{name}-{number}.npz" for number in range(len(trials))]
        for trial, path in zip(trials, paths, strict=True):
            arrays = dict(zip("txy", (trial.times, *trial.axes), strict=False), u=trial.state)
            if trial.scattered:
                arrays["t"] = trial.times[:, None]
                rows = map(np.ravel, np.broadcast_arrays(*arrays.values()))
                arrays = dict(zip(arrays, rows, strict=True))
            np.savez(path, **arrays)
        return paths

    def compare(self, name, *commands):
        """Prints a row, and gives the ratio of the first command's time to the second's."""
        turns = [[self._cost(*each) for each in commands] for _ in range(self._repeats)]
        a, b = (sorted(costs)[len(costs) // 2] for costs in zip(*turns, strict=True))
        print_row(name, a, b, f"{a.seconds / b.seconds:.2f}", f"{a.gibibytes / b.gibibytes:.2f}")
        return a.seconds / b.seconds

    def _cost(self, folder, arguments):
        """The memory is that of the command and its children together."""
        shutil.rmtree(self.scratch / "run", ignore_errors=True)
        start, peak, quiet = time.perf_counter(), 0, subprocess.DEVNULL
        command = [sys.executable if folder != HERE else self._peers, *arguments]
        with psutil.Popen(command, cwd=folder, stdout=quiet, stderr=quiet) as process:
            while process.poll() is None:
                with suppress(psutil.Error):
                    family = [process, *process.children(recursive=True)]
                    peak = max(peak, sum(member.memory_info().rss for member in family))
                    process.wait(0.1)
        seconds, result = time.perf_counter() - start, self.scratch / "run" / "result.json"
        if process.returncode:
            raise SystemExit(f"{' '.join(map(str, command))} failed.")
        grade = json.loads(result.read_text()).get("grade", "") if result.exists() else ""
        return Cost(seconds, peak / 2**30, grade)


def peer(bench, folder):
    ratios = []
    for name in ON_A_LINE:
        [file] = bench.saved(name, record(folder, name, bench.seed).trials)
        fit = HERE, ["one_fit.py", file]
        ratios.append(bench.compare(name, bench.run(file, "--axes", "t,x"), fit))
    print_row("median", "", "", f"{median(ratios):.2f}", "")


def fits(bench, folder):
    """FOLDER has `measured/dalem`, `experiments/seepage` and `experiments/store`."""
    dalem, described = folder / "measured" / "dalem", bench.scratch / "well.json"
    well = {"Q": [{"at": {"r": 0}, "value": -761}]}
    known = {"geometry": "cylindrical", "extent": {"r": [0, None]}, "start": 0, "inputs": well}
    described.write_text(json.dumps(known).replace("null", '"inf"'))
    files = [dalem / f"dalem_p{radius}.txt" for radius in WELLS]
    flags = "--at", ",".join(map(str, WELLS)) + "m", "--experiment", described
    ours = bench.score("S*head_time = T*lap(head) - head/c + Q", *files, *flags)
    bench.compare("Dalem, over TTim", ours, (HERE, ["plain_fit.py", "dalem", dalem]))
    for name, law in {
        "seepage": "u_t = D*u_xx + v(t)*u_x",
        "store": "u_t = D*u_xx + v*u_x + a*(s - u); s_t = b*(u - s)",
    }.items():
        file = folder / "experiments" / name / "a.npz"
        plain = HERE, ["plain_fit.py", name, file]
        bench.compare(f"`{name}`, over SciPy", bench.score(law, file), plain)


def rows(bench):
    few, many = ([family("loss", bench.seed, frames=count)[0]] for count in (1000, 100_000))
    files = bench.saved("many", many), bench.saved("few", few)
    bench.compare("100,000 rows of 8 probes, over 1,000", *(bench.run(*each) for each in files))


def wells(bench):
    places = [{"x": x, "y": y} for x in (0.27, 0.73) for y in (0.27, 0.73)]
    pumps = [{"trial": n, "at": at, "value": -1, "until": 0.8} for n, at in enumerate(places, 1)]
    known = {"extent": {"x": [0, 1], "y": [0, 1]}, "boundary": "insulated", "start": 0}
    known["inputs"], described = {"Q": pumps}, bench.scratch / "pumps.json"
    described.write_text(json.dumps(known))
    axis = {"start": 0.14, "stop": 0.86, "points": 10}
    system = {
        "law": "u_t = div(K(x,y)*grad(u)) + Q",
        "fields": {"K": {"kind": "formula", "value": "0.03*exp(0.7*sin(5*x + 1)*cos(4*y))"}},
        "grid": {"t": {"start": 0, "stop": 1.5, "points": 46}, "x": axis, "y": axis},
        "excitations": {"trials": 4},
    }
    case = {"name": "wells", "system": system, "experiment": known, "noise": 0.01}
    trials = problem_of(Case.model_validate(case | {"seed": bench.seed})).trials

    def every(step):
        x, y = map(np.ravel, np.meshgrid(*(a[::step] for a in trials[0].axes), indexing="ij"))
        states = (trial.state[:, ::step, ::step].reshape(-1, len(x)) for trial in trials)
        own = [Trial(trials[0].columns, trials[0].times, (x, y), u, scattered=True) for u in states]
        return bench.run(*bench.saved(f"every-{step}", own), "--experiment", described)

    bench.compare("100 wells, over 25", every(1), every(2))


def release(bench, checkout):
    """The large record is the clean `advection` case on a finer grid, with 5% noise added."""

    def finer(trial):
        state, grid = trial.state, []
        for index, axis in enumerate((trial.times, *trial.axes)):
            grid.append(np.linspace(axis[0], axis[-1], LARGE[index]))
            state = make_interp_spline(axis, state, k=5, axis=index)(grid[-1])
        return replace(trial, times=grid[0], axes=tuple(grid[1:]), state=state)

    case = "advection", "--seed", str(bench.seed)
    bench.compare("`advection`", bench.run(*case), bench.run(*case, checkout=checkout))
    clean = load_problem(["advection"], seed=bench.seed, noise=0.0).trials
    files = bench.saved("large", add_noise([*map(finer, clean)], 0.05, bench.seed))
    bench.compare("2 × 256×256×200", bench.run(*files), bench.run(*files, checkout=checkout))


def lawless(bench):
    """A smooth random function of time and place obeys no law."""
    rng = np.random.default_rng(bench.seed)

    def random(trial):
        state = ndimage.gaussian_filter(rng.standard_normal(trial.state.shape), 4)
        return replace(trial, state=state / state.std())

    lawful = {
        "seven probes": experiment("loss", "probes", bench.seed)[0],
        "a line": experiment("layers", "line", bench.seed)[0],
        "a plane": load_problem(["advection"], seed=bench.seed, noise=0.0).trials,
    }
    for name, trials in lawful.items():
        both = {"random": [*map(random, trials)], "lawful": trials}
        files = (bench.saved(kind, measured(own, bench.seed)) for kind, own in both.items())
        bench.compare(name, *(bench.run(*each) for each in files))


def growth(bench):
    rng = np.random.default_rng(bench.seed)
    clean = load_problem(["groundwater"], seed=bench.seed, noise=0.0).trials

    def probes(times):
        trials = experiment("loss", "probes", bench.seed, length=times)[0]
        return bench.run(*bench.saved(f"probes-{times}", measured(trials, bench.seed, noise=0.02)))

    def scattered(count):
        x, y = (rng.uniform(axis[0], axis[-1], count) for axis in clean[0].axes)
        read = ([RectBivariateSpline(*t.axes, u).ev(x, y) for u in t.state] for t in clean)
        pairs = zip(clean, map(np.array, read), strict=True)
        trials = [replace(trial, axes=(x, y), state=u, scattered=True) for trial, u in pairs]
        return bench.run(*bench.saved(f"wells-{count}", measured(trials, bench.seed)))

    bench.compare("3,000 frames of probes, over 300", probes(10), probes(1))
    bench.compare("3,000 wells, over 300", scattered(3000), scattered(300))


def check(bench):
    [file] = bench.saved("small", measured(experiment("loss", "line", bench.seed)[0][:1], 0))
    ours = ROOT, ["-m", "harness", "check", file]
    bench.compare("the parts of SciPy that it uses", ours, (ROOT, ["-c", f"import {SCIPY}"]))
    bench.compare("the bare packages", ours, (ROOT, ["-c", "import numpy, scipy"]))


if __name__ == "__main__":
    every_study = peer, fits, rows, wells, release, lawless, growth, check
    studies = {each.__name__: each for each in every_study}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("folder", type=lambda name: [Path(name).resolve()], nargs="?", default=[])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--sandbox", default="bubblewrap")
    parser.add_argument("--peers", default=sys.executable, help="a Python with PySINDy and TTim")
    given = parser.parse_args()
    # As `pip install` does, and has done for the peers.
    for checkout in (ROOT, *given.folder * (given.study == "release")):
        for package in ("hei", "harness", "sandbox"):
            compileall.compile_dir(checkout / package, quiet=1)
    print_head("input", "this", "over that", "time", "memory")
    with tempfile.TemporaryDirectory() as scratch:
        studies[given.study](Bench(Path(scratch), given), *given.folder)
