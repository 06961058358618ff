"""How often the audit calls a law adequate, on every bundled case.

    python -m benchmarks.verdicts [--seeds 3] [--first-seed 2000] [--noise 0.05]

Three kinds of law are audited: the true one; the true one without one of its terms; and the true
one on data whose clock was bent, so that every coefficient grows by a quarter over the record.
"""

import argparse
import re
from collections import Counter
from dataclasses import replace

from scipy.interpolate import make_interp_spline

from benchmarks.terms import FIELD_CASES, print_head, print_row
from harness.problem import load_problem
from hei.errors import NumericalError
from hei.language import canonical, parse
from hei.language.tree import Binary
from hei.protocols import audit
from hei.simulate import add_noise

GROWTH = 0.25


def terms(node):
    if isinstance(node, Binary) and node.operator in "+-":
        return terms(node.left) + terms(node.right)
    return [node]


def shortened(law):
    """Each law with one term fewer. Signs are dropped, as every term has a field to take them."""
    texts = [canonical(replace(law, rhs=term)).split("=")[1] for term in terms(law.rhs)]
    for gone in range(len(texts) if len(texts) > 1 else 0):
        text = "+".join(f"({text})" for text in texts[:gone] + texts[gone + 1 :])
        names = list(dict.fromkeys(re.findall(r"\bC\d+", text)))
        text = re.sub(r"\bC\d+", lambda match, names=names: f"C{names.index(match[0])}", text)
        yield parse(f"D(u,t) = {text}", law.columns, wide=True)


def hastened(trial):
    share = (trial.times - trial.times[0]) / (trial.times[-1] - trial.times[0])
    bent = (share + GROWTH * share**2 / 2) / (1 + GROWTH / 2)
    return replace(trial, state=make_interp_spline(share, trial.state, k=5)(bent))


def adequate(law, trials, case):
    try:
        return audit("full", law, trials, case.paper).verdict.adequate
    except NumericalError:
        return False


def verdicts(name, seed, noise):
    clean = load_problem([name], seed=seed, noise=0.0)
    law, trials = clean.truth.law, add_noise(clean.trials, noise, seed)
    yield "true", adequate(law, trials, clean.case)
    for shorter in shortened(law):
        yield "lacking", adequate(shorter, trials, clean.case)
    changing = add_noise([hastened(trial) for trial in clean.trials], noise, seed)
    yield "changing", adequate(law, changing, clean.case)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=2000)
    parser.add_argument("--noise", type=float, default=0.05)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)

    def report(name, counts):
        kinds = ("true", "lacking", "changing")
        print_row(name, *(f"{counts[k, True]}/{counts[k, True] + counts[k, False]}" for k in kinds))

    print_head("called adequate", "true law", "lacks a term", "changes in time")
    total = Counter()
    for name in FIELD_CASES:
        counts = Counter(found for seed in seeds for found in verdicts(name, seed, arguments.noise))
        report(name, counts)
        total += counts
    report("all", total)


if __name__ == "__main__":
    main()
