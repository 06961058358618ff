"""Whole built-in runs on data that this project did not make.

    python -m benchmarks.outside pairs FOLDER    # each subfolder has a.npz, b.npz and the truth
    python -m benchmarks.outside public FOLDER   # the files named in docs/benchmarks.md
    python -m benchmarks.outside measured FOLDER # the real records named there

`pairs` takes any number of trials. The first two take `--protocol paper`. The public files are run
as published, and with 5% noise added.
"""

import argparse
import json
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import mean, median
from time import process_time

import numpy as np

from benchmarks.terms import print_head, print_row
from harness.case import Case
from harness.problem import load_problem, problem_of
from harness.record import Run
from harness.session.run import RunOptions, run_problem
from hei.display.constants import with_constants
from hei.language import parse
from hei.language.notation import readable
from hei.readers import ReadOptions
from hei.truth import Truth

PUBLIC = {
    "Burgers": (["pysindy/burgers.mat", "sga-pde/burgers.mat"], None),
    "KdV": (["pysindy/kdv.mat"], None),
    "Fisher": (["kd/fisher_groundtruth.mat"], None),
    "convection": (["kd/Parametric_convection_diffusion.npy"], "t=0.02,x=0.04"),
    "time-varying Burgers": (["kd/Parametric_Burgers_equation.npy"], "t=0.005,x=0.004"),
    "wave": (["eqgpt/wave.mat"], None),
    "groundwater heads": (["hin-pde/h_5.bin"], "t=0.2,x=20,y=20"),
}


def well(rate):
    inputs = {"Q": [{"at": {"r": 0}, "value": rate}]}
    return {"geometry": "cylindrical", "extent": {"r": [0, ".inf"]}, "start": 0, "inputs": inputs}


COLUMN = {
    "extent": {"x": [0, ".inf"]},
    "start": 0,
    "boundary": {"x-min": {"value": "inlet"}},
    "inputs": {"inlet": [{"value": 1, "until": 2.4816}]},
}
MEASURED = {
    # The files, how they are read, and what is said of the experiment.
    "copper-rod/rod.npz": ({}, None),
    "sea-ice/winter.npz": ({}, None),
    "soil/summer2016.npz": ({}, None),
    "frap/line_raw.npz": ({}, None),
    "frap/line_norm.npz": ({}, None),
    "scratch/data_f.mat": ({}, None),
    "brass-rod/*.csv": ({"at": "3,8,13,18,23,28,33,38mm"}, None),
    "aluminium-rod/*.csv": ({"axes": "t,x", "step": "t=2s,x=5cm", "var": "u[:,2:11:2]"}, None),
    "streambed/point48.npz": ({"var": "u"}, None),
    "tissue/total.npz": ({}, None),
    "traffic/us101.npz": ({"var": "u"}, None),
    "dalem/*.txt": ({"at": "30,60,90,120m"}, well(-761)),
    "lauswiesen/b2.npz": ({}, well(6.53e-3)),
    "tritium/effluent.csv": ({}, COLUMN),
}


def run(problem, protocol):
    with tempfile.TemporaryDirectory() as folder:
        options = RunOptions("builtin", protocol, "local", threads=1, report=False)
        return run_problem(problem, options, Path(folder)), Run(folder).audit


def pairs(folder, protocol):
    print_head("pair", "recovered", "adequate", "field errors", "correlations", "in band")
    fields = []
    for pair in sorted(path for path in folder.iterdir() if (path / "truth.json").exists()):
        problem = load_problem(sorted(pair.glob("?.npz")))
        truth = truth_of(pair, problem.trials[0])
        result, _ = run(replace(problem, truth=truth), protocol)
        found = list(result["truth"]["fields"].values()) if result["truth"]["recovered"] else []
        fields += found
        figures = [
            ", ".join(f"{field[key]:.3f}" for field in found if field.get(key) is not None)
            for key in ("relative_error", "correlation", "coverage")
        ]
        print_row(pair.name, result["truth"]["recovered"], result.get("adequate"), *figures)
    summaries = ((median, "relative_error"), (median, "correlation"), (mean, "coverage"))
    figures = [
        f"{of(f[key] for f in fields if f.get(key) is not None):.3f}" for of, key in summaries
    ]
    print_row("median; mean in band", "", "", *figures)


def truth_of(folder, trial):
    """Its fields are on the trial's own axes, or for wells on the unit box."""
    arrays = dict(np.load(folder / "truth.npz"))
    law = parse(json.loads((folder / "truth.json").read_text())["law"], trial.columns, wide=True)
    box = [np.linspace(0, 1, length) for length in arrays["C0"].shape]
    axes = zip(trial.columns.positions, box if trial.scattered else trial.axes, strict=True)
    fields = {field.name: arrays[field.name].astype(float) for field in law.fields}
    return Truth(law, dict(axes), fields)


def public(folder, protocol, seed):
    print_head("data", "noise", "law", "adequate", "misfit", "field error")
    for name, (files, step) in PUBLIC.items():
        for noise in (0.0, 0.05):
            with tempfile.TemporaryDirectory() as scratch:
                paths = [readable_file(folder / file, Path(scratch)) for file in files]
                axes = step and ",".join(part[0] for part in step.split(","))
                read = ReadOptions.from_flags(axes=axes, step=step)
                result, audit = run(
                    load_problem(paths, seed=seed, noise=noise, read=read), protocol
                )
            error = field_errors(name, audit, folder)
            misfit = f"{result.get('misfit', np.nan):.3g}"
            law = readable(with_constants(audit))
            print_row(name, f"{noise:.0%}", law, result.get("adequate"), misfit, error)


def measured(folder, protocol):
    print_head("record", "law", "means and intervals", "grade", "explained", "CPU time")
    for pattern, (read, experiment) in MEASURED.items():
        files = sorted(folder.resolve().glob(pattern), key=lambda path: (len(path.name), path))
        if not files:
            continue
        case = {"name": "measured", "data": {"files": files, "read": read}}
        started = process_time()
        problem = problem_of(Case.model_validate(case | {"experiment": experiment}))
        result, audit = run(problem, protocol)
        values = (
            "{:.4g} ({:.4g} to {:.4g})".format(*map(np.mean, (field.values, *field.band)))
            for field in audit.fields
            if field.band
        )
        figures = result["grade"], f"{result['explained'] or 0:.2%}"
        time = f"{process_time() - started:.0f} s"
        print_row(pattern, readable(audit.law), "; ".join(values), *figures, time)


def readable_file(path, scratch):
    """The heads are raw doubles, which say nothing of their own shape."""
    if path.suffix != ".bin":
        return path
    np.save(scratch / "heads.npy", np.fromfile(path).reshape(50, 51, 51))
    return scratch / "heads.npy"


def field_errors(name, audit, folder):
    if name == "convection":
        truth, inside = -1 - 0.25 * np.sin(audit.axes["x"]), slice(None)
    elif name == "groundwater heads":
        truth = np.fromfile(folder / "hin-pde/k_5.bin").reshape(51, 51) / 1e-4
        inside = (slice(6, -6),) * 2
    else:
        return ""
    errors = (f.values - truth for f in audit.fields if f.values.shape == truth.shape)
    return ", ".join(
        f"{np.linalg.norm(error[inside]) / np.linalg.norm(truth[inside]):.3f}" for error in errors
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["pairs", "public", "measured"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--protocol", choices=["full", "paper"], default="full")
    parser.add_argument("--seed", type=int, default=0, help="of the noise added to public files")
    given = parser.parse_args()
    studies = {"pairs": pairs, "public": partial(public, seed=given.seed), "measured": measured}
    studies[given.study](given.folder, given.protocol)
