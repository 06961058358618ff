"""Laws weighed in weak form, on records whose grid and frames resolve the state."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from hei.data.trial import Array, Trial
from hei.errors import NumericalError
from hei.evaluation import Json
from hei.instrument.kriging import bounding_grid
from hei.instrument.noise import Level
from hei.language.tree import Equation, Law, Number
from hei.likelihood.fields.estimate import Means, means
from hei.likelihood.misfit import Misfit
from hei.likelihood.posedness import runs_backwards
from hei.likelihood.weak.diagnostics import evidence
from hei.likelihood.weak.domain import Domain
from hei.likelihood.weak.evidence import Evidence
from hei.likelihood.weak.fit import Fit, fit
from hei.likelihood.weak.stepping import EULER, likely_stepping
from hei.likelihood.windows.scattered import Gridded
from hei.likelihood.windows.tiling import Tiling
from hei.likelihood.windows.window import Stepping, Window
from hei.numerics.arithmetic import strict_arithmetic

SEARCH_MODES = 1080
"""The most that a law's fields get between them during the search."""


class Weighing(NamedTuple):
    """What is kept of a law's fit, which itself takes megabytes."""

    log_evidence: float
    misfit: Misfit
    stepping: Stepping
    tested_share: float
    backwards: bool
    means: Means
    values: dict[str, float]
    """Of each constant, and the mean of each field."""
    stakes: list[float]
    """For each field, about the χ² that it saves: Wald's statistic, summed over its modes."""


class WeakEvaluator:
    """`trials` and `levels` are calibrated. For scattered sensors they become those of a grid."""

    def __init__(
        self,
        trials: Sequence[Trial],
        levels: Sequence[Level],
        most_rows: float = np.inf,
        blur: float = 0.0,
    ) -> None:
        self.columns, self.blur = trials[0].columns, blur
        self.score = cache(self._score)
        self.fit = lru_cache(maxsize=2)(self._fit)
        self._grid = bounding_grid(trials) if trials[0].scattered else None
        self.tiling = self.tiled(trials, levels)
        gridded = self.tiling if isinstance(self.tiling, Gridded) else None
        self.trials = gridded.trials if gridded else trials
        self.levels = gridded.levels if gridded else levels
        self.windows = _liveliest(self.tiling.windows(), most_rows)
        self.domain = Domain(self.trials, self.windows)
        self.axes, self.space, self.system = self.domain.axes, self.domain.space, self.domain.system
        self.still = Law.of([Equation(u, Number(0)) for u in self.columns.states], self.columns)
        self.stillness = fit(self.system(self.still, self.windows), 0)
        self.idle = Misfit(self.stillness.misfit, self.stillness.freedom, self.levels)
        self.weigher = Evidence(self.windows, self.levels, self.stillness)

    def tiled(self, trials: Sequence[Trial], levels: Sequence[Level]) -> Tiling | Gridded:
        """Any frames from the same sensors."""
        return (
            Gridded(trials, levels, self._grid) if self._grid else Tiling(trials, levels, self.blur)
        )

    def _score(self, law: Law) -> Weighing:
        with strict_arithmetic():
            return self.weighing(law, self.fit(law))

    def weighing(self, law: Law, fitted: Fit) -> Weighing:
        fields = fitted.fields(law)
        return Weighing(
            self.weigher.log_evidence(law, fitted),
            Misfit(fitted.misfit, fitted.freedom, self.levels),
            fitted.stepping,
            self.weigher.tested_share(fitted),
            self._runs_backwards(law, fitted),
            means(law, fields),
            {f.name: float(c[0]) for f, c in zip(law.fields, fitted.coefficients, strict=True)},
            [float(np.sum(f.mean**2 / (f.variances + 1e-200))) for f in fields],
        )

    def evidence(self, law: Law) -> Json:
        with strict_arithmetic():
            return evidence(law, self.fit(law), self.windows, self.domain)

    def _fit(self, law: Law) -> Fit:
        """Under Euler's steps too, if those would explain a good part of what the law leaves."""
        start = {f.index: value for name, value in law.start for f in law.fields if f.name == name}
        fitted = partial(fit, unknowns=SEARCH_MODES, still=self.stillness.weighed, inner=start)
        exact = fitted(self.system(law, self.windows))
        if any(equation.order > 1 for equation in law.equations):
            return exact
        with suppress(NumericalError), strict_arithmetic():
            systems = {s: self.system(law, self.windows, s) for s in EULER}
            if stepping := likely_stepping(exact, systems):
                stepped = replace(fitted(systems[stepping]), stepping=stepping)
                return max(exact, stepped, key=partial(self.weigher.log_evidence, law))
        return exact

    def _runs_backwards(self, law: Law, fitted: Fit) -> bool:
        system = self.system(law, self.windows, fitted.stepping)
        fields = system.fields(fitted.coefficients)
        slopes = [constraint.linearised(fields)[1] for constraint in system.constraints]
        lengths = [float(axis[-1] - axis[0]) for axis in self.axes.values()]

        def own(row: int, state: str) -> list[dict[tuple[int, ...], Array]]:
            return [
                {
                    j.orders: s
                    for (r, j), s in each.items()
                    if (r, j.column, j.time) == (row, state, 0)
                }
                for each in slopes
            ]

        return any(runs_backwards(own(*each), lengths) for each in enumerate(self.columns.states))


def _liveliest(windows: list[Window], most_rows: float) -> list[Window]:
    """Those in which the state moves most, in their own order."""
    if sum(window.rows for window in windows) <= most_rows:
        return windows
    order = np.argsort([-np.sum(window.channels[0].modes[1:] ** 2) for window in windows])
    count = np.searchsorted(np.cumsum([windows[k].rows for k in order]), most_rows, "right")
    return [windows[k] for k in sorted(order[: max(count, 1)])]
