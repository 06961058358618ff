"""PySINDy's weak ensemble beside the built-in Agent, on the same noisy arrays.

    pip install pysindy
    python -m benchmarks.peers FOLDER [NAME...] --noise 0.05,0.2 --draws 10 --first-seed 0

The noise is a share of the state's root mean square. PySINDy has 15 terms that hold the true ones,
and bags 20 STLSQ fits. Untuned, it has its defaults and 200 subdomains. Tuned, it has 600, and help
that a user could not give it:

- the size and degree of its test functions, chosen from 18 settings by their error against the
  true law, on other draws of the noise;
- the threshold that comes closest to the true terms, on the very draw that is scored.

The Agent gets the arrays alone, and searches without their last fifth. The error is
‖fit − truth‖/‖truth‖, as a mean over the draws in which the terms are exact.
"""

import argparse
import itertools
import warnings
from dataclasses import replace
from pathlib import Path
from statistics import mean

import numpy as np
import pysindy
from threadpoolctl import threadpool_limits

from benchmarks.outside import run
from benchmarks.records import record, with_noise
from benchmarks.terms import on_library, print_head, print_row
from harness.bench.statistics import wilson

SYSTEMS = ("viscous", "solitons", "Fisher", "burgers", "KdV", "KS")
U, DERIVATIVES = (0,), [(order,) for order in range(1, 5)]
# In the order of PySINDy's columns.
LIBRARY = [(), (U,), (U, U), *((derivative,) for derivative in DERIVATIVES)] + [
    (*power, derivative) for derivative in DERIVATIVES for power in ((U,), (U, U))
]
# Half the width and half the duration of a test function, as shares of the domain, and its degree.
WINDOWS = list(itertools.product((0.05, 0.12, 0.3), (0.05, 0.12, 0.3), (4, 8)))
DEFAULT_WINDOW = (0.05, 0.05, 4)
THRESHOLDS = np.logspace(-4, 0.5, 19)
TUNING_SEEDS = (10**6, 10**6 + 1)


def weak_library(trial, window, count):
    *shares, degree = window
    np.random.seed(0)  # PySINDy places its test functions with the global generator.
    return pysindy.WeakPDELibrary(
        function_library=pysindy.PolynomialLibrary(2, include_bias=False),
        derivative_order=4,
        include_bias=True,
        spatiotemporal_grid=np.stack(np.meshgrid(*trial.axes, trial.times, indexing="ij"), -1),
        H_xt=np.array(shares) * [np.ptp(*trial.axes), np.ptp(trial.times)],
        p=degree,
        K=count,
    )


def weak_form(library, problem):
    """The integrals of the terms and of u_t, one row a test function."""
    u = problem.trials[0].state.T[..., None]
    return np.asarray(library.fit_transform([u])[0]), library.convert_u_dot_integral(u)


def bagged(optimizer, terms, rate):
    np.random.seed(0)
    return pysindy.EnsembleOptimizer(optimizer, bagging=True).fit(terms, rate).coef_[0]


def closest(terms, rate, truth):
    """The middle one of the optimizers that come closest to the true terms."""
    optimizers = [
        pysindy.STLSQ(threshold * scale, alpha=1e-12, normalize_columns=normalise)
        for normalise, scale in ((False, 1), (True, np.linalg.norm(rate)))
        for threshold in THRESHOLDS
    ]
    misses = [np.sum((o.fit(terms, rate).coef_[0] != 0) != (truth != 0)) for o in optimizers]
    best = np.flatnonzero(np.equal(misses, min(misses)))
    return optimizers[best[len(best) // 2]], min(misses)


def error(coefficients, truth):
    """None if the terms are not exact."""
    if coefficients is not None and np.array_equal(coefficients != 0, truth != 0):
        return np.linalg.norm(coefficients - truth) / np.linalg.norm(truth)
    return None


def tuned_window(libraries, draws, truth):
    """Of the settings that find the terms on every draw, or else of all, the most accurate."""
    forms = {w: [weak_form(library, draw) for draw in draws] for w, library in libraries.items()}

    def on_true_terms(terms, rate):
        return np.linalg.norm(np.linalg.lstsq(terms * (truth != 0), rate[:, 0])[0] - truth)

    ranked = sorted(forms, key=lambda w: mean(on_true_terms(*form) for form in forms[w]))
    finding_them = (w for w in ranked if not any(closest(*form, truth)[1] for form in forms[w]))
    return next(finding_them, ranked[0])


def coefficients_of(law, constants):
    weights = on_library(law, LIBRARY)
    if not weights or any(field.arguments for field in law.fields):
        return None
    return sum(w * (constants[f"C{part.index}"] if part else 1) for part, w in weights.items())


def by_agent(problem):
    audit = run(problem, "full")[1]
    return audit and coefficients_of(audit.law, {f.name: f.values for f in audit.fields})


def cells(errors):
    exact = [each for each in errors if each is not None]
    low, high = wilson(len(exact) / len(errors), len(errors))
    spread = np.std(exact) / np.sqrt(max(len(exact) - 1, 1)) if exact else 0
    figure = f"{100 * mean(exact):.2g} ± {100 * spread:.1g}%" if exact else ""
    return f"{len(exact)}/{len(errors)} ({low:.0%} to {high:.0%})", figure


def compare(name, given):
    clean = record(given.folder, name, 0, noise=0.0)
    truth, [trial] = coefficients_of(clean.truth.law, clean.truth.fields), clean.trials
    small = {window: weak_library(trial, window, 120) for window in WINDOWS}
    default = weak_library(trial, DEFAULT_WINDOW, 200)
    for level in map(float, given.noise.split(",")):
        window = tuned_window(small, [with_noise(clean, level, s) for s in TUNING_SEEDS], truth)
        tuned, rows = weak_library(trial, window, 600), []
        for seed in range(given.first_seed, given.first_seed + given.draws):
            problem = with_noise(replace(clean, truth=None), level, seed)
            form = weak_form(tuned, problem)
            untuned = bagged(pysindy.STLSQ(), *weak_form(default, problem))
            fits = untuned, bagged(closest(*form, truth)[0], *form), by_agent(problem)
            rows.append([error(fit, truth) for fit in fits])
        print_row(name, f"{level:.0%}", *itertools.chain(*map(cells, zip(*rows, strict=True))))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", metavar="NAME", default=SYSTEMS)
    parser.add_argument("--noise", default="0.05,0.2")
    parser.add_argument("--draws", type=int, default=10, help="of the noise, at each level")
    parser.add_argument("--first-seed", type=int, default=0)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    print_head("file", "noise", "untuned", "error", "tuned", "error", "HER-PDE", "error")
    with threadpool_limits(1):
        for name in given.names:
            compare(name, given)
