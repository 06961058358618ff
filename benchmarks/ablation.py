"""What each charge of the evidence, and each move of the survey, is worth.

    python -m benchmarks.ablation [NAME...] --first-seed 0 --seeds 1

Every law is fitted once. A charge is switched off by ranking the stored fits again without it:
those of the survey, the truth, and the laws that the survey thought nearest. A move is switched
off by surveying again, wherever it was taken. A system counts if the true law comes first.
"""

import argparse
import sys
from collections import defaultdict
from contextlib import suppress
from functools import cache
from itertools import product
from unittest.mock import patch

import numpy as np

from benchmarks.terms import print_head, print_row
from hei.audit.judge import recovers
from hei.data.split import visible
from hei.errors import NumericalError
from hei.full import FullEvaluator
from hei.likelihood.weak import evidence
from hei.numerics.arithmetic import strict_arithmetic
from hei.paper import PaperSettings
from hei.search import climb, exploration
from hei.search.spelling import spelled
from hei.search.vocabulary import Vocabulary
from hei.simulate import System, add_noise, simulate

NEAREST = 5
BASIC = ("drop", "move", "add", "resupport")
LINE, PLANE = {"t": 61, "x": 97}, {"t": 25, "x": 33, "y": 33}
XX, YY = "D(D(u,x),x)", "D(D(u,y),y)"
KAPPA = {"kind": "log-normal", "median": 0.003, "spread": 0.35}
RATE = {"kind": "log-normal", "median": 1.5, "spread": 0.35}
DRIFT, SWIRL = ({"kind": "normal", "spread": spread} for spread in (0.08, 0.16))
ONE, POSITIVE, PLENTY = {"trials": 1}, {"mean": 1.0, "spread": 0.35}, {"mean": 400, "spread": 150}
LOW = (0.05,)


def system(law, *fields, grid=LINE, noises=(0.2,), **excitations):
    sources = [f if isinstance(f, dict) else {"kind": "constant", "value": f} for f in fields]
    description = {
        "grid": {axis: {"points": points} for axis, points in grid.items()},
        "law": law if "=" in law else f"D(u,t) = {law}",
        "fields": {f"C{i}": source for i, source in enumerate(sources)},
        "excitations": excitations,
    }
    return System.model_validate(description), noises


# fmt: off
SYSTEMS = {
    "flux": system("D(C0(x)*D(u,x),x)", KAPPA, noises=(0, 0.2)),
    "burgers": system(f"C0()*{XX}+C1()*u*D(u,x)", 0.004, -0.1, noises=(0, 0.5, 1), **ONE),
    "bistable": system(f"C0()*{XX}+C1(x)*(u-u^3)", 0.002, RATE, noises=(0, 0.2)),
    "capacity": system(f"C0()*{XX}+C1(x)*(u-0.4*u^2)", 0.002, RATE, noises=LOW, **POSITIVE),
    "warming": system("D(C0(x)*EXP(u)*D(u,x),x)", KAPPA, noises=LOW, spread=0.6),
    "flame": system(
        f"C0()*{XX}+C1()*D(D({XX},x),x)+C2()*u*D(u,x)", -0.02, -2.5e-5, -0.7,
        grid={"t": 81, "x": 129}, noises=(0, 0.5), wavelength=0.3, **ONE),
    "unmixing": system(
        f"C0()*D(D({XX},x),x)+C1()*{XX}+C2()*D(D(u^3,x),x)", -4e-6, -0.01, 0.01,
        grid={"t": 81, "x": 129}, noises=(0, 0.2), wavelength=0.3, spread=0.4),
    "string": system("D(D(u,t),t) = D(C0(x)*D(u,x),x)+C1()*D(u,t)", KAPPA | {"median": 0.2}, -1.0),
    "tide": system(f"C0()*{XX}+C1(t)*D(u,x)", 0.002, DRIFT | {"spread": 0.3}),
    "ebb": system("C0(t)*D(D(D(u,x),x),x)+C1()*u", KAPPA | {"median": 2e-4}, -0.5, noises=LOW),
    "uptake": system(f"C0()*{XX}+C1()*u/(C2()+u)", 0.002, -300.0, 150.0, noises=LOW, **PLENTY),
    "patchy uptake": system(
        f"C0()*{XX}+C1(x)*u/(C2()+u)", 0.002, RATE | {"median": -300}, 150.0, noises=LOW, **PLENTY),
    "funnel": system(f"C0()*{XX}+C1()*x^2*D(u,x)", 0.003, 0.2, noises=LOW),
    "forced": system(f"C0()*{XX}+C1()*SIN(C2()*x)*SIN(C3()*t)", 0.003, 2.0, 9.0, 7.0, **ONE),
    "reagents": system(
        f"D(u,t) = C0()*{XX}+C1()*u*v^2; D(v,t) = C2()*D(D(v,x),x)+C3()*u*v^2",
        0.002, -0.5, 0.003, -1.0, noises=LOW, **POSITIVE),
    "grazing": system(
        f"D(u,t) = C0()*{XX}+C1(x)*u+C2()*u*v; D(v,t) = C3()*D(D(v,x),x)+C4()*u*v+C5()*v",
        0.002, RATE | {"median": 4.0}, -4.0, 0.001, 3.0, -2.5,
        noises=LOW, mean=1, spread=0.15, **ONE),
    "layers": system(
        "D(C0(x)*D(u,x),x)+D(C0(x)*D(u,y),y)+C1(y)*D(u,x)", KAPPA, DRIFT, grid=PLANE),
    "orthotropic": system("D(C0(x,y)*D(u,x),x)+D(C1(x,y)*D(u,y),y)", KAPPA, KAPPA, grid=PLANE),
    "grain": system(f"C0(x,y)*({XX}+0.3*{YY})", KAPPA, grid=PLANE, noises=LOW),
    "advection": system(
        f"C0(x,y)*({XX}+{YY})+C1(x,y)*D(u,x)+C2(x,y)*D(u,y)", KAPPA, DRIFT, DRIFT,
        grid=PLANE, noises=(0, 0.2)),
    "eddies": system(
        f"C0(x,y)*({XX}+{YY})+C1(x,y)*D(u,x)+C2(x,y)*D(u,y)", KAPPA, SWIRL, SWIRL,
        grid=PLANE, noises=LOW),
}
# fmt: on


class Study:
    def __init__(self, description, noise, seed):
        clean, self.truth = simulate(description, seed)
        self.evaluator = FullEvaluator(visible(add_noise(clean, noise, seed)), PaperSettings()).weak
        self._afresh = self.evaluator.fit.__wrapped__
        self.evaluator.fit = cache(self._afresh)
        self.evaluator.score = lambda law: None
        self.taken = {"constants", "second guess"}
        watched = {name: self._watched(name, edit) for name, edit in climb.EDITS.items()}
        with patch.dict(climb.EDITS, watched):
            self.explored = self.explore()

    def _watched(self, name, edit):
        def watched(ascent, parent):
            children = list(edit(ascent, parent))
            if ascent.evidence(ascent.best(children, name)) > ascent.evidence(parent):
                self.taken.add(name)
            return iter(children)

        return watched

    def explore(self):
        found = exploration.Exploration(self.evaluator, Vocabulary.of(self.evaluator.trials, True))
        found.run()
        return found

    def is_right(self, found):
        return bool(found.figures) and recovers(max(found.figures, key=found.evidence), self.truth)

    def without_moves(self):
        special = (name for name in climb.EDITS if name not in BASIC)
        edits = {name: patch.dict(climb.EDITS, {name: lambda *_: iter(())}) for name in special}
        switches = edits | {
            "constants": patch.object(climb.Climb, "constants", lambda _: ()),
            "second guess": patch.object(exploration, "GUESSES", exploration.GUESSES[:1]),
        }
        yield "nothing", self.is_right(self.explored)
        for name, switch in switches.items():
            with switch:
                yield name, self.is_right(self.explore() if name in self.taken else self.explored)

    def without_charges(self):
        weigher, last = self.evaluator.weigher, self.explored.climb
        nearest = [spelled(terms, last.regression.words) for terms in last.ranked()[:NEAREST]]
        accounts = {}
        for law in (*self.explored.figures, self.truth.law, *nearest):
            with suppress(NumericalError, np.linalg.LinAlgError, ArithmeticError):
                accounts[law] = weigher.account(law, weigher.figures(self.evaluator.fit(law)))
        names = [name for name in accounts[self.truth.law] if name not in ("likelihood", "euler")]
        for name in ("nothing", *names):
            totals = {law: sum(nats.values()) - nats.get(name, 0) for law, nats in accounts.items()}
            yield name, recovers(max(totals, key=totals.get), self.truth)
        # No record here took Euler's steps, and the choice is made within a fit.
        with patch.object(evidence, "EULER_CHARGE", 0.0):
            yield "euler", not self._afresh(self.truth.law).stepping


def main(names, seeds):
    lost, total = defaultdict(list), 0
    for name, seed in product(names, seeds):
        description, noises = SYSTEMS[name]
        for noise in noises:
            total += 1
            with strict_arithmetic():
                study = Study(description, noise, seed)
                outcomes = [("charge", *each) for each in study.without_charges()]
                outcomes += [("move", *each) for each in study.without_moves()]
            print(name, f"{noise:.0%}", file=sys.stderr)
            for kind, switch, is_right in outcomes:
                lost[kind, switch] += [] if is_right else [f"{name} {noise:.0%}"]
    print_head("kind", "switched off", "right", "missed")
    for key, missed in lost.items():
        print_row(*key, f"{total - len(missed)}/{total}", ", ".join(missed))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", default=list(SYSTEMS))
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=1)
    given = parser.parse_args()
    main(given.names, range(given.first_seed, given.first_seed + given.seeds))
