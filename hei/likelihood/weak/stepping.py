"""Many simulated records took one Euler step a frame, and obey their law in that form alone."""

from collections.abc import Mapping

import numpy as np

from hei.likelihood.weak.fit import Fit
from hei.likelihood.weak.system import System
from hei.likelihood.windows.window import Stepping

EULER = (Stepping.forward, Stepping.backward)
BEYOND_CHANCE = 20.0
PROMISING = 0.03
"""To earn a refit, a move towards a stepping must save that χ², and this share of its surplus."""


def likely_stepping(exact: Fit, systems: Mapping[Stepping, System]) -> Stepping:
    residual = np.concatenate(exact.weighed.residuals)
    surplus = max(0.0, exact.weighed.chi2 - exact.freedom)
    savings = {Stepping.exact: BEYOND_CHANCE + PROMISING * surplus}
    for stepping, system in systems.items():
        moved = np.concatenate(system.weigh(exact.coefficients, exact.weighed).residuals)
        change = residual - moved
        if size := change @ change:
            part = np.clip(change @ residual / size, 0, 1)
            savings[stepping] = float(part * (2 * change @ residual - part * size))
    return max(savings, key=savings.__getitem__)
