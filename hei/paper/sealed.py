"""The paper's audit of one law on the sealed frames."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from hei.data.split import Visible, visible
from hei.data.trial import Trial
from hei.errors import InputError, NumericalError
from hei.evaluation import Audit, FieldEstimate
from hei.language import Law
from hei.numerics.parallel import side_by_side
from hei.paper.layout import even_step, require_complete
from hei.paper.regression import Fit, Regression
from hei.paper.samples import Samples
from hei.paper.settings import PaperSettings
from hei.paper.transfer import CACHE_BYTES, Frozen, select, transfer_errors


def audit(
    law: Law, trials: Sequence[Trial], settings: PaperSettings, seen: Visible | None = None
) -> Audit:
    """Refit each trial on all its visible frames, and test on the others' sealed frames.

    The fields are the mean of those refits, on the first trial's trimmed grid. `seen` spares a
    second copy of the visible frames.
    """
    frozen = Frozen(seen or visible(trials), settings)
    with np.errstate(all="ignore"):
        regressions = frozen.regressions(law)
        each = side_by_side(lambda k: _fits(law, regressions[k], frozen, k), range(len(trials)))
        fits, refits = zip(*each, strict=True)
        search = transfer_errors(fits, regressions, [split.score for split in frozen.intervals])
        sealed, warnings = _sealed_error(law, trials, frozen, refits)
    fields = []
    for field in law.fields:
        values = [regressions[0].basis.field(field, fit.width, fit.coefficients) for fit in refits]
        fields.append(FieldEstimate(field.name, field.arguments, np.array(np.mean(values, axis=0))))
    grid = zip(law.columns.positions, frozen.samples[0].axes, strict=True)
    axes = {name: axis.points for name, axis in grid}
    return Audit(law, fmean(search.values()), sealed, axes, tuple(fields), warnings=warnings)


def _fits(law: Law, regression: Regression, frozen: Frozen, source: int) -> tuple[Fit, Fit]:
    """The search's fit, and the refit that adds the score interval at the same width."""
    selection = select(law, regression, frozen, source)
    (more,) = regression.equations(frozen.intervals[source].score, [selection.fit.width])
    return selection.fit, (selection.equations + more).solve(frozen.settings.ridge)


def _sealed_error(
    law: Law, trials: Sequence[Trial], frozen: Frozen, refits: Sequence[Fit]
) -> tuple[float | None, tuple[str, ...]]:
    """A fault that only the sealed frames have costs this figure, but not the finished search."""
    try:
        samples, frames = zip(
            *(_sealed_samples(trial, k, frozen) for k, trial in enumerate(trials)), strict=True
        )
        targets = [Regression(law, each, frozen.anchors) for each in samples]
        return fmean(transfer_errors(refits, targets, frames).values()), ()
    except (InputError, NumericalError) as error:
        return None, (f"There is no sealed error, because of the sealed frames. {error}",)


def _sealed_samples(trial: Trial, number: int, frozen: Frozen) -> tuple[Samples, range]:
    """The final interval, with just enough frames before it to fill one window."""
    searched, final = frozen.samples[number], len(frozen.intervals[number].final)
    count = max(final, searched.time.window)
    segment = trial.frames(slice(-count, None))
    require_complete(segment, number)
    time = replace(searched.time, step=even_step(segment.times, trial.columns.time, number))
    samples = Samples(segment, time, searched.axes, CACHE_BYTES // (4 * len(frozen.samples)))
    return samples, range(count - final, count)
