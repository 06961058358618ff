"""Whole built-in runs on simulated experiments, read through flawed instruments.

    python -m benchmarks.laboratory flaws --first-seed 0 --runs 40    # each flaw, and pairs
    python -m benchmarks.laboratory inexact --first-seed 0 --runs 20  # hidden stores, blur, forcing
    python -m benchmarks.laboratory faint --first-seed 0 --runs 68    # small records, much noise

Run k takes its law, record and flaws in turn from the lists below, and has its own seed.
"""

import argparse
import tempfile
from collections import Counter
from itertools import combinations
from pathlib import Path
from time import process_time

import numpy as np

from benchmarks.systems import SYSTEMS, simulated
from benchmarks.terms import print_head, print_row
from harness.case import Case
from harness.problem import Problem
from harness.session.run import RunOptions, run_problem
from hei.errors import NumericalError
from tests.support.instruments import measured
from tests.support.laboratory import LAWS, RECORDS, blurred, experiment

FLAWS = {
    "offsets": 0.1,
    "gains": 0.02,
    "flicker": 0.01,
    "following": True,
    "step": 0.06,
    "clipped": 0.03,
}
SETS = [*combinations(FLAWS, 1), *combinations(FLAWS, 2)]
NOISE = 0.02


def run(trials, truth):
    problem = Problem(Case(name="laboratory"), tuple(trials), truth)
    with tempfile.TemporaryDirectory() as folder:
        options = RunOptions("builtin", sandbox="local", threads=1, report=False)
        return run_problem(problem, options, Path(folder))


def flawed(seed):
    law, record = list(LAWS)[seed % len(LAWS)], list(RECORDS)[seed % len(RECORDS)]
    flaws = {name: FLAWS[name] for name in SETS[seed % len(SETS)]}
    trials, truth = experiment(law, record, seed)
    return (law, record, " + ".join(flaws)), measured(trials, seed, noise=NOISE, **flaws), truth


def inexact(seed):
    """No law of one state is exact here, but that blur leaves one of linear constants as it was."""
    kind = ("hidden store", "blur", "forcing")[seed % 3]
    laws = ("growth", "layers") if kind == "blur" else ("diffusion", "loss", "drift")
    law = laws[seed // 3 % len(laws)]
    record = "line" if kind == "blur" else ("probes", "line")[seed % 2]
    extra = {"hidden store": {"hidden": 0.5}, "forcing": {"forcing": 0.1}}.get(kind, {})
    trials, truth = experiment(law, record, seed, **extra)
    trials = blurred(trials, 2.0) if kind == "blur" else trials
    return (law, record, kind), measured(trials, seed, noise=NOISE), truth


def faint(seed):
    """Each system on a line, at 20% and 50% noise. A weak term is often lost in that."""
    lines = [name for name, (each, _) in SYSTEMS.items() if "y" not in each["grid"]]
    turn, number = divmod(seed // 2, len(lines))
    noise = (0.2, 0.5)[turn % 2]
    problem = simulated(SYSTEMS[lines[number]][0], noise, seed)
    names = lines[number], f"{len(problem.trials)} on a line", f"{noise:.0%} noise"
    return names, problem.trials, problem.truth


STUDIES = {"flaws": flawed, "inexact": inexact, "faint": faint}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--runs", type=int, default=20)
    given = parser.parse_args()
    print_head("seed", "law", "record", "with", "grade", "errors, or what was found", "CPU time")
    counts, errors, covered = Counter(), [], []
    for seed in range(given.first_seed, given.first_seed + given.runs):
        try:
            names, trials, truth = STUDIES[given.study](seed)
        except NumericalError:
            counts["blew up when simulated"] += 1
            continue
        started, result = process_time(), run(trials, truth)
        grade, found = result.get("grade", result["status"]), result["law"]
        counts[grade] += 1
        if result["truth"]["recovered"]:
            fields = result["truth"]["fields"].values()
            found = ", ".join(f"{f['relative_error']:.1%} ({f['coverage']:.0%})" for f in fields)
            errors += [f["relative_error"] for f in fields if f["correlation"] is None]
            covered += [f["coverage"] for f in fields]
        counts["exact terms"] += result["truth"]["recovered"]
        counts["wrong and adequate"] += grade == "adequate" and not result["truth"]["recovered"]
        if any("is faint: " in reason for reason in result.get("verdict", {}).get("reasons", ())):
            grade += ", faint"
        print_row(seed, *names, grade, found, f"{process_time() - started:.0f} s")
    print(f"\nOf {given.runs}: {dict(counts)}.")
    print(f"Constants within 10%: {np.mean(np.less(errors, 0.1)):.0%} of {len(errors)}.")
    print(f"Truth inside the 95% band: {np.mean(covered):.0%} of {len(covered)}.")
