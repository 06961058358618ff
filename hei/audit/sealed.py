"""The audit under `full`: a finer fit on the visible frames, then tests on the sealed ones."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hei import paper
from hei.audit.moving_fields import Continued, continued, is_timed, untestable
from hei.audit.placement import ambiguities
from hei.audit.score_tests import probe
from hei.audit.time_variation import mimicry
from hei.audit.verdict import CLAIM, Misfit, predicted_misfit, rivals
from hei.data.split import intervals, visible
from hei.data.trial import Array, Trial
from hei.errors import HeiError, InputError, NumericalError
from hei.evaluation import Audit, Forecast, Score, Verdict
from hei.instrument.calibration import by_trial, cleaned
from hei.instrument.noise import later
from hei.instrument.spikes import despiked
from hei.language.expand import is_plain
from hei.language.tree import Law
from hei.likelihood.estimate import FittedField, fitted_fields
from hei.likelihood.evaluator import FullEvaluator
from hei.likelihood.evidence import LEAST_TESTED
from hei.likelihood.fit import Fit, fit
from hei.likelihood.system import System
from hei.likelihood.tiling import denoised, windows
from hei.numerics.arithmetic import strict_arithmetic
from hei.paper.layout import label
from hei.simulate import forecast, forecast_region

AUDIT_MODES = 1900
SHORTEST_AUDIT = 6
"""Frames. A shorter sealed interval borrows visible ones, as a rate needs several."""
RUN_UP = 6
"""Frames. A law of second order starts this much earlier, where its rate is well known."""
_TIMED = (
    "A field of time cannot be foreseen, so it is fitted on the sealed frames too. They test the "
    "law's form and its other unknowns, and the forecast takes that field as given."
)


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
        objections, warnings = probe(law, system, fitted, [trial.times for trial in seen.trials])
    warnings += _assumptions(law, evaluator)

    misfit = Misfit(fitted.misfit, fitted.freedom, evaluator.levels)
    tests = [(misfit.passes, misfit.sentence("visible")), *((False, each) for each in objections)]
    sealed, domain, reported = None, evaluator.domain, fitted
    try:
        sealed, whole = _sealed_misfit(
            law, trials, evaluator, system, replace(fitted, stepping=stepping)
        )
        if whole and is_timed(law):
            domain, reported = whole.domain, whole.fit
            tests.append((True, _TIMED))
        tests.append((sealed.passes, sealed.sentence("sealed")))
    except NumericalError as error:
        tests.append((False, f"The law fails on the sealed frames. {error}"))
    except InputError:
        tests.append((False, "The sealed frames hold too few measurements to test the law on."))
    if len(trials) == 1 and all(passed for passed, _ in tests):
        tests += _on_one_trial(law, score, others, evaluator, seen.trials[0].times)
    tests += [(True, sentence) for sentence in ambiguities(law, evaluator.windows[0].smooth)]
    if objection := _no_claim(law, evaluator, score.log_evidence) or untestable(law, trials):
        tests = [(False, objection)]

    fields, axes = fitted_fields(law, reported), domain.axes_of(law)
    with strict_arithmetic():
        estimates = tuple(field.on(axes) for field in fields)
    forecasts: list[Forecast] = []
    for number, trial in enumerate(trials):
        try:
            forecasts += _forecasts(law, fields, axes, number, trial, evaluator)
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
        axes,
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
    states = law.columns.states
    for index, level in enumerate(evaluator.levels):
        number, state = divmod(index, len(states))
        where = label(number) + f" ({states[state]})" * (len(states) > 1)
        if spikes := level.spikes:
            yield (
                f"Trial {where} has lone spikes in its visible frames ({spikes:,}); "
                "the fit takes their neighbours' values instead."
            )
        if level.slow > level.noise:
            yield (
                f"The noise of trial {where} is correlated, so its misfit and the bands "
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
    law: Law, trials: Sequence[Trial], evaluator: FullEvaluator, system: System, fitted: Fit
) -> tuple[Misfit, Continued | None]:
    counts = [max(len(intervals(len(trial.times)).final), SHORTEST_AUDIT) for trial in trials]
    last = [trial.frames(slice(-count, None)) for trial, count in zip(trials, counts, strict=True)]
    with strict_arithmetic():
        alone = (state for trial in last for state in trial.each_state())
        clean = [cleaned(*each) for each in zip(alone, evaluator.levels, strict=True)]
        levels = [later(*each) for each in zip(evaluator.levels, clean, strict=True)]
        states = (each.state for each in clean)
        sealed = windows([t.with_states([next(states) for _ in t.states]) for t in last], levels)
        if law.moving_fields:
            whole = continued(law, trials, system, fitted, sealed, AUDIT_MODES)
            return Misfit(whole.misfit, whole.freedom, levels), whole
        ahead = evaluator.system(law, sealed, fitted.stepping)
        return Misfit(predicted_misfit(ahead, fitted), ahead.rows, levels), None


def _paper_errors(
    law: Law, trials: Sequence[Trial], settings: paper.PaperSettings
) -> tuple[float | None, float | None]:
    if not is_plain(law):
        return None, None
    try:
        published = paper.audit(law, trials, settings)
    except HeiError:
        return None, None
    return published.search_error, published.sealed_error


def _forecasts(
    law: Law,
    fields: Sequence[FittedField],
    ranges: Mapping[str, Array],
    number: int,
    trial: Trial,
    evaluator: FullEvaluator,
) -> list[Forecast]:
    """From the last visible frame across the sealed ones, with the measured rim as boundary."""
    start = intervals(len(trial.times)).final.start
    waves = [equation.state for equation in law.equations if equation.order == 2]
    back = min(RUN_UP, (start - 1) // 2) if waves else 0
    ahead = trial.frames(slice(start - 1 - back, None))
    measured = np.array([despiked(each)[0].state for each in ahead.each_state()])
    levels = by_trial(evaluator.levels, evaluator.trials)[number]
    seen = list(zip(evaluator.trials[number].each_state(), levels, strict=True))
    initial = np.array([denoised(*each, back) for each in seen])
    rates = {name: denoised(*seen[law.columns.states.index(name)], back, 1) for name in waves}
    axes = {**ranges, **dict(zip(trial.columns.positions, trial.axes, strict=True))}
    own = slice(None) if law.others else 0
    predicted = forecast(
        law,
        {field.field.name: field.values(field.mean, axes) for field in fields},
        trial.axes,
        initial[own],
        ahead.times,
        measured=measured[own],
        inputs=ahead.inputs,
        rates=rates,
        ranges=axes,
    ).reshape(measured.shape)
    region, later_frames = forecast_region(initial.sum(axis=0), measured), slice(back + 1, None)
    forecasts = []
    for state, (visible_part, level) in enumerate(seen):
        observed, guess = measured[state, later_frames], predicted[state, later_frames]
        last = denoised(visible_part, level) if back else initial[state]
        inside = region & np.isfinite(observed - guess - last)
        if not inside.any():
            raise InputError("No measured cell lies inside the rim that serves as the boundary.")
        error, idle = (float(np.sqrt(np.mean((observed - g)[inside] ** 2))) for g in (guess, last))
        times = ahead.times[later_frames]
        forecasts.append(
            Forecast(number, times, trial.axes, observed, guess, error, level.noise, idle, state)
        )
    return forecasts
