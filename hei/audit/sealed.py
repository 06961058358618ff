"""The audit under `full`: the chosen law's tests by the solver that suits it, and its grade."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from hei import paper
from hei.audit import solved, windowed
from hei.audit.examination import Examination
from hei.audit.grade import graded
from hei.audit.rivals import rivals
from hei.data.split import Visible, visible
from hei.data.trial import Trial, trial_name
from hei.errors import HeiError, NumericalError
from hei.evaluation import Audit, Rival, Score, Verdict
from hei.full import PAPER_SAMPLES, FullEvaluator
from hei.language.expand import is_plain
from hei.language.sameness import same_law
from hei.language.tree import Law
from hei.likelihood.freedom import is_free_everywhere
from hei.likelihood.weak.evidence import LEAST_TESTED
from hei.numerics.arithmetic import strict_arithmetic
from hei.numerics.parallel import side_by_side


def audit(
    law: Law,
    trials: Sequence[Trial],
    settings: paper.PaperSettings,
    others: Sequence[tuple[Law, Score]] = (),
    evaluator: FullEvaluator | None = None,
) -> Audit:
    evaluator = evaluator or FullEvaluator(visible(trials), settings, [law, *dict(others)])
    log_evidence = evaluator.outcome(law).log_evidence
    evaluator = evaluator.focused(law)
    close = rivals(law, log_evidence, others)
    steps: list[Callable[[], Any]] = [
        lambda: _examined(law, trials, evaluator, close),
        lambda: _paper_errors(law, trials, settings, evaluator.visible),
    ]
    is_small = sum(trial.state.size for trial in trials) <= PAPER_SAMPLES  # Or memory is dearer.
    tests, errors = side_by_side(lambda step: step(), steps, worthwhile=is_small)
    search_error, sealed_error = errors
    tests.conditions = tests.conditions or [*filter(None, [evaluator.blur])]
    if not tests.objections or evaluator.is_sparse or is_free_everywhere(law):
        tests.doubt = evaluator.why_untestable(law) or tests.doubt
    grade, reasons = graded(tests, law.columns)

    close += tuple(r for r in tests.rivals if not any(same_law(r.law, c.law) for c in close))
    verdict = Verdict(
        adequate=grade == "adequate",
        reasons=tuple(reasons),
        misfit=tests.misfit,
        sealed_misfit=tests.sealed_misfit,
        log_evidence=log_evidence,
        noise=tuple(tests.noise or (level.noise for level in evaluator.levels)),
        rivals=close,
        grade=grade,
        explained=tests.skill.explained if tests.skill else None,
        instrument=tuple(tests.instrument),
    )
    return Audit(
        law,
        search_error,
        sealed_error,
        tests.axes,
        tuple(tests.fields),
        verdict,
        tuple(tests.forecasts),
        (*tests.warnings, *_assumptions(evaluator)),
        tuple(tests.held_out),
        tuple(tests.conditions),
        tuple(tests.terms),
        tests.covariance,
        tuple(tests.sensors),
        tuple(tests.residuals),
        tests.ensemble,
        tests.neighbourhood,
    )


def _examined(
    law: Law, trials: Sequence[Trial], evaluator: FullEvaluator, close: Sequence[Rival]
) -> Examination:
    """On a dense record the weak form says whether a law is exact, and a solution how useful."""
    if evaluator.must_solve(law):
        with strict_arithmetic():
            return solved.examined(law, trials, evaluator.forward, close)
    strict = windowed.examined(law, trials, evaluator, close)
    # A law of high order amplifies the noise in weak form, and is tested better by its solution.
    if (
        evaluator.weak.score(law).tested_share < LEAST_TESTED
        and law.order > 1
        and evaluator.is_smooth
    ):
        with suppress(NumericalError), strict_arithmetic():
            evaluator.weighed(law)
            return solved.examined(law, trials, evaluator.forward, close)
    if strict.objections and not strict.doubt and evaluator.outcome(law).is_solved:
        with suppress(NumericalError), strict_arithmetic():
            return solved.examined(law, trials, evaluator.forward, close, strict)
    return strict


def _assumptions(evaluator: FullEvaluator) -> list[str]:
    """What the fit took the record to be, where that is more than a smooth state in white noise."""
    states, warnings = evaluator.columns.states, []
    if evaluator.blur and evaluator.visible.trials[0].experiment.blur == 0:
        warnings.append(
            f"The readings seem blurred, with a standard deviation of {evaluator.blur.values:.3g}, "
            "and the fit allows for that. Say `blur: unknown` under `experiment`, so that a search "
            "does too."
        )
    for index, level in enumerate(() if evaluator.is_sparse else evaluator.levels):
        number, state = divmod(index, len(states))
        where = trial_name(number).upper() + f" ({states[state]})" * (len(states) > 1)
        if level.slow > 1.1 * level.noise:
            cause = "rounding error" if level.step else "noise"
            warnings.append(
                f"The {cause} of trial {where} is correlated, so its misfit and the bands "
                "are approximate."
            )
    return warnings


def _paper_errors(
    law: Law, trials: Sequence[Trial], settings: paper.PaperSettings, seen: Visible
) -> tuple[float | None, float | None]:
    if not is_plain(law):
        return None, None
    try:
        with strict_arithmetic():
            published = paper.audit(law, trials, settings, seen)
    except HeiError:
        return None, None
    return published.search_error, published.sealed_error
