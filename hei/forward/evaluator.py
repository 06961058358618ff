"""Laws weighed by the forward model, on records whose state cannot be read off the data."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from threading import RLock
from typing import NamedTuple

import numpy as np

from hei.data.trial import Trial
from hei.errors import CodedError
from hei.forward.estimates import Noise
from hei.forward.faults import with_faults
from hei.forward.fits import Fits
from hei.forward.fitting import Fit
from hei.forward.mending import mended
from hei.forward.selection import is_too_free, select
from hei.forward.weighing import Standard, is_exact, log_evidence
from hei.inference.parameters import Nuisance, Values
from hei.instrument.noise import FEW_SENSORS
from hei.language.tree import Law
from hei.likelihood.misfit import Misfit
from hei.likelihood.parsimony import PER_FREEDOM
from hei.numerics.arithmetic import strict_arithmetic

FEW_FRAMES = (16, 4, 4)
"""In one, two and three dimensions. With fewer, the weak form has too little to test a law on."""
FEW_SCATTERED, FEW_POINTS = 60, 5
TOO_FREE = 100.0
"""Nats against a law whose fields could have fitted any smooth record."""


def needs_solving(trials: Sequence[Trial]) -> bool:
    """Whether only a solution of the law can be compared with these trials."""

    def is_sparse(trial: Trial) -> bool:
        known = np.isfinite(trial.state)
        frames, sensors = known.reshape(len(known), -1).any(axis=1).sum(), known.any(axis=0).sum()
        if frames < FEW_FRAMES[len(trial.axes) - 1]:
            return True
        if trial.scattered or len(trial.axes) == 1:
            return bool(sensors < FEW_SCATTERED if trial.scattered else sensors <= FEW_SENSORS)
        return bool(min(known.shape[1:]) < FEW_POINTS)

    def is_described(trial: Trial) -> bool:
        """On a grid, the weak form can undo a blur."""
        return (trial.experiment if trial.scattered else replace(trial.experiment, blur=0.0)).stated

    return any(is_described(trial) or is_sparse(trial) for trial in trials)


class Weighing(NamedTuple):
    point: Fit
    log_evidence: float
    misfit: Misfit


class ForwardEvaluator:
    """Each law is weighed by one standard: that of the least residual among the reference laws.

    Those are the user's own `laws`, or else all that the built-in search meets. So no answer
    depends on what was asked before. With a fixed `count` there are no reference laws.
    """

    def __init__(
        self, trials: Sequence[Trial], laws: Sequence[Law] = (), count: float | None = None
    ) -> None:
        self.laws, self.count, self._lock = laws, count, RLock()
        self.mending, self.record = mended(trials)
        self._reference: Fits | None = None
        self._weighed: dict[tuple[Law, tuple[str, ...]], Weighing] = {}

    @property
    def reference(self) -> Fits:
        with self._lock, strict_arithmetic():
            if self._reference is None:
                fits = Fits(self.record, self.count)
                for law in self.laws:
                    with suppress(CodedError):
                        fits.found[law] = with_faults(fits.cold(law))
                if not self.laws:
                    select(fits)
                elif fits.found:
                    fits.level()
                self._reference = fits
            return self._reference

    def weigh(self, law: Law, guesses: Values | None = None) -> Weighing:
        """`guesses` are for its constants, and must be the same whenever it is asked for."""
        key = law, tuple(law.names.values()) * bool(self.record.experiment.stated)
        with self._lock, strict_arithmetic():
            if key not in self._weighed:
                point = self._fit(law, guesses)
                standard = self.standard(point)
                nats = log_evidence(point, standard) - TOO_FREE * is_too_free(point)
                self._weighed[key] = Weighing(point, nats, Noise(point).misfit)
            return self._weighed[key]

    def standard(self, point: Fit) -> Standard:
        if self.count:
            return Standard(self.count, PER_FREEDOM)
        return self.reference.standard() if self.reference.found else Standard.of([point])

    def fits(self, point: Fit, *, is_inexact: bool = False) -> Fits:
        """A copy of what is known, to which the neighbours of this fit may be added.

        A law may be known to be inexact, though its residual is small.
        """
        count = self.count if is_inexact or not is_exact(point) else None
        return Fits.about(point, count, None if self.count else self.reference)

    def _fit(self, law: Law, guesses: Values | None) -> Fit:
        if self.count:
            return with_faults(Fits(self.record).cold(law, guesses))
        reference, is_named = self.reference, bool(law.names and self.record.experiment.stated)
        if law in reference.found and (self.laws or not is_named):
            return reference.found[law]
        if law in reference.passed and not is_named:
            return with_faults(reference.passed[law])
        values = {}
        if reference.found:
            best = reference.ranked(reference.found.values())[0]
            blocks = (b.name for b in best.model.layout.blocks if isinstance(b, Nuisance))
            values = {name: best.values[name] for name in blocks}
        return with_faults(Fits(self.record).cold(law, values))
