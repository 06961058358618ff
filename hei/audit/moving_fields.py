"""Fields of the time or of a state, which the visible frames leave open on the sealed ones."""

from collections.abc import Sequence
from typing import NamedTuple

from hei.data.trial import Trial
from hei.language.tree import Law
from hei.likelihood.weak.domain import Domain
from hei.likelihood.weak.fit import Fit, fit
from hei.likelihood.weak.system import System
from hei.likelihood.windows.window import Window

TIMED = (
    "A field of time cannot be foreseen, so it is fitted on the sealed frames too. They test the "
    "law's form and its other unknowns, and the forecast takes that field as given."
)


class Continued(NamedTuple):
    """A fit to all the frames, and what the sealed ones added to its χ² and to its freedom."""

    domain: Domain
    system: System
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
    longer = domain.system(law, windows)
    whole = fit(longer, unknowns)
    freedom = max(whole.freedom - fitted.freedom, 1.0)
    rise = max(whole.weighed.chi2 - fitted.weighed.chi2, 0.0)
    return Continued(domain, longer, whole, rise / freedom, freedom)


def is_timed(law: Law) -> bool:
    return any(law.columns.time in field.arguments for field in law.fields)
