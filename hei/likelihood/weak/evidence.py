"""A fit's log evidence: what it gains over "nothing changes", less the charges."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hei.data.trial import Array
from hei.instrument.noise import Level
from hei.language.tree import Law
from hei.likelihood.misfit import ALLOWANCE, CHANCE, UNRESOLVED
from hei.likelihood.parsimony import description
from hei.likelihood.weak.fit import Fit
from hei.likelihood.windows.window import Window

GRID_ERRORS = 20
"""How many independent values the misfit between the noise and the floor counts for."""
FAINTEST = 0.01
SMALL_OCCAM = 0.25
"""For each constraint."""
LEAST_TESTED = 0.03
"""The share of the signal that must stand out from the noise as the law passes it on."""


class Figures(NamedTuple):
    """All that the evidence needs of a fit."""

    cost: float
    chi2: float
    misfit: float
    tested_share: float = 1.0


class Evidence:
    def __init__(self, windows: Sequence[Window], levels: Sequence[Level], still: Fit) -> None:
        self._windows, self._still = windows, still
        self._rows = sum(window.rows for window in windows)
        noise = max(level.slow / level.sigma for level in levels) ** 2
        floor = max(level.floor / level.sigma for level in levels) ** 2
        self._ceiling = 1 + UNRESOLVED * floor
        chance = max(1 - CHANCE * np.sqrt(2 / self._rows), 0.0)
        self._noise = (1 - ALLOWANCE) * chance * noise, (1 + ALLOWANCE) * noise
        """The misfits that noise alone can give."""
        self._rates = np.sum([*map(_occam_of_rates, windows, still.weighed.apart)], axis=0)

    def log_evidence(self, law: Law, fit: Fit) -> float:
        return sum(self.account(law, self.figures(fit)).values())

    def figures(self, fit: Fit) -> Figures:
        return Figures(fit.cost, fit.weighed.chi2, fit.misfit, self.tested_share(fit))

    def account(self, law: Law, fit: Figures) -> dict[str, float]:
        """The nats that add up to the log evidence."""
        charges = description(law) | {
            "initial rates": self.initial_rates(law),
            "floor": self.unearned(fit),
            "drowning": self._rows / 2 * float(np.log(max(LEAST_TESTED / fit.tested_share, 1.0))),
        }
        gain = (self._still.cost - fit.cost) / 2
        return {"likelihood": gain} | {name: -nats for name, nats in charges.items()}

    def initial_rates(self, law: Law) -> float:
        """The Occam factor of the rates that an equation of second order leaves free."""
        waves = (equation.state for equation in law.equations if equation.order == 2)
        return float(sum(self._rates[law.columns.states.index(state)] for state in waves))

    def tested_share(self, fit: Fit) -> float:
        """Huge coefficients can make a law fit by drowning the rate in noise: then it is small."""
        pairs = zip(fit.weighed.covariances, self._windows, strict=True)
        tested = sum(np.sum((s.whitener @ w.weak(w.rates(s.orders))) ** 2) for s, w in pairs)
        return float(tested / self._still.weighed.chi2) if tested else 1.0

    def unearned(self, fit: Figures) -> float:
        """Nats gained below the noise that was assumed, by fitting what cannot be that noise.

        On clean data it is the grid's error, whose values are not independent. A large Occam
        factor counts with χ² here, or a coarser fit would save it for free.
        """
        left = max(fit.chi2 / self._rows, fit.cost / self._rows - SMALL_OCCAM)
        low, high = self._noise
        above = self._surplus(self._ceiling) - self._surplus(max(left, high))
        below = self._surplus(low) - self._surplus(min(left, low))
        return max(0.0, above) + max(0.0, below)

    def _surplus(self, misfit: float) -> float:
        """How much more a misfit weighs on all the constraints than on a few independent ones."""
        misfit = min(max(misfit, FAINTEST), self._ceiling)
        each = misfit if misfit < 1 else 1 + np.log(misfit)
        return float(self._rows * each - GRID_ERRORS * np.log(misfit)) / 2


def _occam_of_rates(window: Window, change: Array) -> Array:
    """By state. A free value that is found z standard deviations from zero costs ln z nats.

    `change` is the white residual of "nothing changes", whose first test in time reads the rate.
    """
    rates = change.reshape(len(window.frame.tests[0]), len(window.channels), -1)[0]
    return np.asarray(np.log(np.maximum(np.abs(rates), 1.0)).sum(axis=1))
