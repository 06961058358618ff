"""PySINDy's weak form beside the built-in Agent, on public files with constant coefficients.

    pip install pysindy
    python -m benchmarks.peers PUBLIC_DATA [--noise 0,0.05,0.2] [--draws 3] [--only pysindy]

Both get the same noisy arrays. PySINDy also gets help that a user could not give it:

- a library of 12 terms that holds the true ones;
- the size and degree of its test functions, chosen from 32 settings by their error against the
  true law, on other draws of the noise;
- the STLSQ threshold that comes closest to the true terms, on the very draw that is scored.

The Agent gets the arrays alone, and searches without their last fifth. The coefficient error is
the largest relative error among the true terms, as a median over the draws. Where PySINDy misses
the terms, it is that of a fit to the true terms; where the Agent does, the draw counts as 100%.
Time is CPU time on one thread, and leaves out PySINDy's tuning.
"""

import argparse
import itertools
import os
import tempfile
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import mean, median

import numpy as np
import pysindy
from threadpoolctl import threadpool_limits

from benchmarks.terms import name, on_library, print_head, print_row
from harness.problem import load_problem
from harness.record import Run
from harness.session.run import RunOptions, run_problem
from hei.simulate import add_noise

U, UX, UXX, UXXX = (0,), (1,), (2,), (3,)
SYSTEMS = {
    "Burgers": (("pysindy/burgers.mat", "sga-pde/burgers.mat"), {(U, UX): -1, (UXX,): 0.1}),
    "KdV": (("pysindy/kdv.mat",), {(U, UX): -6, (UXXX,): -1}),
    "Fisher": (("kd/fisher_groundtruth.mat",), {(UXX,): 0.02, (U,): 10, (U, U): -10}),
}
# In the order of PySINDy's columns.
LIBRARY = [(), (U,), (U, U), (UX,), (UXX,), (UXXX,)] + [
    (*power, derivative) for derivative in (UX, UXX, UXXX) for power in ((U,), (U, U))
]
# Half the width and half the duration of a test function, as shares of the domain, and its degree.
WINDOWS = list(itertools.product((0.05, 0.1, 0.2, 0.3), (0.05, 0.1, 0.2, 0.35), (4, 8)))
THRESHOLDS = np.logspace(-4, 0.5, 28)
TUNING_WINDOWS, SCORING_WINDOWS = 150, 1000
TUNING_SEEDS = (10**6, 10**6 + 1)


@dataclass(frozen=True)
class Finding:
    terms: str
    exact: bool
    error: float
    seconds: float = 0.0


def cpu_seconds():
    return sum(os.times()[:4])


def finding(coefficients, truth):
    true = truth != 0
    terms = ", ".join(name(term) for term, c in zip(LIBRARY, coefficients, strict=True) if c)
    error = np.abs(coefficients[true] / truth[true] - 1).max()
    return Finding(terms or "none", np.array_equal(coefficients != 0, true), error)


def weak_libraries(trials, window, count):
    *shares, degree = window
    np.random.seed(0)  # PySINDy places its test functions with the global generator.
    return [
        pysindy.WeakPDELibrary(
            function_library=pysindy.PolynomialLibrary(2, include_bias=False),
            derivative_order=3,
            include_bias=True,
            spatiotemporal_grid=np.stack(np.meshgrid(*trial.axes, trial.times, indexing="ij"), -1),
            H_xt=np.array(shares) * [np.ptp(*trial.axes), np.ptp(trial.times)],
            p=degree,
            K=count,
        )
        for trial in trials
    ]


def weak_form(libraries, trials):
    """The integrals of the terms and of u_t, one row a test function."""
    pairs = list(zip(libraries, (trial.state.T[..., None] for trial in trials), strict=True))
    terms = np.vstack([np.asarray(library.fit_transform([u])[0]) for library, u in pairs])
    return terms, np.vstack([library.convert_u_dot_integral(u) for library, u in pairs])


def sweep(terms, rate, truth):
    """The fit that is closest to the true terms, with or without normalised columns."""
    fits = [
        pysindy.STLSQ(threshold * scale, alpha=1e-12, normalize_columns=normalise)
        .fit(terms, rate)
        .coef_[0]
        for normalise, scale in ((False, 1), (True, np.linalg.norm(rate)))
        for threshold in THRESHOLDS
    ]
    return finding(min(fits, key=lambda fit: np.sum((fit != 0) != (truth != 0))), truth)


def error_on_true_terms(terms, rate, truth):
    return finding(np.linalg.lstsq(terms * (truth != 0), rate[:, 0])[0], truth).error


def tuned_windows(clean, truth, levels):
    forms = {level: {} for level in levels}
    for window in WINDOWS:
        libraries = weak_libraries(clean, window, TUNING_WINDOWS)
        for level in levels:
            draws = [add_noise(clean, level, seed) for seed in TUNING_SEEDS[: None if level else 1]]
            forms[level][window] = [weak_form(libraries, trials) for trials in draws]
    return {level: best_window(forms[level], truth) for level in levels}


def best_window(forms, truth):
    """Of the settings that find the terms on every draw, or else of all, the most accurate."""
    ranked = sorted(forms, key=lambda w: mean(error_on_true_terms(*f, truth) for f in forms[w]))
    finding_them = (w for w in ranked if all(sweep(*f, truth).exact for f in forms[w]))
    return next(finding_them, ranked[0])


def by_pysindy(problem, truth, window):
    form = weak_form(weak_libraries(problem.trials, window, SCORING_WINDOWS), problem.trials)
    return replace(sweep(*form, truth), error=error_on_true_terms(*form, truth))


def by_agent(problem, truth):
    with tempfile.TemporaryDirectory() as folder:
        options = RunOptions("builtin", sandbox="local", threads=1, report=False)
        result = run_problem(problem, options, Path(folder))
        audit = Run(folder).audit
    weights = audit and on_library(audit.law, LIBRARY)
    if not weights or any(field.arguments for field in audit.fields):
        return Finding(f"`{result['law']}`", False, 1.0)
    constants = {field.name: float(field.values) for field in audit.fields}
    found = finding(
        sum(w * (constants[f"C{part.index}"] if part else 1) for part, w in weights.items()), truth
    )
    return found if found.exact else replace(found, error=1.0)


def timed(method, *arguments):
    start = cpu_seconds()
    return replace(method(*arguments), seconds=cpu_seconds() - start)


def report(system, level, method, findings):
    print_row(
        system,
        f"{level:.0%}",
        method,
        f"{sum(f.exact for f in findings)}/{len(findings)}",
        "; ".join(dict.fromkeys(f.terms for f in findings)),
        f"{100 * median(f.error for f in findings):.2g}%",
        f"{median(f.seconds for f in findings):.0f} s",
    )


def compare(system, arguments):
    files, law = SYSTEMS[system]
    truth = np.array([law.get(term, 0.0) for term in LIBRARY])
    clean = load_problem([arguments.data / file for file in files])
    levels = [float(level) for level in arguments.noise.split(",")]
    windows = tuned_windows(clean.trials, truth, levels) if arguments.only != "agent" else {}
    for level in levels:
        seeds = range(
            arguments.first_seed, arguments.first_seed + (arguments.draws if level else 1)
        )
        problems = [replace(clean, trials=add_noise(clean.trials, level, seed)) for seed in seeds]
        if window := windows.get(level):
            found = [timed(by_pysindy, problem, truth, window) for problem in problems]
            report(system, level, "PySINDy (H {:g}, {:g}; p {})".format(*window), found)
        if arguments.only != "pysindy":
            report(system, level, "HER-PDE", [timed(by_agent, p, truth) for p in problems])


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder that holds pysindy/, sga-pde/ and kd/")
    parser.add_argument("--systems", nargs="+", choices=SYSTEMS, default=list(SYSTEMS))
    parser.add_argument("--noise", default="0,0.05,0.2")
    parser.add_argument("--draws", type=int, default=3, help="of the noise, at each level")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", choices=["pysindy", "agent"])
    arguments = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # For the Agent's own scripts.
    warnings.filterwarnings("ignore", module="pysindy|sklearn")
    print_head("system", "noise", "method", "exact", "terms found", "coefficient error", "time")
    with threadpool_limits(1):
        for system in arguments.systems:
            compare(system, arguments)


if __name__ == "__main__":
    main()
