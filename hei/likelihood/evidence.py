"""A fit's log evidence: what it gains over "nothing changes", less the charges."""

from collections.abc import Sequence

import numpy as np

from hei.audit.verdict import ALLOWANCE
from hei.instrument.noise import Level
from hei.language import size
from hei.language.tree import Law
from hei.likelihood.fit import Fit
from hei.likelihood.window import Window

FIELD_CHARGE = 3.0
"""Nats for each field and for each of its arguments, which settles ties between nested laws."""
NODE_CHARGE = 0.05
"""Nats for each node of the tree, so that the shorter of two spellings leads."""
EULER_CHARGE = 10.0
DISCRETISATION = 1e-3
"""A field must also explain more than this share of the motion, as no solver or sensor is exact."""
GRID_ERRORS = 20
"""How many independent values the misfit between the noise and the floor counts for."""
FAINTEST = 0.01
SMALL_OCCAM = 0.25
"""For each constraint."""
LEAST_TESTED = 0.03
"""The share of the motion that must stand out from the noise as the law passes it on."""


class Evidence:
    def __init__(self, windows: Sequence[Window], levels: Sequence[Level], still: Fit) -> None:
        self._windows, self._still = windows, still
        self._rows = sum(window.rows for window in windows)
        noise = max(level.slow / level.sigma for level in levels) ** 2
        self._noise_share = max((1 + ALLOWANCE) * noise, FAINTEST)

    def log_evidence(self, law: Law, fit: Fit) -> float:
        freedoms = sum(1 + len(field.arguments) for field in law.fields)
        motion = self._still.weighed.chi2 / max(1.0, fit.misfit)
        drowning = max(LEAST_TESTED / self.tested_share(fit), 1.0)
        charges = (
            FIELD_CHARGE * freedoms + NODE_CHARGE * size(law) + EULER_CHARGE * abs(fit.stepping),
            max(freedoms * DISCRETISATION**2 * motion / 2, self._unearned(fit)),
            self._rows / 2 * float(np.log(drowning)),
        )
        return (self._still.cost - fit.cost) / 2 - sum(charges)

    def tested_share(self, fit: Fit) -> float:
        """Huge coefficients can make a law fit by drowning the rate in noise: then it is small."""
        pairs = zip(fit.weighed.covariances, self._windows, strict=True)
        tested = sum(np.sum((s.whitener @ window.weak(window.rate)) ** 2) for s, window in pairs)
        return float(tested / self._still.weighed.chi2) if tested else 1.0

    def _unearned(self, fit: Fit) -> float:
        """Nats gained below the floor, by fitting the grid's errors, which are not independent.

        A large Occam factor counts with χ² here, or a coarser fit would save it for free.
        """
        left = max(fit.weighed.chi2 / self._rows, fit.cost / self._rows - SMALL_OCCAM)
        left = min(max(left, self._noise_share), 1.0)
        return max(0.0, self._rows * (1 - left) + GRID_ERRORS * float(np.log(left))) / 2
