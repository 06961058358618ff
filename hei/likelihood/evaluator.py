"""The search side of the `full` protocol."""

from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

from hei.data.split import Visible
from hei.errors import InputError, NumericalError
from hei.evaluation import Json, Score
from hei.instrument.calibration import calibrated
from hei.language.tree import Equation, Law, Number
from hei.likelihood.diagnostics import evidence
from hei.likelihood.domain import Domain
from hei.likelihood.evidence import Evidence
from hei.likelihood.fit import Fit, fit
from hei.likelihood.stepping import EULER, likely_stepping
from hei.likelihood.tiling import windows
from hei.likelihood.window import Stepping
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
        self._scores = cache(self._score)
        self.fit = lru_cache(maxsize=2)(self._fit)
        self._remarks: dict[Law, Remarks] = {}
        self._evidence: dict[Law, Json] = {}
        with strict_arithmetic():
            self.trials, self.levels = calibrated(visible.trials)
            self.windows = windows(self.trials, self.levels)
            self.domain = Domain(self.trials, self.windows)
            self.axes, self.space, self.system = (
                self.domain.axes,
                self.domain.space,
                self.domain.system,
            )
            still = Law.of(
                [Equation(state, Number(0)) for state in self.columns.states], self.columns
            )
            self.stillness = fit(self.system(still, self.windows), 0)
        self.weigher = Evidence(self.windows, self.levels, self.stillness)
        self._paper: PaperEvaluator | None = None
        if (
            sum(trial.state.size for trial in visible.trials) <= PAPER_SAMPLES
            and len(self.axes) < 3
            and not self.columns.others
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

    def _fit(self, law: Law) -> Fit:
        """Under Euler's steps too, if those would explain a good part of what the law leaves."""
        exact = fit(self.system(law, self.windows), SEARCH_MODES, self.stillness.weighed)
        if any(equation.order > 1 for equation in law.equations):
            return exact
        with suppress(NumericalError), strict_arithmetic():
            systems = {s: self.system(law, self.windows, s) for s in EULER}
            if stepping := likely_stepping(exact, systems):
                stepped = fit(systems[stepping], SEARCH_MODES, self.stillness.weighed)
                stepped = replace(stepped, stepping=stepping)
                return max(exact, stepped, key=lambda each: self.weigher.log_evidence(law, each))
        return exact

    def _paper_score(self, law: Law) -> Score:
        if self._paper:
            with suppress(NumericalError), strict_arithmetic():
                return self._paper.score(law)
        return Score()
