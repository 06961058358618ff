"""The tests of a law in weak form: a finer fit on the visible frames, then the sealed ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hei.audit.examination import BACKWARDS, BLOWS_UP, CLAIM, SCARCE, STILL, Examination
from hei.audit.forecasts import at_sensors, forecasts_of
from hei.audit.moving_fields import TIMED, Continued, continued, is_timed
from hei.audit.placement import ambiguities
from hei.audit.skill import Skill
from hei.audit.weak_terms import WeakNeighbours
from hei.data.split import split
from hei.data.trial import Trial, trial_name
from hei.errors import HeiError, InputError, NumericalError
from hei.evaluation import Rival
from hei.full import FullEvaluator
from hei.instrument.calibration import by_trial, cleaned
from hei.instrument.findings import flaws
from hei.instrument.noise import Level, later
from hei.language.tree import Law
from hei.likelihood.fields.estimate import FittedField
from hei.likelihood.fields.positive import kept_positive
from hei.likelihood.misfit import Misfit
from hei.likelihood.weak.evaluator import WeakEvaluator
from hei.likelihood.weak.evidence import LEAST_TESTED
from hei.likelihood.weak.fit import Fit, fit
from hei.likelihood.weak.system import System
from hei.likelihood.windows.scattered import Gridded
from hei.likelihood.windows.window import Stepping, Window
from hei.numerics.arithmetic import BREAKDOWNS, strict_arithmetic
from hei.numerics.parallel import side_by_side

AUDIT_MODES = 1900
SHORTEST_AUDIT = 6
"""Frames. A shorter sealed interval borrows visible ones, as a rate needs several."""
_SEVERAL_FIELDS = (
    "On one trial, several free fields can imitate other laws: this one is not proved."
)
_UNWEIGHED = "The law's neighbours overflow on these data, so its terms could not be weighed."
WILD = 10.0
"""A forecast has blown up if it is off by this many times the state's whole spread."""


def examined(
    law: Law, trials: Sequence[Trial], evaluator: FullEvaluator, rivals: Sequence[Rival]
) -> Examination:
    weak, scored = evaluator.weak, evaluator.weak.score(law)
    # Euler's steps add a diffusion of their own, and so flatter many a law that lacks one.
    is_near = scored.misfit.nearly_passes
    stepping = scored.stepping if is_near else Stepping.exact
    with strict_arithmetic():
        system, fitted = _refitted(law, weak, stepping)
    misfit = Misfit(fitted.misfit, fitted.freedom, weak.levels)
    # On a line the search's fields lack no detail, so that its own test must pass too.
    if len(law.columns.positions) == 1 and not scored.misfit.passes and misfit.passes:
        misfit = scored.misfit
    tests = Examination({}, (), misfit.value, flaws(evaluator.trials, evaluator.levels))
    tests.note(misfit.passes, misfit.sentence("visible"))
    if stepping and misfit.passes:
        tests.warnings.append(
            f"The frames follow {stepping.name} Euler steps of the law, one a frame, more closely "
            "than they follow the law itself. The fit and the misfits assume those steps."
        )

    domain, reported = weak.domain, fitted
    if whole := _test_sealed(tests, law, trials, evaluator, system, fitted):
        domain, system, reported = whole.domain, whole.system, whole.fit
        tests.remarks.append(TIMED)
    if len(trials) == 1 and sum(bool(field.arguments) for field in law.fields) > 1:
        tests.remarks.append(_SEVERAL_FIELDS)
    tests.remarks += ambiguities(law, weak.windows[0].smooth)
    tests.axes = domain.axes_of(law)
    with strict_arithmetic():
        fields = reported.fields(law)
        if misfit.nearly_passes:
            fields = kept_positive(law, fields, reported.posterior, list(weak.axes.values()))
        else:
            fields = [replace(f, root=f.root * misfit.inflation) for f in fields]
        tests.fields = side_by_side(lambda field: field.on(tests.axes), fields)
        try:
            WeakNeighbours(law, evaluator, domain, system, reported, misfit).report(tests, rivals)
        except BREAKDOWNS:
            tests.open_questions.append(_UNWEIGHED)
    _forecast(tests, law, fields, trials, evaluator)
    _object(tests, law, weak)
    return tests


def _refitted(law: Law, weak: WeakEvaluator, stepping: Stepping) -> tuple[System, Fit]:
    system = weak.system(law, weak.tiling.windows(finer=True), stepping)
    fitted = weak.fit(law)
    try:
        return system, replace(fit(system, AUDIT_MODES, near=fitted), stepping=stepping)
    except NumericalError:
        return weak.system(law, weak.windows, fitted.stepping), fitted


def _test_sealed(
    tests: Examination,
    law: Law,
    trials: Sequence[Trial],
    evaluator: FullEvaluator,
    system: System,
    fitted: Fit,
) -> Continued | None:
    """Gives the fit to all frames, if the law has a field of time."""
    weak, whole = evaluator.weak, None
    try:
        with strict_arithmetic():
            sealed, levels = _sealed_windows(trials, evaluator)
            if law.moving_fields:
                whole = continued(law, trials, system, fitted, sealed, AUDIT_MODES)
                misfit = Misfit(whole.misfit, whole.freedom, levels)
            else:
                ahead = weak.system(law, sealed, fitted.stepping)
                misfit = Misfit(_predicted_misfit(ahead, fitted), ahead.rows, levels)
            if any(level.sensors or level.frames for level in levels) or trials[0].scattered:
                # A simulation would take the instrument's pattern for part of the state.
                idle = weak.system(weak.still, sealed).weigh([]).chi2 / sum(w.rows for w in sealed)
                tests.skill = Skill(
                    misfit.freedom,
                    *(misfit.freedom * np.array([misfit.value, idle, idle])).tolist(),
                )
    except NumericalError as error:
        tests.objections.append(f"The law fails on the sealed frames. {error}")
    except InputError:
        tests.objections.append("The sealed frames hold too few measurements to test the law on.")
    else:
        tests.sealed_misfit = misfit.value
        tests.note(misfit.passes, misfit.sentence("sealed"))
    return whole if is_timed(law) else None


def _sealed_windows(
    trials: Sequence[Trial], evaluator: FullEvaluator
) -> tuple[list[Window], list[Level]]:
    counts = [max(len(split(trial).final), SHORTEST_AUDIT) for trial in trials]
    last = [trial.frames(slice(-count, None)) for trial, count in zip(trials, counts, strict=True)]
    alone = (state for trial in last for state in trial.each_state())
    clean = [cleaned(*each) for each in zip(alone, evaluator.levels, strict=True)]
    levels = [later(*each) for each in zip(evaluator.levels, clean, strict=True)]
    states = (each.state for each in clean)
    last = [trial.with_states([next(states) for _ in trial.states]) for trial in last]
    return evaluator.weak.tiled(last, levels).windows(), levels


def _predicted_misfit(sealed: System, fit: Fit) -> float:
    """The misfit on new frames, with no refit, allowing for what the fields' bands allow."""
    weighed = sealed.weigh(fit.coefficients)
    chi2 = weighed.chi2
    if fit.posterior is not None:
        states = sealed.cleaned(weighed, 0.0)
        designs = sealed.designs(fit.posterior.model.counts, states, fit.coefficients)
        chi2 = fit.posterior.predicted(sealed.linearised(fit.coefficients, weighed, designs))
    return max(0.0, chi2) / sealed.rows


def _forecast(
    tests: Examination,
    law: Law,
    fields: Sequence[FittedField],
    trials: Sequence[Trial],
    evaluator: FullEvaluator,
) -> None:
    weak, skill, grids = evaluator.weak, Skill(), trials
    if trials[0].scattered:
        grids = Gridded(trials, evaluator.levels, list(weak.axes.values())).trials
    each = zip(trials, by_trial(evaluator.levels, trials), strict=True)
    # In turn: side by side, the forecasts of a large record would be the peak of its memory.
    for number, (trial, levels) in enumerate(each):
        try:
            found, more = forecasts_of(law, fields, tests.axes, number, grids[number], weak)
        except HeiError as error:
            tests.warnings.append(f"Trial {trial_name(number).upper()} has no forecast. {error}")
            if isinstance(error, NumericalError) and error.code in ("blow_up", "ill_posed"):
                tests.refusal = BLOWS_UP
            continue
        if any(f.error > WILD * np.nanstd(trial.states[f.state]) for f in found):
            tests.refusal = BLOWS_UP
        tests.forecasts += [
            at_sensors(f, trial, levels[f.state]) if trial.scattered else f for f in found
        ]
        skill += more
    # Only a real forecast can earn an inexact law its claim.
    if tests.objections or tests.skill is None:
        tests.skill = skill if skill.count else None


def _object(tests: Examination, law: Law, weak: WeakEvaluator) -> None:
    scored = weak.score(law)
    if weak.idle.passes and scored.log_evidence < CLAIM:
        tests.doubt = STILL
    elif scored.tested_share < LEAST_TESTED:
        tests.refusal = (
            f"The law amplifies the noise so much that only {scored.tested_share:.1%} of the "
            "motion tests it, and almost any rate of change would fit."
        )
        tests.open_questions = []
    elif scored.backwards:
        tests.refusal = BACKWARDS
    elif not tests.objections and scored.log_evidence < CLAIM:
        tests.doubt = SCARCE
