"""Group-sparse regression on a fixed library: a baseline for the bundled cases.

    python -m benchmarks.group_sparse [CASE...] [--seeds 10] [--first-seed 0] [--noise 0.05]

Its seeds give the same systems as those of `harness bench`, which measures the other side.

Derivatives come from Savitzky-Golay filters along every axis. At each point, u_t is regressed on
the library over all frames of all trials, pooled with nearby points under a Gaussian weight. A
term's coefficients at all points are one group. Groups are dropped one at a time, by two rules:
the smallest scaled norm, as a rising threshold does, and the smallest loss of fit.

The baseline gets help that a user could not give it:

- the library holds every true term, after the product rule;
- the filter and the pooling are chosen against the truth, on two other seeds, once for the terms
  and once for the fields;
- it counts as finding the terms if they are left at any step under either rule. It need not see
  that they share a field, as exact recovery must;
- its fields are fitted to the true terms. Their error is the median relative L2 error on the
  trimmed grid, as in `harness bench`.
"""

import argparse
import itertools
from functools import cache
from statistics import median

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.signal import savgol_filter

from benchmarks.terms import FIELD_CASES, design, on_library, print_head, print_row
from harness.problem import load_problem
from hei.language.expand import FieldPart

# Frames and points in a filter's window, and its degree in space.
FILTERS = [
    (frames, *space) for frames in (9, 15, 23) for space in ((9, 4), (13, 4), (13, 6), (19, 8))
]
POOLING = (0, 1, 2, 4)
TUNING_SEEDS = (10**6, 10**6 + 1)


def library_for(dimensions):
    """Powers of u, derivatives to second order, their products with u, and squared slopes."""
    u = (0,) * dimensions
    orders = [o for o in itertools.product(range(3), repeat=dimensions) if 0 < sum(o) <= 2]
    unmixed = [o for o in orders if max(o) == sum(o)]
    return [
        *((u,) * power for power in range(4)),
        *((o,) for o in orders),
        *((u, o) for o in unmixed),
        *((o, o) for o in orders if sum(o) == 1),
    ]


def products(problem, library, frames, points, degree):
    """At each point, the Gram matrix over time of the library's terms and, last, of u_t."""
    total = 0
    for trial in problem.trials:

        @cache
        def derivative(orders, rate=0, trial=trial):
            step = trial.times[1] - trial.times[0]
            u = savgol_filter(trial.state, frames, 3, deriv=rate, delta=step, axis=0)
            for axis, (x, order) in enumerate(zip(trial.axes, orders, strict=True), start=1):
                u = savgol_filter(u, points, degree, deriv=order, delta=x[1] - x[0], axis=axis)
            return u

        rate = derivative((0,) * len(trial.axes), rate=1)
        columns = np.concatenate([design(library, derivative), rate[..., None]], axis=-1)
        columns = np.moveaxis(columns[1:-1], 0, -2)
        total = total + columns.mT @ columns
    return total


def fit(gram, kept):
    """Each point's coefficients on the kept terms, and the inverse of their Gram matrix."""
    square = gram[..., kept, :][..., kept]
    inverse = np.linalg.inv(square * (1 + 1e-8 * np.eye(len(kept))))
    return (inverse @ gram[..., kept, -1:])[..., 0], inverse


def finds(gram, true):
    gram = gram[(slice(None, None, 2),) * (gram.ndim - 2)].reshape(-1, *gram.shape[-2:])
    for by_norm in (True, False):
        kept = list(range(gram.shape[-1] - 1))
        while set(kept) > set(true):
            coefficients, inverse = fit(gram, kept)
            scale = gram[:, kept, kept] if by_norm else 1 / np.einsum("pkk->pk", inverse)
            kept.pop(np.argmin((scale * coefficients**2).sum(axis=0)))
        if kept == true:
            return True
    return False


def field_errors(gram, true, weights, problem, inside):
    """A field is read off the terms that it multiplies, and averaged along the axes it lacks."""
    parts = [part for part in weights if part]
    mixing = np.stack([weights[part][true] for part in parts])
    estimates = (fit(gram, true)[0] - weights[None][true]) @ np.linalg.pinv(mixing)
    positions = problem.truth.law.columns.positions
    for field in problem.truth.law.fields:
        values = estimates[..., parts.index(FieldPart(field.index, (0,) * len(positions)))]
        absent = tuple(i for i, name in enumerate(positions) if name not in field.arguments)
        order = np.argsort([positions.index(name) for name in field.arguments])
        known = problem.truth.fields[field.name][(inside,) * len(order)].transpose(order)
        yield np.linalg.norm(values.mean(axis=absent) - known) / np.linalg.norm(known)


def attempts(problem, settings):
    """Under each setting, whether the terms are found, and the errors of the fields."""
    dimensions = len(problem.trials[0].axes)
    library = library_for(dimensions)
    weights = on_library(problem.truth.law, library)
    if weights is None:
        raise SystemExit(f"The library lacks a term of {problem.case.name}.")
    true = np.flatnonzero(np.any(list(weights.values()), axis=0)).tolist()
    inside = slice(problem.case.paper.trim, -problem.case.paper.trim)
    filtered = cache(lambda smoothing: products(problem, library, *smoothing))
    outcomes = {}
    for smoothing, pooling in settings:
        gram = gaussian_filter(filtered(smoothing), pooling, axes=range(dimensions))
        gram = gram[(inside,) * dimensions]
        errors = list(field_errors(gram, true, weights, problem, inside))
        outcomes[smoothing, pooling] = finds(gram, true), errors
    return outcomes


def measure(case, noise, seeds):
    def on(seeds, settings):
        return [attempts(load_problem([case], seed=s, noise=noise), settings) for s in seeds]

    def found(runs, setting):
        return sum(run[setting][0] for run in runs)

    def error(runs, setting):
        return median(each for run in runs for each in run[setting][1])

    settings = list(itertools.product(FILTERS, POOLING))
    tuning = on(TUNING_SEEDS, settings)
    for_terms = min(settings, key=lambda s: (-found(tuning, s), error(tuning, s)))
    for_fields = min(settings, key=lambda s: error(tuning, s))
    runs = on(seeds, {for_terms, for_fields})
    smoothing, pooling = for_fields
    chosen = "{} frames, {} points, degree {}, pooling {}".format(*smoothing, pooling)
    recovered = f"{found(runs, for_terms)}/{len(runs)}"
    print_row(case, f"{noise:.0%}", recovered, f"{error(runs, for_fields):.3f}", chosen)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("cases", nargs="*", default=list(FIELD_CASES))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--noise", default="0.05")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    print_head("case", "noise", "terms found", "field error", "setting for the fields")
    for noise, case in itertools.product(arguments.noise.split(","), arguments.cases):
        measure(case, float(noise), seeds)


if __name__ == "__main__":
    main()
