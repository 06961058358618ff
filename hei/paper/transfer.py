"""Fit a law on one trial and test it on the others."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from hei.data.split import Visible
from hei.data.trial import trial_name
from hei.language.tree import Law
from hei.paper.kernels import Anchors
from hei.paper.layout import require_complete, time_filter, trimmed_axes, undefined
from hei.paper.regression import Fit, NormalEquations, Regression, not_finite
from hei.paper.samples import Samples
from hei.paper.settings import PaperSettings

CACHE_BYTES = 2**27
MOST_TARGETS = 4


class Frozen:
    """All that is fixed before any candidate is scored."""

    def __init__(self, visible: Visible, settings: PaperSettings) -> None:
        trials = visible.trials
        if len(trials) < 2:
            raise undefined("tests transfer between trials, so it needs two or more")
        for number, trial in enumerate(trials):
            require_complete(trial, number)
        axes = trimmed_axes(trials, settings)
        self.settings = settings
        self.intervals = visible.intervals
        self.samples = [
            Samples(trial, time_filter(trial, k, settings), axes[k], CACHE_BYTES // len(trials))
            for k, trial in enumerate(trials)
        ]
        self.anchors = [Anchors.over(along, settings.anchors) for along in zip(*axes, strict=True)]

    def regressions(self, law: Law) -> list[Regression]:
        return [Regression(law, samples, self.anchors) for samples in self.samples]


@dataclass(frozen=True, eq=False)
class Selection:
    """What one source trial gives: a fit on its first two intervals, at its best width."""

    dev_errors: dict[float, float]
    equations: NormalEquations
    fit: Fit


def select(law: Law, regression: Regression, frozen: Frozen, source: int) -> Selection:
    split, settings = frozen.intervals[source], frozen.settings
    widths = settings.widths if has_kernels(law) else settings.widths[:1]
    systems = regression.equations(split.fit, widths)
    errors = regression.errors(split.dev, [system.solve(settings.ridge) for system in systems])
    best = systems[errors.index(min(errors))]
    equations = best + regression.equations(split.dev, [best.width])[0]
    dev_errors = dict(zip(widths, errors, strict=True))
    return Selection(dev_errors, equations, equations.solve(settings.ridge))


def has_kernels(law: Law) -> bool:
    """Without them, every width gives the same fit."""
    return any(field.arguments for field in law.fields)


def directions(trials: int) -> dict[str, tuple[int, int]]:
    """Each trial is tested on the next four, in a ring: all ordered pairs of up to five trials."""
    reach = range(1, min(trials - 1, MOST_TARGETS) + 1)
    pairs = [(source, (source + k) % trials) for source in range(trials) for k in reach]
    return {"_to_".join(map(trial_name, pair)): pair for pair in pairs}


def transfer_errors(
    fits: Sequence[Fit], targets: Sequence[Regression], frames: Sequence[range]
) -> dict[str, float]:
    """The error of each trial's fit on the given frames of the others."""
    errors = {
        name: targets[target].errors(frames[target], [fits[source]])[0]
        for name, (source, target) in directions(len(fits)).items()
    }
    if not math.isfinite(sum(errors.values())):
        raise not_finite()
    return errors
