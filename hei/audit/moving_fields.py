"""Fields of the time or of a state, which the visible frames leave open on the sealed ones."""

from collections.abc import Sequence
from typing import NamedTuple

from hei.data.trial import Trial
from hei.language.tree import Law
from hei.likelihood.domain import Domain
from hei.likelihood.fit import Fit, fit
from hei.likelihood.system import System
from hei.likelihood.window import Window


class Continued(NamedTuple):
    """A fit to all the frames, and what the sealed ones added to its χ² and to its freedom."""

    domain: Domain
    fit: Fit
    misfit: float
    freedom: float


def continued(
    law: Law,
    trials: Sequence[Trial],
    system: System,
    fitted: Fit,
    sealed: Sequence[Window],
    unknowns: int,
) -> Continued:
    """The rise in χ² is the error of predicting the sealed frames, given all that was unknown.

    So such a field is free where it was never seen, and everywhere else the law is held to the
    values that the visible frames gave it.
    """
    later = [window.stepped(fitted.stepping) for window in sealed]
    windows = [*(constraint.window for constraint in system.constraints), *later]
    domain = Domain(trials, windows)
    whole = fit(domain.system(law, windows), unknowns)
    freedom = max(whole.freedom - fitted.freedom, 1.0)
    rise = max(whole.weighed.chi2 - fitted.weighed.chi2, 0.0)
    return Continued(domain, whole, rise / freedom, freedom)


def is_timed(law: Law) -> bool:
    return any(law.columns.time in field.arguments for field in law.fields)


def untestable(law: Law, trials: Sequence[Trial]) -> str | None:
    """An objection, if a field has as many arguments as the record has axes, and one record."""
    for field in law.moving_fields:
        if len(field.arguments) <= len(law.columns.positions):
            continue
        timed = law.columns.time in field.arguments
        if len(trials) == 1 or (timed and not all(_is_repeated(each, trials) for each in trials)):
            return (
                f"{field.name}({','.join(field.arguments)}) can take another value at every "
                "reading, so it could imitate any law. Record a second trial "
                f"{'over the same times ' * timed}from another start, which it must fit too."
            )
    return None


def _is_repeated(trial: Trial, trials: Sequence[Trial]) -> bool:
    """Whether another trial covers half of its time or more."""
    start, stop = trial.times[[0, -1]]
    shared = (min(stop, t.times[-1]) - max(start, t.times[0]) for t in trials if t is not trial)
    return bool(max(shared) >= (stop - start) / 2)
