"""A law's neighbours in weak form, and its values once they are allowed for."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from hei.audit.averaging import Alternative, Average, Value
from hei.audit.examination import Examination
from hei.audit.hypotheses import hypotheses
from hei.audit.law_terms import law_terms, unknowns_of
from hei.audit.library import candidates
from hei.audit.nearby import Nearby, NearbyLaws
from hei.audit.rivals import DECISIVE
from hei.audit.weak_expansion import expanded
from hei.audit.weak_hypotheses import weak_hypothesis
from hei.errors import CodedError
from hei.evaluation import Covariance, FieldEstimate, Hypothesis, Neighbourhood, Rival
from hei.forward.neighbours import Part
from hei.forward.selection import keeps_its_order
from hei.full import FullEvaluator
from hei.language.tree import Law
from hei.likelihood.fields.estimate import roles
from hei.likelihood.misfit import Misfit
from hei.likelihood.weak.domain import Domain
from hei.likelihood.weak.evidence import Figures
from hei.likelihood.weak.fit import Fit
from hei.likelihood.weak.system import System
from hei.stand_ins import BLUR, StandIn

MOST_FITS = 4


class WeakNeighbours:
    def __init__(
        self,
        law: Law,
        evaluator: FullEvaluator,
        domain: Domain,
        system: System,
        fit: Fit,
        misfit: Misfit,
    ) -> None:
        self.law, self._fit, self._misfit = law, fit, misfit
        self._evaluator, self._weak = evaluator, evaluator.weak
        library = candidates(law, law_terms(law), domain.ranges | domain.axes)
        self._expanded = expanded(law, system, fit, library)
        self._laws = NearbyLaws(law, self._expanded, law_terms(law))
        # What the best neighbour leaves says how many independent values there are.
        left = 1.0 if misfit.nearly_passes else 1 - 2 * self._laws.most_gain() / fit.freedom
        least = replace(misfit, value=max(misfit.value * left, min(misfit.value, 1.0)))
        self._inflation = least.inflation * float(np.sqrt(least.value / misfit.value))
        self._nearby = self._checked([*self._laws.weighed(self._earned, self._inflation)])

    def _earned(self, gain: float) -> float:
        """The part of a gain that counts. Errors of the grid repeat, and so are few values."""
        if not self._misfit.nearly_passes:
            return float(gain / self._inflation**2)
        weigher, fit, rows = self._weak.weigher, self._fit, sum(w.rows for w in self._weak.windows)
        scale = rows / sum(map(len, fit.weighed.residuals))
        own, other = (
            weigher.unearned(Figures((fit.cost - g) * scale, (fit.weighed.chi2 - g) * scale, 1.0))
            for g in (0, 2 * gain)
        )
        return gain - (other - own) / scale

    def _checked(self, nearby: list[Nearby]) -> list[Nearby]:
        """A law of another order passes on the noise quite differently, so the expansion may
        flatter it. If its own fit leaves clearly more, it goes, with all that add to it."""
        own, checked = self._weak.score(self.law).misfit, 0
        swaps = (each for each, *_ in nearby if each.lacks and each.adds and each.nats > -DECISIVE)
        for rival in sorted(swaps, key=lambda each: -each.nats):
            is_open = checked < MOST_FITS and any(rival is each for each, *_ in nearby)
            if is_open and not keeps_its_order(rival.law(), self.law):
                checked += 1
                with suppress(CodedError):
                    if self._weak.score(rival.law()).misfit.value > own.value * own.limit:
                        nearby = [each for each in nearby if not each.alternative.extends(rival)]
        return nearby

    def report(self, tests: Examination, scored: Sequence[Rival]) -> None:
        nearby = (each.alternative for each in self._nearby)
        average = Average(self.law, [*nearby, *map(self._alternative, self._stand_ins())], scored)
        tests.fields, own = self._widened(tests, average), self._nearby[0].solution
        constants = [each for each in tests.fields if not each.arguments]
        root = own.root[:, [self._laws.places[each.name] for each in constants]]
        root = root / np.linalg.norm(root, axis=0) * np.array([each.std for each in constants])
        tests.covariance = Covariance(tuple(each.name for each in constants), root.T @ root)
        average.report(tests, partial(self._laws.share, own))
        found = hypotheses(average, tests.terms, len(self._nearby), partial(self._solvable, tests))
        noise = np.reshape([e.noise for e in self._weak.levels], (-1, len(self.law.columns.states)))
        noise = noise.mean(axis=0) * self._inflation * np.sqrt(max(self._fit.misfit, 1.0))
        tests.neighbourhood = Neighbourhood(found, tuple(noise.tolist()))

    def _stand_ins(self) -> Iterator[StandIn]:
        """A blur may stand in for a term of the law, or for one that the data seems to call for."""
        yield from self._evaluator.stand_ins(self.law)
        is_short = any(each.alternative.nats > DECISIVE for each in self._nearby)
        is_line = len(self.law.columns.positions) == 1
        if is_line and is_short and (found := self._evaluator.blurred(self.law)):
            nats = found.log_evidence - self._weak.score(self.law).log_evidence
            yield StandIn(BLUR, self.law, frozenset(), nats, found.means)

    def _alternative(self, other: StandIn) -> Alternative:
        gone = {field for part in other.lacks for field in unknowns_of(part.node)}
        values = {field.name: Value(0.0, 0.0) for field in gone}
        pairs = zip(self.law.fields, roles(self.law), strict=True)
        values |= {f.name: Value(*other.means[role]) for f, role in pairs if role in other.means}
        return Alternative(lambda: other.law, other.nats, values, other.lacks, cause=other.cause)

    def _widened(self, tests: Examination, average: Average) -> list[FieldEstimate]:
        """Until each band allows for the laws that the record cannot rule out."""
        own, weights = self._nearby[0], average.probabilities[: len(self._nearby)]
        shifts = np.array([each.solution.mean - own.solution.mean for each in self._nearby])
        # A field may change its shape as well as its mean.
        moved = np.linalg.qr(np.sqrt(weights)[:, None] * shifts, "r") @ self._expanded.following.T
        starts, fields = np.cumsum([len(each) for each in self._fit.coefficients])[:-1], []
        for estimate, fitted, shapes in zip(
            tests.fields, self._fit.fields(self.law), np.split(moved, starts, axis=1), strict=False
        ):
            assert estimate.std is not None
            std = average.widening(estimate.name) * own.alternative.values[estimate.name].std
            more = max(std**2 - self._misfit.inflation**2 * fitted.variances[0], 0.0)
            shapes[:, 0] = 0
            if estimate.positive:  # Its mean is in doubt by a factor.
                more *= (estimate.values / fitted.mean[0]) ** 2
            more += np.sum(fitted.values(shapes, tests.axes) ** 2, axis=0)
            widened = replace(estimate, std=np.asarray(np.sqrt(estimate.std**2 + more)))
            fields.append(widened.beside(estimate))
        return fields

    def _solvable(self, tests: Examination, number: int) -> Hypothesis:
        _, found, gone, added = self._nearby[number]
        changes = np.vstack([found.mean - self._nearby[0].solution.mean, found.root])
        return weak_hypothesis(
            self.law,
            tests.axes,
            [*zip(tests.fields, self._fit.fields(self.law), strict=True)],
            gone,
            [Part(each.state, each.node) for each in added],
            np.hstack([changes @ self._expanded.following.T, changes[:, found.added]]),
        )
