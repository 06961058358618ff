"""The search side of the `full` protocol: which solver weighs a law, and its one log evidence.

A law that leaves only noise has its likelihood. What any other law leaves is no noise, and counts
as a few independent values however many readings repeat it, so that terms do not pile up on it.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from hei.assimilation.evaluator import FilterEvaluator
from hei.assimilation.skill import RESOLUTION
from hei.assimilation.sparsity import SHORT, is_sparse, sharpened
from hei.data.split import Visible
from hei.errors import InputError, NumericalError
from hei.evaluation import Json, Score
from hei.instrument.calibration import calibrated
from hei.language.algebra import ONE
from hei.language.expand import Jet, expansions, is_plain
from hei.language.tree import Law, Number
from hei.likelihood.fields.estimate import Means
from hei.likelihood.parsimony import PER_FREEDOM, log_prior
from hei.likelihood.weak.evaluator import WeakEvaluator
from hei.likelihood.weak.evidence import LEAST_TESTED
from hei.likelihood.weak.imitations import (
    Imitation,
    is_free_everywhere,
    of_the_instrument,
    too_free,
)
from hei.numerics.arithmetic import strict_arithmetic
from hei.paper import PaperEvaluator, PaperSettings

INDEPENDENT = 100
"""The most values that an inexact law's errors count as. A term must cut them by a fifth."""
CALIBRATION = 0.015
"""Of the change. Sensors are placed and calibrated no better, so smaller errors are not physics."""
HOPELESS = 0.9
"""Of the motion. A law that leaves more in weak form is not worth the filter's time."""
UNSOUND = 100.0
"""Nats against a law that runs backwards or blows up, or whose fields could be anything."""
MEASURED_ROWS = 3000
"""What limits one measured trial is the law and not the noise, so a search takes only so many."""
PAPER_SAMPLES = 2_000_000
"""Beyond this, and in three dimensions, the paper's score is slow and waits for the audit."""
_NOTE = "The paper's cruder fit, for comparison only. It does not bear on the ranking."


class Outcome(NamedTuple):
    log_evidence: float
    misfit: float
    is_exact: bool
    """Or nearly so."""
    left: float
    """The share of the motion that it leaves, beyond the noise."""
    means: Means
    diagnostics: Json


class FullEvaluator:
    def __init__(self, visible: Visible, settings: PaperSettings) -> None:
        self.visible, self.columns = visible, visible.columns
        self.outcome, self.imitation = cache(self._outcome), cache(self._imitation)
        with strict_arithmetic():
            self.trials, self.levels = calibrated(visible.trials)
            self.is_sparse = is_sparse(self.trials, self.levels) and not self.columns.others
            # A rounding or a pattern marks a measurement, in which no solver's error hides.
            is_simple = len(self.columns.positions) == 1 and not self.columns.others
            is_measured = is_simple and any(v.step or v.sensors for v in self.levels)
            self.is_one_measurement = is_measured and len(self.trials) == 1
            if self.is_sparse or is_measured:
                self.levels = [*map(sharpened, self.trials, self.levels)]
            rows = MEASURED_ROWS if self.is_one_measurement else np.inf
            self._weak = None if self.is_sparse else WeakEvaluator(self.trials, self.levels, rows)
        self._paper: PaperEvaluator | None = None
        is_small = sum(trial.state.size for trial in visible.trials) <= PAPER_SAMPLES
        if is_small and len(self.columns.positions) < 3 and not self.columns.others:
            with suppress(InputError):
                self._paper = PaperEvaluator(visible, settings)

    @property
    def weak(self) -> WeakEvaluator:
        if self._weak is None:
            try:
                self._weak = WeakEvaluator(self.trials, self.levels)
            except InputError as error:
                raise NumericalError(
                    "too_sparse", f"Such a law needs a denser record. {error}"
                ) from None
        return self._weak

    @cached_property
    def filter(self) -> FilterEvaluator:
        with strict_arithmetic():
            return FilterEvaluator(self.trials, self.levels)

    def is_filtered(self, law: Law) -> bool:
        """Whether the filter alone can weigh the law."""
        return self.is_sparse and is_plain(law)

    def can_filter(self, law: Law) -> bool:
        return is_plain(law) and (self.is_sparse or self.filter.observations.is_resolved)

    def is_exact(self, law: Law) -> bool:
        """Or nearly so, in weak form."""
        found = self.weak.score(law)
        return found.misfit.nearly_passes and not (found.backwards or self.imitation(law))

    def _imitation(self, law: Law) -> Imitation | None:
        """What the law may only be imitating, however well it fits."""
        found = too_free(law, self.trials, self.is_one_measurement)
        if found or self.is_filtered(law) or not self.weak.score(law).misfit.nearly_passes:
            return found
        return of_the_instrument(law, self.weak)

    def score(self, law: Law) -> Score:
        outcome, score = self.outcome(law), Score()
        if self._paper:
            with suppress(NumericalError), strict_arithmetic():
                score = self._paper.score(law)
        return replace(score, log_evidence=outcome.log_evidence, misfit=outcome.misfit)

    def evidence(self, law: Law) -> Json:
        record = dict(self.outcome(law).diagnostics)
        if self._paper:
            with suppress(NumericalError), strict_arithmetic():
                record["paper"] = {"note": _NOTE, **self._paper.evidence(law)}
        return record

    def _outcome(self, law: Law) -> Outcome:
        if self.is_filtered(law):
            return self._filtered(law, self.filter.observations.segments.count / 1.5)
        found, still = self.weak.score(law), self.weak.stillness
        misfit = found.misfit.value
        if self.is_exact(law):
            return Outcome(found.log_evidence, misfit, True, 0.0, found.means, found.diagnostics)
        # A field of position and time takes up whatever an inexact law leaves.
        if self.imitation(law) or is_free_everywhere(law):
            return Outcome(log_prior(law), misfit, False, 1.0, found.means, found.diagnostics)
        motion = max(still.misfit - 1, 0.0)
        left = motion if found.tested_share < LEAST_TESTED else max(misfit - 1, 0.0)
        # In more dimensions the filter is too slow for every law of a search.
        if len(self.columns.positions) == 1 and left < HOPELESS * motion and self.can_filter(law):
            with suppress(NumericalError):
                outcome = self._filtered(law, still.freedom / 1.5)
                return outcome._replace(
                    misfit=misfit,
                    diagnostics=found.diagnostics | outcome.diagnostics | {"misfit": misfit},
                )
        left = _share(left, motion)
        nats = _tempered(law, left, still.freedom / 3) - UNSOUND * found.backwards
        return Outcome(nats, misfit, False, left, found.means, found.diagnostics)

    def _filtered(self, law: Law, count: float) -> Outcome:
        found, motion = self.filter.score(law), self.filter.observations.motion
        if law.rhs == Number(0):
            return Outcome(0.0, found.misfit.value, False, 1.0, found.means, found.diagnostics)
        misfit, is_sound = (
            found.misfit.value,
            not (found.backwards or found.vague or self.imitation(law)),
        )
        is_exact = self.is_sparse and found.is_nearly_exact and is_sound
        # One shape that fades over a few frames is fitted to the noise by many unlike laws.
        if is_exact and (len(self.trials) > 1 or len(self.trials[0].times) >= SHORT):
            nats = self.filter.log_evidence(law)
            return Outcome(nats, misfit, True, 0.0, found.means, found.diagnostics)
        left = _share(found.left, motion) * found.optimism
        nats = _tempered(law, left, count) - found.instability
        nats -= UNSOUND * (not is_sound or found.skill is None)
        return Outcome(nats, misfit, is_exact, left, found.means, found.diagnostics)


def _share(left: float, motion: float) -> float:
    """Both are beyond the noise and in its variances, and neither counts below what can be told."""
    least = RESOLUTION + CALIBRATION**2 * motion
    return (left + least) / (motion + least)


def _tempered(law: Law, left: float, count: float) -> float:
    """Nats over "nothing changes", for at most `count` independent values."""
    gain = -min(INDEPENDENT, count) / 2 * float(np.log(left))
    return gain + log_prior(law) + PER_FREEDOM * _relaxes(law)


def _relaxes(law: Law) -> bool:
    """Whether it has a constant loss and source, which are one term if the zero is arbitrary."""
    u = Jet(law.columns.state, (0,) * len(law.columns.positions))
    terms = expansions(law)[0].multipliers.items()
    return {u, ONE} <= {term for part, term in terms if not law.fields[part.index].arguments}
