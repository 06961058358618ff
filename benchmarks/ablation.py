"""What each charge of the evidence, and each move of the survey, is worth.

    python -m benchmarks.ablation [NAME...] --first-seed 0 --seeds 2 [--public FOLDER]

The records are those of `systems`, of `unfamiliar`, of `wider fresh` and of `laboratory`.
Each is surveyed again without each charge, and without each move that mattered. It is best if the
true law comes first, and worst if a wrong one does with no close rival, so that it may be believed.
With an odd seed, a system on a line has one trial. `--public` adds twelve of other people's files,
at 5% noise, and with an odd seed as published: those show what a coarse solver leaves.
"""

import argparse
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks import laboratory, records, unfamiliar, wider
from benchmarks.systems import LOW, SYSTEMS, simulated
from benchmarks.terms import print_head, print_row
from harness.case import Case
from harness.problem import Problem
from hei import full
from hei.audit.judge import recovers
from hei.audit.judge.closed_forms import in_closed_form
from hei.audit.rivals import has_other_terms, rivals
from hei.data.columns import Columns
from hei.data.split import visible
from hei.data.trial import Trial
from hei.errors import CodedError
from hei.language import parse
from hei.language.tree import Binary, Column, Derivative
from hei.likelihood import parsimony
from hei.likelihood.weak import evidence
from hei.numerics.arithmetic import strict_arithmetic
from hei.numerics.parallel import limited_to
from hei.paper import PaperSettings
from hei.search import climb, exploration, regression, screen, survey
from hei.simulate import add_noise
from hei.truth import Truth
from tests.support.laboratory import look_alikes

UNRIVALLED, DOUBTED, RIGHT = range(3)
BASIC = ("drop", "move", "add", "resupport")
CORRECTIONS = ("initial rates", "floor", "drowning")


def experiment(make, count, number, seed):
    _, trials, truth = make(count * seed + number)
    return Problem(Case(name="ablation"), tuple(trials), truth)


def look_alike(number, seed):
    trial, truth = look_alikes([seed, number])
    return Problem(Case(name="ablation"), (trial,), truth)


def published(folder, name, seed):
    return records.record(folder, name, seed, noise=0.0 if seed % 2 else 0.05)


def heads(folder, seed):
    columns, wells = Columns(("x", "y")), 20.0 * np.arange(51)
    state = np.fromfile(folder / "public/hin-pde/h_5.bin").reshape(50, 51, 51)
    trials = [Trial(columns, 0.2 * np.arange(50), (wells, wells), state)]
    field = np.fromfile(folder / "public/hin-pde/k_5.bin").reshape(51, 51) / 1e-4
    law = parse("D(u,t) = D(C0(x,y)*D(u,x),x)+D(C0(x,y)*D(u,y),y)", columns, wide=True)
    truth = Truth(law, {"x": wells, "y": wells}, {"C0": field})
    noisy = trials if seed % 2 else add_noise(trials, 0.05, seed)
    return Problem(Case(name="ablation"), tuple(noisy), truth)


RECORDS = {
    **{
        f"{name} {noise:.0%}": partial(simulated, description, noise)
        for name, (description, noises) in SYSTEMS.items()
        for noise in noises
    },
    **{
        f"{name} {noise:.0%}": partial(unfamiliar.problem, name, noise=noise)
        for name, setup in unfamiliar.SETUPS.items()
        for noise in ((0, 0.05) if len(setup.points) == 1 else LOW)
    },
    **{name: partial(wider.fresh, name) for name in wider.KINDS},
    **{f"look-alikes {k}": partial(look_alike, k) for k in range(5)},
    **{f"flawed {k}": partial(experiment, laboratory.flawed, 10, k) for k in range(10)},
    **{f"inexact {k}": partial(experiment, laboratory.inexact, 3, k) for k in range(3)},
}


def padded(law):
    """What another Agent might try, and the survey never does: u_xx ± u in place of u_xx."""
    u, x = Column(law.columns.state), law.columns.positions[0]
    bend = Derivative(Derivative(u, x), x)
    for sign in "+-" if bend in law.nodes else "":
        yield law.rewritten(lambda node, s=sign: Binary(s, bend, u) if node == bend else node)


class Study:
    """Fits and regressions do not depend on the switches, so each is made once."""

    def __init__(self, problem):
        self.truth, self._regressions = problem.truth, {}
        self.evaluator = full.FullEvaluator(visible(problem.trials), PaperSettings())
        self._caches = [screen._log_prior, self.evaluator.outcome, self.evaluator.stand_ins]
        with suppress(CodedError):
            self.evaluator.weak.fit = cache(self.evaluator.weak.fit)
            self._caches.append(self.evaluator.weak.score)
        self.taken = {"constants", "second guess"}
        watched = {name: self._watched(name, edit) for name, edit in climb.EDITS.items()}
        with patch.dict(climb.EDITS, watched):
            self.as_it_is = self.standing()

    def _can_be_fitted(self, law):
        with suppress(CodedError):
            return self.evaluator.outcome(law)

    def _watched(self, name, edit):
        def watched(ascent, parent):
            children = list(edit(ascent, parent))
            lead = ascent.evidence(parent) - exploration.CLOSE  # So a close rival counts too.
            if ascent.evidence(ascent.best(children, name)) > lead:
                self.taken.add(name)
            return iter(children)

        return watched

    def _regression(self, evaluator, pilot):
        key = pilot.terms, pilot.library, pilot.fit.weighed.chi2
        if key not in self._regressions:
            self._regressions[key] = kept = regression.Regression(evaluator, pilot)
            kept.estimate = cache(kept.estimate)
            columns = cache(kept.columns)
            kept.columns = lambda terms, counts: columns(terms, tuple(counts))
        return self._regressions[key]

    def standing(self):
        for each in self._caches:
            each.cache_clear()
        evaluator = self.evaluator
        with patch.object(exploration, "Regression", self._regression), suppress(CodedError):
            found = survey(evaluator, wide=True)["laws"]
            laws = [parse(each["law"], evaluator.columns, wide=True) for each in found]
            tried = laws[0], *filter(self._can_be_fitted, padded(laws[0]))
            weighed = {law: evaluator.outcome(law) for law in tried}
            law, best = max(weighed.items(), key=lambda pair: pair[1].log_evidence)
            means = zip(law.fields, best.means.values(), strict=False)
            constants = {field.name: mean for field, (mean, _) in means if not field.arguments}
            if recovers(law, self.truth) or in_closed_form(law, constants, self.truth):
                return RIGHT
            close = rivals(law, best.log_evidence, [(x, evaluator.outcome(x)) for x in laws])
            if best.is_exact and not any(has_other_terms(each.law, law) for each in close):
                return UNRIVALLED
        return DOUBTED

    def without_moves(self, only):
        special = (name for name in climb.EDITS if name not in BASIC)
        edits = {name: patch.dict(climb.EDITS, {name: lambda *_: iter(())}) for name in special}
        switches = edits | {
            "constants": patch.object(climb.Climb, "constants", lambda _: ()),
            "second guess": patch.object(exploration, "GUESSES", exploration.GUESSES[:1]),
        }
        for name, switch in switches.items():
            if not only or name in only:
                with switch:
                    yield name, self.standing() if name in self.taken else self.as_it_is

    def without_charges(self, only):
        for name in (*parsimony.description(self.truth.law), *CORRECTIONS):
            if not only or name in only:
                with waived(name):
                    yield name, self.standing()


@contextmanager
def waived(charge):
    def without(nats):
        return lambda *given: {name: n for name, n in nats(*given).items() if name != charge}

    with ExitStack() as stack:
        for owner, name in (parsimony, "description"), (evidence.Evidence, "account"):
            stack.enter_context(patch.object(owner, name, without(getattr(owner, name))))
        if charge == "freedoms":  # And so no refund either.
            stack.enter_context(patch.object(full, "PER_FREEDOM", 0.0))
        yield


def outcomes(only, job):
    (name, make), seed = job
    problem = make(seed=seed)
    with limited_to(1), strict_arithmetic():
        study = Study(problem)
        switched = {("charge", n): standing for n, standing in study.without_charges(only)}
        switched |= {("move", n): standing for n, standing in study.without_moves(only)}
    changed = {key[1]: each for key, each in switched.items() if each != study.as_it_is}
    print(name, seed, study.as_it_is, changed, file=sys.stderr)
    return study.as_it_is, switched


def main(chosen, seeds, only):
    jobs = [(record, seed) for seed in seeds for record in chosen]
    with ProcessPoolExecutor(2) as pool:
        results = list(pool.map(partial(outcomes, only), jobs))
    changes = defaultdict(lambda: ([], []))
    for ((name, _), _), (as_it_is, switched) in zip(jobs, results, strict=True):
        for key, standing in switched.items():
            changes[key][standing > as_it_is].extend([name] * (standing != as_it_is))
    print_head("kind", "switched off", "worse", "better", "the records that fare worse")
    for key, (lost, won) in changes.items():
        print_row(*key, len(lost), len(won), ", ".join(lost))
    print(
        f"\nWith all of them on: {[each for each, _ in results].count(RIGHT)} of {len(jobs)} right"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="the start of a record's name")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--public", type=Path, metavar="FOLDER")
    parser.add_argument("--only", action="append", metavar="PART", help="switch off just these")
    given = parser.parse_args()
    if given.public:
        for name in (*records.ON_A_LINE, "reaction"):
            RECORDS[f"public {name}"] = partial(published, given.public, name)
        RECORDS["public heads"] = partial(heads, given.public)
    chosen = [each for each in RECORDS.items() if each[0].startswith(tuple(given.names) or "")]
    main(chosen, range(given.first_seed, given.first_seed + given.seeds), given.only)
