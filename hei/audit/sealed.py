"""The audit under `full`: a finer fit on the visible frames, then tests on the sealed ones."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hei import paper
from hei.audit.placement import ambiguities
from hei.audit.score_tests import probe
from hei.audit.time_variation import mimicry
from hei.audit.verdict import CLAIM, Misfit, predicted_misfit, rivals
from hei.data.split import intervals, visible
from hei.data.trial import Array, Trial
from hei.errors import HeiError, InputError, NumericalError
from hei.evaluation import Audit, Forecast, Score, Verdict
from hei.instrument.calibration import cleaned
from hei.instrument.noise import later
from hei.instrument.spikes import despiked
from hei.language.tree import Law
from hei.likelihood.estimate import FittedField, fitted_fields
from hei.likelihood.evaluator import FullEvaluator
from hei.likelihood.evidence import LEAST_TESTED
from hei.likelihood.fit import Fit, fit
from hei.likelihood.tiling import denoised, windows
from hei.numerics.arithmetic import strict_arithmetic
from hei.paper.layout import label
from hei.simulate import forecast, forecast_region

AUDIT_MODES = 1900
SHORTEST_AUDIT = 6
"""Frames. A shorter sealed interval borrows visible ones, as a rate needs several."""


def audit(
    law: Law,
    trials: Sequence[Trial],
    settings: paper.PaperSettings,
    others: Sequence[tuple[Law, Score]] = (),
    evaluator: FullEvaluator | None = None,
) -> Audit:
    seen = visible(trials)
    evaluator = evaluator or FullEvaluator(seen, settings)
    score = dict(others).get(law) or evaluator.score(law)
    assert score.log_evidence is not None
    stepping = evaluator.remarks(law).stepping
    with strict_arithmetic():
        finer = windows(evaluator.trials, evaluator.levels, finer=True)
        system = evaluator.system(law, finer, stepping)
        try:
            fitted = fit(system, AUDIT_MODES)
        except NumericalError:
            system, fitted = evaluator.system(law, evaluator.windows, stepping), evaluator.fit(law)
        fields = fitted_fields(law, fitted)
        estimates = tuple(field.on(evaluator.axes) for field in fields)
        objections, warnings = probe(law, system, fitted, [trial.times for trial in seen.trials])
    warnings += _assumptions(law, evaluator)

    misfit = Misfit(fitted.misfit, fitted.freedom, evaluator.levels)
    tests = [(misfit.passes, misfit.sentence("visible")), *((False, each) for each in objections)]
    sealed = None
    try:
        sealed = _sealed_misfit(law, trials, evaluator, fitted)
        tests.append((sealed.passes, sealed.sentence("sealed")))
    except NumericalError as error:
        tests.append((False, f"The law fails on the sealed frames. {error}"))
    except InputError:
        tests.append((False, "The sealed frames hold too few measurements to test the law on."))
    if len(trials) == 1 and all(passed for passed, _ in tests):
        tests += _on_one_trial(law, score, others, evaluator, seen.trials[0].times)
    tests += [(True, sentence) for sentence in ambiguities(law, evaluator.windows[0].smooth)]
    if objection := _no_claim(law, evaluator, score.log_evidence):
        tests = [(False, objection)]

    forecasts = []
    for number, trial in enumerate(trials):
        try:
            forecasts.append(_forecast(law, fields, number, trial, evaluator))
        except HeiError as error:
            warnings.append(f"Trial {label(number)} has no forecast. {error}")

    verdict = Verdict(
        adequate=all(passed for passed, _ in tests),
        reasons=tuple(sentence for _, sentence in sorted(tests, key=lambda test: test[0])),
        misfit=misfit.value,
        sealed_misfit=sealed.value if sealed else None,
        log_evidence=score.log_evidence,
        noise=tuple(level.noise for level in evaluator.levels),
        rivals=rivals(law, score.log_evidence, others),
    )
    return Audit(
        law,
        *_paper_errors(law, trials, settings),
        evaluator.axes,
        estimates,
        verdict,
        tuple(forecasts),
        tuple(warnings),
    )


def _assumptions(law: Law, evaluator: FullEvaluator) -> Iterator[str]:
    """What the fit took the record to be, where that is more than a smooth state in white noise."""
    if stepping := evaluator.remarks(law).stepping:
        yield (
            f"The frames follow {stepping.name} Euler steps of the law, one a frame, more closely "
            "than they follow the law itself. The fit and the misfits assume those steps."
        )
    for number, level in enumerate(evaluator.levels):
        if spikes := level.spikes:
            yield (
                f"Trial {label(number)} has lone spikes in its visible frames ({spikes:,}); "
                "the fit takes their neighbours' values instead."
            )
        if level.slow > level.noise:
            yield (
                f"The noise of trial {label(number)} is correlated, so its misfit and the bands "
                "are approximate."
            )


def _on_one_trial(
    law: Law, score: Score, others: Sequence[tuple[Law, Score]], judge: FullEvaluator, times: Array
) -> list[tuple[bool, str]]:
    if objection := mimicry(law, score, others, judge, times):
        return [(False, objection)]
    if sum(bool(field.arguments) for field in law.fields) > 1:
        caveat = "On one trial, several free fields can imitate other laws: this one is not proved."
        return [(True, caveat)]
    return []


def _no_claim(law: Law, evaluator: FullEvaluator, log_evidence: float) -> str | None:
    if Misfit(evaluator.stillness.misfit, evaluator.stillness.freedom, evaluator.levels).passes:
        return "The data shows no change in time beyond its noise, so it supports no law."
    if (share := evaluator.remarks(law).tested_share) < LEAST_TESTED:
        return (
            f"The law amplifies the noise so much that only {share:.1%} of the motion tests it, "
            "and almost any rate of change would fit."
        )
    if log_evidence < CLAIM:
        return 'The law explains the data no better than "nothing changes" does.'
    return None


def _sealed_misfit(
    law: Law, trials: Sequence[Trial], evaluator: FullEvaluator, fitted: Fit
) -> Misfit:
    counts = [max(len(intervals(len(trial.times)).final), SHORTEST_AUDIT) for trial in trials]
    last = [trial.frames(slice(-count, None)) for trial, count in zip(trials, counts, strict=True)]
    with strict_arithmetic():
        last = [cleaned(*each) for each in zip(last, evaluator.levels, strict=True)]
        levels = [later(*each) for each in zip(evaluator.levels, last, strict=True)]
        system = evaluator.system(law, windows(last, levels), evaluator.remarks(law).stepping)
        return Misfit(predicted_misfit(system, fitted), system.rows, levels)


def _paper_errors(
    law: Law, trials: Sequence[Trial], settings: paper.PaperSettings
) -> tuple[float | None, float | None]:
    try:
        published = paper.audit(law, trials, settings)
    except HeiError:
        return None, None
    return published.search_error, published.sealed_error


def _forecast(
    law: Law, fields: Sequence[FittedField], number: int, trial: Trial, evaluator: FullEvaluator
) -> Forecast:
    """From the last visible frame across the sealed ones, with the measured rim as boundary."""
    start = intervals(len(trial.times)).final.start
    ahead, level = despiked(trial.frames(slice(start - 1, None)))[0], evaluator.levels[number]
    axes: Mapping[str, Array] = dict(zip(trial.columns.positions, trial.axes, strict=True))
    initial = denoised(evaluator.trials[number], level)
    values = {field.field.name: field.values(field.mean, axes) for field in fields}
    predicted = forecast(
        law, values, trial.axes, initial, ahead.times, measured=ahead.state, inputs=ahead.inputs
    )[1:]
    observed = ahead.state[1:]
    inside = forecast_region(initial, ahead.state) & np.isfinite(observed - predicted - initial)
    if not inside.any():
        raise InputError("No measured cell lies inside the rim that serves as the boundary.")

    def error(guess: Array) -> float:
        return float(np.sqrt(np.mean((observed - guess)[inside] ** 2)))

    return Forecast(
        number,
        ahead.times[1:],
        trial.axes,
        observed,
        predicted,
        error(predicted),
        level.noise,
        error(initial),
    )
