"""The built-in search and its audit on families of experiments with a few probes.

python -m benchmarks.probes --first-seed 0 --runs 10            # every family
python -m benchmarks.probes wall store --noise 0.03             # some, with more noise
python -m benchmarks.probes lawless --runs 100                  # records with no law
"""

import argparse
from collections import Counter
from time import process_time

import numpy as np

from benchmarks.terms import print_head, print_row
from hei.errors import NumericalError
from hei.language.notation import typed
from hei.language.sameness import same_law
from tests.support import hydrology
from tests.support.probes import LAWS, discovered, family, lawless


def compared(found, truth):
    """The worst relative error of any unknown, and the share of each that its band holds."""
    errors, held = [], []
    for field in found.fields:
        true = truth.fields[field.name]
        if field.arguments == ("t",):
            true = np.interp(found.axes["t"], truth.axes["t"], true)
        low, high = field.band
        errors.append(np.sqrt(np.mean((field.values - true) ** 2) / np.mean(true**2)))
        held.append(np.mean((low <= true) & (true <= high)))
    return max(errors), held


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=[*LAWS, *hydrology.LAWS])
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--noise", type=float, default=0.01, help="but for wells and columns")
    given = parser.parse_args()
    print_head(
        "family", "true terms", "grades", "wrong and adequate", "error", "bands hold", "time"
    )
    for name in given.families:
        grades, errors, held, seconds, right, wrong = Counter(), [], [], [], 0, 0
        for seed in range(given.first_seed, given.first_seed + given.runs):
            trial, truth = (
                (lawless(seed), None)
                if name == "lawless"
                else hydrology.field_test(name, seed)
                if name in hydrology.LAWS
                else family(name, seed, noise=given.noise)
            )
            started = process_time()
            try:
                found = discovered([trial])
            except NumericalError:
                grades["failed"] += 1
                continue
            seconds.append(process_time() - started)
            grades[found.verdict.grade] += 1
            if truth and same_law(found.law, truth.law):
                error, shares = compared(found, truth)
                right, errors, held = right + 1, [*errors, error], held + shares
            elif truth or found.verdict.grade in ("adequate", "approximate"):
                wrong += found.verdict.adequate
                print(f"    seed {seed}, {found.verdict.grade}: {typed(found.law)}", flush=True)
        print_row(
            name,
            f"{right} of {given.runs}",
            ", ".join(f"{count} {grade}" for grade, count in grades.most_common()),
            wrong,
            f"{np.median(errors):.1%}, at most {max(errors):.1%}" if errors else "",
            f"{np.mean(held):.0%} of {len(held)}" if held else "",
            f"{np.median(seconds):.0f} s, at most {max(seconds):.0f}",
        )
