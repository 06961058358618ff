"""The tests of a law by the filter: forecasts of visible blocks, and of the sealed frames."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hei.assimilation.evaluator import Filtering, fitted_fields
from hei.assimilation.fit import Fit
from hei.assimilation.holdout import Outlook, held_out, outlooks, predicted_misfit
from hei.assimilation.kalman import shares
from hei.assimilation.observations import BLOCKS
from hei.assimilation.skill import Skill
from hei.audit.examination import BACKWARDS, BLOWS_UP, CLAIM, SCARCE, STILL, Examination
from hei.data.trial import Trial
from hei.evaluation import Forecast
from hei.full import FullEvaluator
from hei.instrument.calibration import cleaned
from hei.instrument.findings import Flaw, flaws
from hei.instrument.kriging import bounding_grid
from hei.instrument.noise import FEW_SENSORS, Profile
from hei.instrument.patterns import Pattern
from hei.language.expand import expand, jets
from hei.language.tree import Law
from hei.likelihood.misfit import Misfit
from hei.likelihood.weak.domain import common_axis
from hei.numerics.arithmetic import BREAKDOWNS

AS_WELL = 1.1
"""The fit under a forcing is the sharper, and is taken if its forecasts are this nearly as good."""
FEWEST_READINGS = 100
"""Inside the rim, and after the first frame."""
PAIR = 2
"""Inner sensors, to each of which a field can give the lag and the size that it shows."""


def examined(law: Law, trials: Sequence[Trial], evaluator: FullEvaluator) -> Examination:
    plain = evaluator.filter.score(law)
    found = plain if plain.is_nearly_exact else _at_its_best(law, plain, evaluator)
    observations, fit = found.solver.observations, found.fit
    grid = (
        bounding_grid(trials)
        if trials[0].scattered
        else [common_axis(axes) for axes in zip(*(trial.axes for trial in trials), strict=True)]
    )
    axes = dict(zip(law.columns.positions, grid, strict=True))
    fields = [field.on(axes) for field in fitted_fields(law, _for_the_bands(found))]
    tests = Examination(axes, fields, plain.misfit.value, _instrument(found, evaluator))
    tests.note(plain.misfit.passes, plain.misfit.sentence("visible"))
    if plain.misfit.passes and plain.fit.need > 1:
        tests.objections.append(
            "What the law leaves is small, but it is no noise: it lasts from frame to frame, and "
            "spreads from sensor to sensor."
        )

    whole = [
        observations.read(n, cleaned(trial, evaluator.levels[n])) for n, trial in enumerate(trials)
    ]
    cuts = [
        (n, run, slice(len(observations.runs[n].times), len(run.times)))
        for n, run in enumerate(whole)
    ]
    cuts = [cut for cut in cuts if np.isfinite(cut[1].values[cut[2]]).any()]
    try:
        blocks = held_out(observations, fit)
        sealed = outlooks(observations, fit, cuts) if cuts else []
        if cuts:
            misfit = Misfit(*predicted_misfit(observations, plain.fit, cuts), evaluator.levels)
            tests.sealed_misfit = misfit.value
            tests.note(misfit.passes, misfit.sentence("sealed"))
        else:
            tests.objections.append(
                "The sealed frames hold too few measurements to test the law on."
            )
    except BREAKDOWNS:
        tests.refusal = BLOWS_UP
        return tests
    tests.forecasts = [_forecast([outlook], observations.noises) for outlook in sealed]
    tests.held_out = [
        _forecast([b for b in blocks if b.trial == n], observations.noises)
        for n in range(len(trials))
    ]
    ahead = sum((outlook.skill for outlook in sealed), Skill())
    tests.skill = sum((outlook.skill for outlook in blocks), ahead)
    tests.remarks += _remarks(law, found, ahead, tests.skill)
    if found.backwards:
        tests.refusal = BACKWARDS
    if evaluator.is_sparse:
        tests.doubt = _doubt(law, evaluator, plain, tests.skill)
    return tests


def _at_its_best(law: Law, plain: Filtering, evaluator: FullEvaluator) -> Filtering:
    if (
        plain.skill
        and len(law.columns.positions) == 1
        and len(plain.solver.observations.blocks) > BLOCKS
    ):
        with suppress(*BREAKDOWNS):
            forced = evaluator.filter.weighed(law, plain.solver, plain.solver.forced(plain.fit))
            if forced.skill and forced.skill.law < AS_WELL * plain.skill.law:
                return forced
    return plain


def _for_the_bands(found: Filtering) -> Fit:
    if found.is_nearly_exact and found.solver.observations.pattern_shape[1] <= FEW_SENSORS:
        with suppress(*BREAKDOWNS):
            return found.solver.cautious(found.fit)
    return found.fit


def _doubt(law: Law, evaluator: FullEvaluator, found: Filtering, skill: Skill) -> str | None:
    if evaluator.filter.stillness.passes and not skill.moves:
        return STILL
    if found.vague:
        return (
            "These data fix the diffusivity so loosely that a varying one could imitate other "
            "laws. Try a constant, or record a second trial that is driven differently."
        )
    is_varying = any(field.arguments for field in law.fields)
    if found.is_nearly_exact and is_varying and found.solver.observations.inner_sensors <= PAIR:
        return (
            "Between so few probes, a varying field cannot be told from their own faults, or from "
            "a store that was not measured. Record with more probes."
        )
    if found.is_nearly_exact and not skill.tells_from_the_ends:
        return (
            "The inner sensors only follow the outer ones, as they would under any quick enough "
            "diffusion. Set the sensors further apart, or record quicker changes."
        )
    is_faint = found.is_nearly_exact and evaluator.filter.log_evidence(law) < CLAIM
    return SCARCE if is_faint or skill.count < FEWEST_READINGS else None


def _remarks(law: Law, found: Filtering, sealed: Skill, every: Skill) -> Iterator[str]:
    # Where the state has nearly come to rest, any law that leaves it there would pass.
    if every.moves and (
        not sealed.moves or sealed.excess(sealed.still) < 0.02 * every.excess(every.still)
    ):
        yield (
            "The state hardly changes in the sealed frames, so the verdict rests on blocks of "
            "visible frames that were held out of the fit in turn."
        )
    sources = (not jets(term) for term in expand(law).multipliers.values())
    if found.fit.solution.patterns[0] and any(sources):
        yield "A steady source and the sensors' offsets look alike, and its band allows for that."


def _instrument(found: Filtering, evaluator: FullEvaluator) -> tuple[Flaw, ...]:
    """With the law, a few sensors show what they could not without it."""
    sizes, levels = found.fit.guess.sizes, []
    sensors = Pattern(*found.fit.solution.patterns.tolist())
    # Many sensors show their pattern with no law, and an inexact law would only leave its own.
    if not found.is_nearly_exact and found.solver.observations.inner_sensors > FEW_SENSORS:
        sensors = Pattern()
    frames = Pattern(sizes.flicker_offset, sizes.flicker_gain)
    segments, profile = found.solver.observations.segments, None
    if sizes.following:
        readings = segments.values[segments.weights > 0]
        ends = np.quantile(readings, [0.08, 0.92])
        profile = Profile(tuple(ends), tuple(shares(ends, readings, sizes.following)))
    for level in evaluator.levels:
        level = replace(level, sensors=level.sensors or sensors, frames=level.frames or frames)
        levels.append(replace(level, profile=level.profile or profile))
    return flaws(evaluator.trials, levels)


def _forecast(parts: Sequence[Outlook], noises: Sequence[float]) -> Forecast:
    run = parts[0].run
    observed, predicted = (
        np.vstack([getattr(p, name) for p in parts]) for name in ("observed", "predicted")
    )
    count = max(1, sum(int(part.inside.sum()) for part in parts))

    def size(squares: Iterator[float]) -> float:
        return float(np.sqrt(sum(squares) / count))

    return Forecast(
        parts[0].trial,
        np.concatenate([part.run.times for part in parts]),
        tuple(run.places.T),
        observed,
        predicted,
        size(part.squares(part.predicted) for part in parts),
        min(size(float(p.run.variances[p.inside].sum()) for p in parts), noises[parts[0].trial]),
        size(part.squares(part.start) for part in parts),
        scattered=run.places.shape[1] > 1,
    )
