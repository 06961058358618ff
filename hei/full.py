"""The search side of the `full` protocol: which solver weighs a law, and its log evidence.

A sparse record, or one whose experiment is described, has the forward model for every law. A dense
one has the weak form. There, what an inexact law leaves counts as a few independent values however
many readings repeat it, and on a line the forward model weighs it.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from hei.data.split import Visible
from hei.data.trial import Trial
from hei.errors import CodedError, InputError, NumericalError
from hei.evaluation import FieldEstimate, Json, Score
from hei.forward import diagnostics
from hei.forward.evaluator import ForwardEvaluator, Weighing, needs_solving
from hei.forward.form import order_of
from hei.forward.record import FLOOR
from hei.forward.selection import is_too_free
from hei.forward.surroundings import START_MODES
from hei.forward.weighing import curvature
from hei.instrument.calibration import calibrated
from hei.instrument.gaps import bridged
from hei.instrument.noise import Level
from hei.language.algebra import ONE
from hei.language.expand import Jet, expansions, inner_fields
from hei.language.tree import Column, Law
from hei.likelihood.fields.estimate import Means
from hei.likelihood.freedom import is_free_everywhere, why_too_free
from hei.likelihood.misfit import RESOLUTION
from hei.likelihood.parsimony import PER_FREEDOM, log_prior
from hei.likelihood.weak.evaluator import WeakEvaluator
from hei.likelihood.weak.evaluator import Weighing as WeakWeighing
from hei.likelihood.weak.evidence import LEAST_TESTED
from hei.likelihood.weak.optics import fitted_blur, transport
from hei.numerics.arithmetic import strict_arithmetic
from hei.paper import PaperEvaluator, PaperSettings
from hei.stand_ins import FAINT, StandIn, blurs, stores

INDEPENDENT = 100
"""The most values that an inexact law's errors count as. A term must cut them by a fifth."""
CALIBRATION = 0.015
"""Of the change. Sensors are placed and calibrated no better, so smaller errors are not physics."""
HOPELESS = 0.9
"""Of the motion. A law that leaves more in weak form is not worth solving."""
UNSOUND = 100.0
"""Nats against a law that runs backwards or blows up, or whose fields could be anything."""
MEASURED_ROWS = 3000
"""What limits one measured trial is the law and not the noise, so a search takes only so many."""
PAPER_SAMPLES = 2_000_000
"""Beyond this, and in three dimensions, the paper's score is slow and waits for the audit."""
CLOSE = 2.5
"""Up to so many times its limit, a misfit looks good to an Agent."""
_TOO_FREE = "Its fields are so free that they could have fitted any smooth record."
_CONFOUNDED = (
    "In one trial of a few probes, a coefficient that changes in time and a nonlinear term can "
    "together imitate many laws. Record a second trial that is driven differently."
)
_NOTE = "The paper's cruder fit, for comparison only. It does not bear on the ranking."


class Outcome(NamedTuple):
    log_evidence: float
    misfit: float
    is_exact: bool
    """Or nearly so."""
    left: float
    """The share of the signal that it leaves, beyond the noise."""
    means: Means
    is_solved: bool = False
    """Whether the forward model weighed it."""
    marked_down: str | None = None


class FullEvaluator:
    def __init__(
        self,
        visible: Visible,
        settings: PaperSettings,
        laws: Sequence[Law] = (),
        blur: FieldEstimate | None = None,
    ) -> None:
        """`laws` are all that will be scored, where those are known. `blur` has been fitted."""
        self._settings, self.blur = settings, blur
        self.visible, self.columns, self._laws = visible, visible.columns, laws
        self.outcome, self.stand_ins = cache(self._outcome), cache(self._stand_ins)
        self.blurred = cache(self._blurred)
        self._blur_of = lru_cache(2)(lambda law: fitted_blur(law, self.weak))
        self.is_sparse = needs_solving(visible.trials)
        self.is_one_measurement = False
        with strict_arithmetic():
            if self.is_sparse:
                self.forward = ForwardEvaluator(visible.trials, laws)
            else:
                self.trials, self.levels = calibrated(visible.trials)
                # A rounding or a pattern marks a measurement, in which no solver's error hides.
                is_measured = any(level.step or level.sensors for level in self.levels)
                self.is_one_measurement = is_measured and self._is_a_line and len(self.trials) == 1
                if is_measured and self._is_a_line:
                    self.levels = [*map(_sharpened, self.trials, self.levels)]
                rows = MEASURED_ROWS if self.is_one_measurement else np.inf
                if blur is None and visible.trials[0].experiment.blur is None:
                    sharp = WeakEvaluator(self.trials, self.levels, rows)
                    self.blur = fitted_blur(transport(sharp), sharp).width
                width = self.blur.values if self.blur else visible.trials[0].experiment.blur
                self.weak = WeakEvaluator(self.trials, self.levels, rows, float(width or 0))
        self._paper: PaperEvaluator | None = None
        is_small = sum(trial.state.size for trial in visible.trials) <= PAPER_SAMPLES
        if is_small and len(self.columns.positions) < 3 and not self.columns.others:
            with suppress(InputError):
                self._paper = PaperEvaluator(visible, settings)

    @property
    def _is_a_line(self) -> bool:
        return len(self.columns.positions) == 1 and not self.columns.others

    @cached_property
    def weak(self) -> WeakEvaluator:
        """That of a sparse record, where it can be had at all. The paper's language needs it."""
        try:
            with strict_arithmetic():
                return WeakEvaluator(*calibrated(self.visible.trials))
        except InputError as error:
            raise NumericalError(
                "too_sparse", f"The survey needs a denser record. {error}"
            ) from None

    @cached_property
    def forward(self) -> ForwardEvaluator:
        """That of a dense record."""
        with strict_arithmetic():
            count = min(INDEPENDENT, self.weak.stillness.freedom / 1.5)
            return ForwardEvaluator(self.visible.trials, count=count)

    @cached_property
    def is_smooth(self) -> bool:
        """Whether it is a dense line whose frames the forward model's start can follow."""

        def is_smooth(trial: Trial, level: Level) -> bool:
            frames = bridged(trial.state[:: 1 + len(trial.times) // 200])
            # Not by scipy.signal, whose import alone takes half a second.
            lines = np.vander(np.arange(frames.shape[1], dtype=float), 2)
            frames = frames - frames @ lines @ np.linalg.pinv(lines)
            frames -= frames.mean(axis=0) * bool(level.sensors)
            fine = fft.dct(frames, norm="ortho")[:, int(START_MODES[0] / 1.3) :]
            beyond = np.sum(fine**2) - 2 * fine.size * level.sigma**2
            return bool(beyond < CALIBRATION**2 * np.sum(frames**2))

        return self._is_a_line and all(map(is_smooth, self.trials, self.levels))

    def focused(self, law: Law) -> "FullEvaluator":
        """With the blur that this law shows, if one is to be fitted or would make it exact."""
        if self.must_solve(law) or self.trials[0].scattered:
            return self
        is_unknown = self.visible.trials[0].experiment.blur is None
        if is_unknown or (not self.weak.score(law).misfit.passes and self.blurred(law)):
            with strict_arithmetic():
                width = self._blur_of(law).width
                return FullEvaluator(self.visible, self._settings, self._laws, width)
        return self

    def _blurred(self, law: Law) -> WeakWeighing | None:
        """The law behind a blur that nobody stated, if it then leaves only noise."""
        # A linear law with constant coefficients holds for the blurred state too. And no law is
        # exact on one measured line, with a blur or without.
        is_local = any(Column(name) in law.nodes for name in self.columns.positions)
        commutes = not (curvature(law) or is_local or any(f.arguments for f in law.fields))
        if commutes or self.is_one_measurement or self.weak.blur or self.trials[0].scattered:
            return None
        with suppress(NumericalError), strict_arithmetic():
            if behind := self._blur_of(law).fit:
                found = self.weak.weighing(law, behind)
                # Undoing a wide blur amplifies the noise, until any law would pass.
                if found.misfit.passes and found.tested_share > 5 * LEAST_TESTED:
                    return found._replace(log_evidence=found.log_evidence - PER_FREEDOM)
        return None

    def must_solve(self, law: Law) -> bool:
        """Whether the weak form cannot take it."""
        return self.is_sparse or bool(law.hidden) or any(f.arguments for f in inner_fields(law))

    def is_exact(self, law: Law) -> bool:
        """Or nearly so, in weak form."""
        found = self.weak.score(law)
        return found.misfit.nearly_passes and not (found.backwards or self.imitation(law))

    def why_untestable(self, law: Law) -> str | None:
        if not self.is_sparse:
            return why_too_free(law, self.trials, self.is_one_measurement)
        is_timed = any(self.columns.time in field.arguments for field in law.fields)
        is_confounded = is_timed and curvature(law) and len(self.visible.trials) == 1
        return _CONFOUNDED if is_confounded else None

    def _stand_ins(self, law: Law) -> list[StandIn]:
        found: list[StandIn] = []
        if not self.must_solve(law) and self.weak.score(law).misfit.nearly_passes:
            found += blurs(law, self.weak, self.blurred)
            with suppress(CodedError):
                found += stores(law, self.weak)
        return sorted(found, key=lambda each: -each.nats)

    def imitation(self, law: Law) -> str | None:
        """Why it does not count as exact, however well it fits."""
        if why := self.why_untestable(law):
            return why
        cause = next((each.cause for each in self.stand_ins(law) if each.nats > 0), None)
        return cause and f"The record is better explained with {cause} in place of some terms."

    def score(self, law: Law) -> Score:
        outcome, score = self.outcome(law), Score()
        if self._paper:
            with suppress(NumericalError), strict_arithmetic():
                score = self._paper.score(law)
        is_solved = outcome.is_solved
        return replace(
            score,
            log_evidence=outcome.log_evidence,
            misfit=outcome.misfit,
            values=diagnostics.means(self.weighed(law).point)
            if is_solved
            else self.weak.score(law).values,
            marked_down=outcome.marked_down,
        )

    def evidence(self, law: Law) -> Json:
        if self.must_solve(law):
            record = diagnostics.evidence(self.forward, law)
        else:
            record = self.weak.evidence(law)
        if self._paper:
            with suppress(NumericalError), strict_arithmetic():
                record["paper"] = {"note": _NOTE, **self._paper.evidence(law)}
        return record

    def _outcome(self, law: Law) -> Outcome:
        if self.must_solve(law):
            return self._solved(law)
        found, still = self.weak.score(law), self.weak.stillness
        misfit = found.misfit.value
        why = self._why_marked_down(law)
        if self.is_exact(law):
            return Outcome(found.log_evidence, misfit, True, 0.0, found.means, marked_down=why)
        # A field of position and time takes up whatever an inexact law leaves.
        if self.imitation(law) or is_free_everywhere(law):
            return Outcome(log_prior(law), misfit, False, 1.0, found.means, marked_down=why)
        motion = max(still.misfit - 1, 0.0)
        is_near = self._is_a_line and misfit - 1 < FAINT * motion
        if is_near and (behind := self.blurred(law)) and not behind.backwards:
            return Outcome(behind.log_evidence, behind.misfit.value, True, 0.0, behind.means)
        left = motion if found.tested_share < LEAST_TESTED else max(misfit - 1, 0.0)
        # The weak form can give an inexact law the wrong sign, so a user's own is solved even then.
        is_forwards = not found.backwards or law in self._laws
        is_diffusive = order_of(law.rhs, law) == 2 and law.order == 1 and is_forwards
        if left < HOPELESS * motion and is_diffusive and self.is_smooth:
            with suppress(NumericalError):
                solved, why = self._solved(law), None if found.backwards else why
                return solved._replace(misfit=misfit, is_exact=False, marked_down=why)
        left = _share(left, motion)
        nats = _tempered(law, left, still.freedom / 3) - UNSOUND * found.backwards
        return Outcome(nats, misfit, False, left, found.means, marked_down=why)

    def _why_marked_down(self, law: Law) -> str | None:
        found = self.weak.score(law)
        if imitation := self.imitation(law):
            return imitation
        if found.backwards:
            return "It is ill posed as fitted: short waves grow, as in backward diffusion."
        if found.tested_share < LEAST_TESTED:
            return "Its terms amplify the noise so much that a low misfit proves little."
        if self.is_exact(law):
            return None
        if is_free_everywhere(law):
            return f"It leaves more than noise. {_TOO_FREE}"
        if found.misfit.value < CLOSE * found.misfit.limit:
            return (
                f"Noise explains a misfit up to {found.misfit.limit:.3g}, so it counts as inexact."
            )
        return None

    def weighed(self, law: Law) -> Weighing:
        """By the forward model, from the weak form's values where there are any."""
        means = [] if self.must_solve(law) else [*self.weak.score(law).means.values()]
        if len(means) != len(law.fields) or (means and self.weak.score(law).backwards):
            return self.forward.weigh(law)
        pairs = zip(law.fields, means, strict=True)
        return self.forward.weigh(law, {field.name: np.array([mean]) for field, (mean, _) in pairs})

    def _solved(self, law: Law) -> Outcome:
        point, nats, misfit = self.weighed(law)
        left = point.posterior.squares / point.model.record.signal
        why = _TOO_FREE if is_too_free(point) else None
        return Outcome(nats, misfit.value, misfit.nearly_passes, left, {}, True, why)


def _sharpened(trial: Trial, level: Level) -> Level:
    """The usual floor rises with the readings, and would hide what a long, quiet record shows."""
    return replace(level, floor=min(level.floor, FLOOR * float(np.nanstd(trial.state))))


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
