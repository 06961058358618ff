"""The search side of the `full` protocol."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from hei.data.split import Visible
from hei.data.trial import Array
from hei.errors import InputError, NumericalError
from hei.evaluation import Json, Score
from hei.instrument.calibration import calibrated
from hei.language.expand import expand
from hei.language.tree import Law, Number
from hei.likelihood.diagnostics import evidence
from hei.likelihood.evidence import Evidence
from hei.likelihood.fit import Fit, fit
from hei.likelihood.prior import FieldSpace
from hei.likelihood.stepping import EULER, likely_stepping
from hei.likelihood.system import System
from hei.likelihood.tiling import windows
from hei.likelihood.window import Stepping, Window
from hei.numerics.arithmetic import strict_arithmetic
from hei.paper import PaperEvaluator, PaperSettings

SEARCH_MODES = 1080
"""The most that a law's fields get between them during the search."""
PAPER_SAMPLES = 2_000_000
"""Beyond this, and in three dimensions, the paper's score is slow and waits for the audit."""


class Remarks(NamedTuple):
    """What the audit needs to know of a law's fit in the search."""

    stepping: Stepping
    tested_share: float


class FullEvaluator:
    def __init__(self, visible: Visible, settings: PaperSettings) -> None:
        self.columns = visible.columns
        self.axes = {
            name: _common([trial.axes[a] for trial in visible.trials])
            for a, name in enumerate(self.columns.positions)
        }
        self._scores = cache(self._score)
        self.fit = lru_cache(maxsize=2)(self._fit)
        self._spaces: dict[frozenset[str], FieldSpace] = {}
        self._remarks: dict[Law, Remarks] = {}
        self._evidence: dict[Law, Json] = {}
        with strict_arithmetic():
            self.trials, self.levels = calibrated(visible.trials)
            self.windows = windows(self.trials, self.levels)
            self.stillness = fit(self.system(Law(Number(0), self.columns), self.windows), 0)
        self.weigher = Evidence(self.windows, self.levels, self.stillness)
        self._paper: PaperEvaluator | None = None
        if (
            sum(trial.state.size for trial in visible.trials) <= PAPER_SAMPLES
            and len(self.axes) < 3
        ):
            with suppress(InputError):
                self._paper = PaperEvaluator(visible, settings)

    def score(self, law: Law) -> Score:
        return self._scores(law)

    def _score(self, law: Law) -> Score:
        with strict_arithmetic():
            fitted = self.fit(law)
            # A fit takes megabytes to keep and its evidence kilobytes, so that is what is kept.
            self._evidence[law] = evidence(law, fitted, self.windows, self.axes)
            self._remarks[law] = Remarks(fitted.stepping, self.weigher.tested_share(fitted))
        return replace(
            self._paper_score(law),
            log_evidence=self.weigher.log_evidence(law, fitted),
            misfit=fitted.misfit,
        )

    def evidence(self, law: Law) -> Json:
        if law not in self._evidence:
            self.score(law)
        record = dict(self._evidence[law])
        if self._paper:
            with suppress(NumericalError), strict_arithmetic():
                record["paper"] = self._paper.evidence(law)
        return record

    def remarks(self, law: Law) -> Remarks:
        if law not in self._remarks:
            self.score(law)
        return self._remarks[law]

    def system(self, law: Law, on: Sequence[Window], stepping: Stepping = Stepping.exact) -> System:
        spaces = [self.space(field.arguments) for field in law.fields]
        return System(expand(law), spaces, [window.stepped(stepping) for window in on])

    def _fit(self, law: Law) -> Fit:
        """Under Euler's steps too, if those would explain a good part of what the law leaves."""
        exact = fit(self.system(law, self.windows), SEARCH_MODES, self.stillness.weighed)
        with suppress(NumericalError), strict_arithmetic():
            systems = {s: self.system(law, self.windows, s) for s in EULER}
            if stepping := likely_stepping(exact, systems):
                stepped = fit(systems[stepping], SEARCH_MODES, self.stillness.weighed)
                stepped = replace(stepped, stepping=stepping)
                return max(exact, stepped, key=lambda each: self.weigher.log_evidence(law, each))
        return exact

    def space(self, arguments: Sequence[str]) -> FieldSpace:
        key = frozenset(arguments)
        if key not in self._spaces:
            own = {a: axis for a, (name, axis) in enumerate(self.axes.items()) if name in key}
            self._spaces.setdefault(key, FieldSpace(own))
        return self._spaces[key]

    def _paper_score(self, law: Law) -> Score:
        if self._paper:
            with suppress(NumericalError), strict_arithmetic():
                return self._paper.score(law)
        return Score()


def _common(axes: Sequence[Array]) -> Array:
    """The first of the finest axes that span all the others, or else an even one that does."""
    low, high = min(axis[0] for axis in axes), max(axis[-1] for axis in axes)
    spanning = [axis for axis in axes if axis[0] == low and axis[-1] == high]
    return max(spanning, key=len) if spanning else np.linspace(low, high, max(map(len, axes)))
