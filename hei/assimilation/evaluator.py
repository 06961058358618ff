"""Laws weighed by the filter: an exact one by its likelihood, and any other by its forecasts."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from hei.assimilation.fit import Fit
from hei.assimilation.holdout import held_out
from hei.assimilation.skill import RESOLUTION, Skill
from hei.assimilation.solver import Solver
from hei.data.trial import Trial
from hei.errors import NumericalError
from hei.evaluation import Json
from hei.instrument.noise import Level
from hei.language.expand import expand
from hei.language.tree import Law
from hei.likelihood.fields.estimate import FittedField, Means, means
from hei.likelihood.fields.positive import PositiveField
from hei.likelihood.misfit import Misfit
from hei.likelihood.parsimony import log_prior
from hei.likelihood.posedness import runs_backwards
from hei.likelihood.weak.diagnostics import of_fields
from hei.numerics.arithmetic import BREAKDOWNS, strict_arithmetic

VAGUE = 0.25
"""The standard deviation of a logarithm at which its band spans a factor of e."""


class Filtering(NamedTuple):
    """What is kept of a law's fit by the filter."""

    solver: Solver
    fit: Fit
    misfit: Misfit
    skill: Skill | None
    """Of its forecasts of held-out blocks. None if they blow up."""
    backwards: bool
    means: Means
    diagnostics: Json

    @property
    def is_nearly_exact(self) -> bool:
        return self.fit.is_nearly_exact and self.misfit.nearly_passes

    @property
    def left(self) -> float:
        """What it leaves beyond the noise. Of few blocks each is missed, so the fit counts too."""
        observations = self.solver.observations
        if self.skill is None:
            return observations.motion
        share = 1 / max(len(observations.blocks) - 1, 2)
        fitted, forecast = max(self.misfit.value - 1, 0.0), self.skill.excess(self.skill.law)
        return float(
            (fitted + RESOLUTION) ** share * (forecast + RESOLUTION) ** (1 - share) - RESOLUTION
        )

    @property
    def optimism(self) -> float:
        """Craven and Wahba's factor over the sensors, which all blocks of time share."""
        posterior, sensors = self.fit.solution.posterior, self.solver.observations.inner_sensors
        if posterior is None:
            return 1.0
        seen = posterior.model.split(1 - posterior.variances / posterior.spread**2)
        modes = float(sum(each[1:].sum() for each in seen))
        return (sensors / max(sensors - modes, 0.1 * sensors)) ** 2

    @property
    def instability(self) -> float:
        """Nats against values that wander from block to block, or that strain the offsets."""
        solution = self.fit.solution
        unknowns = len(self.fit.guess.unknowns.fields)
        return float(unknowns * np.log(solution.dispersion) + solution.strain / 2)

    @property
    def vague(self) -> bool:
        """Whether a diffusivity varies and is mostly unknown: then it can imitate anything."""
        posterior = self.fit.solution.posterior
        if posterior is None:
            return False
        variances = posterior.model.split(posterior.variances)
        return any(len(variances[k]) > 1 and variances[k].sum() > VAGUE**2 for k in self.fit.links)


class FilterEvaluator:
    def __init__(self, trials: Sequence[Trial], levels: Sequence[Level]) -> None:
        self._levels, self.score = levels, cache(self._score)
        self._solver = cache(lambda layers: Solver(trials, levels, layers))
        self.observations = self._solver(1).observations

    @cached_property
    def stillness(self) -> Misfit:
        return Misfit(self._solver(1).stillness[1], self.observations.segments.count, self._levels)

    def log_evidence(self, law: Law) -> float:
        """Of a law that is taken as exact."""
        found = self.score(law)
        return (found.solver.stillness[0] - found.fit.cost) / 2 + log_prior(law)

    def _score(self, law: Law) -> Filtering:
        # A third or fourth derivative needs the slope at the edges to be driven too.
        solver = self._solver(1 + any(sum(jet.orders) > 2 for jet in expand(law).jets))
        with strict_arithmetic():
            return self.weighed(law, solver, solver.fit(law))

    def weighed(self, law: Law, solver: Solver, fit: Fit) -> Filtering:
        observations, posterior, skill = solver.observations, fit.solution.posterior, None
        freedom = posterior.freedom if posterior else observations.segments.count
        misfit = Misfit(fit.misfit, freedom, self._levels)
        with suppress(*BREAKDOWNS):
            skill = sum((outlook.skill for outlook in held_out(observations, fit)), Skill())
        if not np.isfinite(misfit.value):
            raise NumericalError("not_finite", "The law is not finite on these data.")
        fields = linear_fields(law, fit)
        axes = dict(zip(law.columns.positions, observations.axes, strict=True))
        diagnostics = of_fields(law, fields, misfit.value, axes)
        diagnostics["explained"] = skill and skill.explained
        backwards = runs_backwards(
            [solver.slopes(fit)], [np.ptp(axis) for axis in observations.axes]
        )
        return Filtering(solver, fit, misfit, skill, backwards, means(law, fields), diagnostics)


def fitted_fields(law: Law, fit: Fit) -> list[FittedField]:
    """An inexact law's bands also hold the scatter between blocks of time, by the jackknife."""
    solution, unknowns = fit.solution, fit.guess.unknowns.fields
    if solution.posterior is None:
        return []
    root = solution.posterior.root
    if not fit.is_nearly_exact:
        scatter = solution.left_out[:, : root.shape[1]]
        root = np.vstack([root, (scatter - scatter.mean(axis=0)) * np.sqrt(1 - 1 / len(scatter))])
    roots = solution.posterior.model.split(root.T)
    plain = zip(law.fields, solution.priors, unknowns, (each.T for each in roots), strict=True)
    return [
        PositiveField(*each, scale=fit.links[k].scale) if k in fit.links else FittedField(*each)
        for k, each in enumerate(plain)
    ]


def linear_fields(law: Law, fit: Fit) -> list[FittedField]:
    """The same, with each exponential linearised."""
    fields = fitted_fields(law, fit)
    for k, link in fit.links.items():
        own, logs = fields[k], fields[k].mean
        mean, root = link.field(logs), own.root @ link.jacobian(logs).T
        fields[k] = FittedField(own.field, replace(own.prior, unit=abs(mean[0])), mean, root)
    return fields
