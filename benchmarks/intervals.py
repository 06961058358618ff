"""How often the 95% intervals hold, where the experiment is described or something is hidden.

python -m benchmarks.intervals --first-seed 0 --runs 10    # every family
python -m benchmarks.intervals well blur                   # some

A described experiment is fitted with its true law, and every constant counts. In the other families
the search is told nothing, and the diffusivity counts, whichever law is claimed.
"""

import argparse
from collections import Counter
from dataclasses import replace
from functools import partial
from time import process_time

import numpy as np
from scipy.interpolate import CubicSpline

from benchmarks.forecasts import DRIVEN, FAMILIES, ROD
from benchmarks.terms import print_head, print_row
from harness.case import Case
from harness.problem import problem_of
from hei.language.notation import typed
from hei.protocols import audit
from tests.support.instruments import measured
from tests.support.laboratory import blurred, experiment
from tests.support.probes import discovered, family

WALLS = {"x-min": {"flux": "inlet"}, "x-max": {"exchange": 2, "to": 0}}
DESCRIBED = {name: FAMILIES[name][:4] for name in ("well", "rod", "store")} | {
    "walls": (
        "c*u_t = K*u_xx",
        lambda draw: {"c": draw(2), "K": draw(1)},
        ROD,
        DRIVEN | {"boundary": WALLS},
    )
}


def described(name, seed):
    (law, fields, grid, stated), rng = DESCRIBED[name], np.random.default_rng(seed)
    values = fields(lambda size: size * rng.lognormal(0, 0.3))
    system = {"law": law, "fields": values, "grid": grid, "excitations": {"trials": 1}}
    system["hidden"] = ["s"] * ("s_t" in law)
    case = {"name": name, "system": system, "experiment": stated, "noise": 0.03, "seed": seed}
    problem = problem_of(Case.model_validate(case))
    found = audit("full", problem.truth.law, problem.trials, problem.case.paper)
    return found, [(field.band, problem.truth.fields[field.name]) for field in found.fields]


def diffusivity(trials, truth):
    """A hidden store may be claimed as a law of second order, whose u_txx has the diffusivity."""
    found, true = discovered(trials), truth.fields["C0"]
    terms = [term for term in found.terms if term.in_law and term.band]
    spreading = (t for t in terms if t.term.count("x") >= 2 and "u*" not in t.term)
    chief = max(spreading, key=lambda term: "t" in term.term, default=None)
    return found, [(chief.band if chief else (0, 0), np.mean(true))]


def hidden_store(seed):
    law, record = ("diffusion", "loss", "drift")[seed % 3], ("probes", "line")[seed % 2]
    trials, truth = experiment(law, record, seed, hidden=0.5)
    return diffusivity(measured(trials, seed, noise=0.02), truth)


def blur(seed):
    trials, truth = experiment(("growth", "layers")[seed % 2], "line", seed)
    trials, true = blurred(trials, 2.0), truth.fields["C0"]
    truth = replace(truth, fields={"C0": true[6:-6] if true.ndim else true})
    return diffusivity(measured(trials, seed, noise=0.02), truth)


def faulty_probe(seed):
    """One of eight is misplaced by a seventh of the spacing, lags, or drifts."""
    probe, kind = np.arange(8) == np.random.default_rng(seed).integers(1, 7), seed % 3
    places = np.linspace(0, 1, 8)
    trial, truth = family("diffusion", seed, frames=120, places=places + 0.02 * probe * (kind == 0))
    late = CubicSpline(trial.times, trial.state)(trial.times - 0.002 * (kind == 1))
    drift = 0.2 * trial.times[:, None] * (kind == 2)
    state = np.where(probe, late + drift, trial.state)
    return diffusivity([replace(trial, axes=(places,), state=state)], truth)


def bad_probe(seed):
    """One of eight is eight times as noisy as the rest, is dead, or sticks."""
    (trial, truth), rng = family("loss", seed, frames=150), np.random.default_rng(seed)
    state, kind = trial.state.copy(), seed % 3
    probe = rng.integers(1, 7) if kind == 1 else rng.integers(8)
    if kind == 2:
        state[60:, probe] = state[60, probe]
    else:
        state[:, probe] = rng.normal(21 if kind else state[:, probe], 0.08 * state.std(), 150)
    return diffusivity([replace(trial, state=state)], truth)


def unlogged_room(seed):
    trial, truth = family("air", seed, frames=150)
    unlogged = replace(trial, columns=replace(trial.columns, inputs=()), inputs={})
    return diffusivity([unlogged], truth)


STUDIES = {name: partial(described, name) for name in DESCRIBED} | {
    "hidden-store": hidden_store,
    "blur": blur,
    "faulty-probe": faulty_probe,
    "bad-probe": bad_probe,
    "unlogged-room": unlogged_room,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(STUDIES))
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--verbose", action="store_true", help="print each run")
    given = parser.parse_args()
    print_head("family", "grades", "in interval", "median half-width", "time")
    for name in given.families:
        grades, held, widths, started = Counter(), [], [], process_time()
        for seed in range(given.first_seed, given.first_seed + given.runs):
            found, pairs = STUDIES[name](seed)
            grades[found.verdict.grade] += 1
            for (low, high), true in pairs if found.verdict.grade != "none" else ():
                held.append(low <= true <= high)
                widths.append((high - low) / abs(2 * true))
                if given.verbose:
                    print(seed, found.verdict.grade, low / true, high / true, typed(found.law))
        print_row(
            name,
            ", ".join(f"{count} {grade}" for grade, count in grades.most_common()),
            f"{sum(held)} of {len(held)}",
            f"{np.median(widths):.1%}",
            f"{(process_time() - started) / given.runs:.0f} s",
        )
