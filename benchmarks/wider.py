"""Whole built-in runs on systems, waves, moving fields, inner constants, shocks and heavy noise.

    python -m benchmarks.wider fresh [CASE...]           # bundled kinds, with constants redrawn
    python -m benchmarks.wider records FOLDER [NAME...]  # other people's files, at 5% noise
    python -m benchmarks.wider heavy FOLDER [NAME...]    # some of them, under heavy noise

Each takes --first-seed and --seeds. `--true-law` scores the true law in place of searching.
FOLDER has the files named in docs/wider-laws.md.
"""

import argparse
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.outside import run
from benchmarks.terms import print_head, print_row
from harness.case import Case, bundled_cases, load_case
from harness.problem import load_problem, problem_of
from hei.audit.judge import judge
from hei.data.columns import Columns
from hei.data.readers import ReadOptions
from hei.display.constants import with_constants
from hei.language import parse, rename
from hei.language.notation import readable
from hei.paper import PaperSettings
from hei.protocols import audit
from hei.truth import Truth

KINDS = (
    "predator-prey",
    "chemotaxis",
    "damped-wave",
    "tidal-flow",
    "diffusivity-curve",
    "saturating-uptake",
    "radial-diffusion",
    "shock",
    "moving-edge",
    "noisy-fronts",
)
PAIRS = ("uptake", "tide", "string", "two-species")
UXX, VXX, UUX = "D(D(u,x),x)", "D(D(v,x),x)", "u*D(u,x)"
# fmt: off
RECORDS = {
    "burgers": ("laws/public/burgers.mat", {}, f"D(u,t) = C0()*{UUX}", [-1]),
    "KdV": ("laws/public/KdV.mat", {}, f"D(u,t) = C0()*{UUX} + C1()*D({UXX},x)", [-1, -1]),
    "KS": (
        "laws/public/KS.mat", {},
        f"D(u,t) = C0()*{UUX} + C1()*{UXX} + C2()*D(D({UXX},x),x)", [-1, -1, -1],
    ),
    "NLS": (
        "laws/public/NLS.mat", {},
        f"D(u,t) = C0()*{VXX} + C1()*u^2*v + C2()*v^3; "
        f"D(v,t) = C3()*{UXX} + C4()*u*v^2 + C5()*u^3",
        [0.5, 1, 1, -0.5, -1, -1],
    ),
    "PM": (
        "laws/public/PM.mat", {},
        "D(u,t) = C0()*D(D(u^2,x),x) + C1()*D(D(u^2,x),y) + C2()*D(D(u^2,y),y)", [1, -0.8, 0.3],
    ),
    "reaction": (
        "laws/public/reaction.npz", {"var": "Ca,Cb", "axes": "t,x"},
        f"D(u,t) = C0()*{UXX} + C1()*u*v^2; D(v,t) = C2()*{VXX} + C3()*u*v^2",
        [0.002, -0.1, 0.002, -0.2],
    ),
    "oscillator": (
        "laws/public/harmonic_osc.mat", {},
        f"D(u,t) = C0()*{VXX} + C1()*x^2*v; D(v,t) = C2()*{UXX} + C3()*x^2*u",
        [-0.5, 0.5, 0.5, -0.5],
    ),
    "sine-source": (
        "laws/public/Burgers_SineSource.mat", {"var": "U"},
        f"D(u,t) = C0()*{UUX} + C1()*{UXX} + C2()*SIN(x)*SIN(t)", [-1, 0.1, 1],
    ),
    "wave": ("public/eqgpt/wave.mat", {}, f"D(D(u,t),t) = C0()*{UXX}", [1]),
    "time-varying": (
        "public/kd/Parametric_Burgers_equation.npy", {"axes": "t,x", "step": "t=0.005,x=0.004"},
        f"D(u,t) = C0()*{UUX} + C1()*EXP(t)*{UXX}", [-1, 0.02],
    ),
    "beam": (
        "measured/beam/velocity.mat", {"axes": "x,t", "step": "x=0.00101,t=1e-6"},
        f"D(D(u,t),t) = C0()*D(D({UXX},x),x)", [-4.05],
    ),
}
# fmt: on
HEAVY = {"burgers": 1.0, "KdV": 1.0, "KS": 1.0, "NLS": 0.5}
"""Of the root mean square."""


def fresh(name, seed):
    """Each constant within 30% of the case's, and one trial for an odd seed."""
    case, rng = load_case(bundled_cases()[name]).record(), np.random.default_rng(seed)
    for field in case["system"]["fields"].values():
        if field["kind"] == "constant":
            field["value"] *= rng.uniform(0.7, 1.3)
    case["system"]["excitations"]["trials"] = 2 - seed % 2
    return problem_of(Case.model_validate(case | {"seed": seed}))


def record(folder, name, seed, noise=0.05):
    if name in PAIRS:
        pair = folder / "laws" / name
        read = ReadOptions.from_flags(var="u,v" if name == "two-species" else "u")
        problem = load_problem([pair / "a.npz", pair / "b.npz"], read=read)
        first = problem.trials[0]
        grid = {"t": first.times, "x": first.axes[0]}
        return replace(problem, truth=Truth.load(pair, first.columns, grid))
    path, flags, text, values = RECORDS[name]
    noise = 0.0 if name == "beam" else noise
    read = ReadOptions.from_flags(**flags)
    problem = load_problem([folder / path], seed=seed, noise=noise, read=read)
    first = problem.trials[0]
    columns = Columns(("x", "y")[: len(first.axes)], others=("v",) * len(first.others))
    law = rename(parse(text, columns, wide=True), first.columns)
    axes = dict(zip(first.columns.positions, first.axes, strict=True))
    fields = {f"C{index}": np.array(float(value)) for index, value in enumerate(values)}
    return replace(problem, truth=Truth(law, axes, fields))


def heavy(folder, name, seed):
    problem, rng = record(folder, name, seed, noise=0.0), np.random.default_rng(seed)
    [trial] = problem.trials
    noisy = [rng.normal(u, HEAVY[name] * np.sqrt(np.mean(u**2))) for u in trial.states]
    return replace(problem, trials=(trial.with_states(noisy),))


def row(problem, true_law):
    """The error is ‖fit − truth‖/‖truth‖ over all the constants, and then the worst unknown's."""
    if true_law:
        found = audit("full", problem.truth.law, problem.trials, PaperSettings())
    else:
        found = run(problem, "full")[1]
    judgement, errors = judge(found, problem.truth), ""
    if judgement.recovered and judgement.fields:
        constants = [field for field in judgement.fields if not field.truth.ndim]
        sizes = np.array([float(field.truth) for field in constants])
        shares = np.array([field.relative_error for field in constants])
        errors = f"{max(field.relative_error for field in judgement.fields):.1%}"
        if constants:
            errors = f"{np.linalg.norm(sizes * shares) / np.linalg.norm(sizes):.1%}, {errors}"
    shown = "" if judgement.recovered else readable(with_constants(found))
    return judgement.recovered, found.verdict.grade, f"{found.verdict.misfit:.2f}", errors, shown


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["fresh", "records", "heavy"])
    parser.add_argument("names", nargs="*")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--true-law", action="store_true")
    given = parser.parse_args()
    make, names = fresh, given.names or KINDS
    if given.table != "fresh":
        if not given.names:
            parser.error("give the FOLDER")
        maker, every = (heavy, HEAVY) if given.table == "heavy" else (record, (*PAIRS, *RECORDS))
        make, names = partial(maker, Path(given.names[0])), given.names[1:] or every
    print_head("input", "seed", "CPU s", "exact", "grade", "misfit", "errors", "found instead")
    outcomes = []
    for name in names:
        for seed in range(given.first_seed, given.first_seed + given.seeds):
            problem, start = make(name, seed), time.process_time()
            outcomes.append(row(problem, given.true_law))
            print_row(name, seed, f"{time.process_time() - start:.0f}", *outcomes[-1])
    misled = sum(not exact and grade == "adequate" for exact, grade, *_ in outcomes)
    exact = sum(exact for exact, *_ in outcomes)
    print(f"\n{exact} of {len(outcomes)} exact; {misled} wrong but adequate")


if __name__ == "__main__":
    main()
