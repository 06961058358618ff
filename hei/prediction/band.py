"""The 95% interval of a forecast, from forecasts at the limits of what the fit allows."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from hei.audit.ensemble import TAIL
from hei.data.trial import Array
from hei.errors import NumericalError
from hei.evaluation import BAND, Audit, Doubt, Ensemble, FieldEstimate, Variant
from hei.numerics.arithmetic import independent_directions


def band_of(ensemble: Ensemble, solve: Callable[[Variant], Array]) -> tuple[Array, Array]:
    """How far it reaches below and above the forecast. Independent doubts add in squares.

    Where the law blows up within its own doubt, the interval has no bound.
    """
    centre = cache(solve)
    below, above = np.zeros((2, *centre(ensemble.best).shape))
    for doubt in ensemble.doubts:
        try:
            middle = centre(doubt.about or ensemble.best)
            changes = [0 * middle, *(solve(end) - middle for end in doubt.ends)]
        except NumericalError:
            return below + np.inf, above + np.inf
        below += doubt.weight * np.min(changes, axis=0) ** 2
        above += doubt.weight * np.max(changes, axis=0) ** 2
    return np.sqrt(below), np.sqrt(above)


def ensemble_of(audit: Audit) -> Ensemble:
    """The audit's own, or else what its values and their intervals imply."""
    if audit.ensemble:
        return audit.ensemble
    estimates = {each.name: each for each in (*audit.fields, *audit.conditions)}
    values = {name: each.values for name, each in estimates.items()}

    def end(steps: dict[str, Array], reach: float) -> Variant:
        moved = {name: _moved(estimates[name], reach * step) for name, step in steps.items()}
        return Variant(audit.law, audit.axes, values | moved)

    best, steps = Variant(audit.law, audit.axes, values), [*_steps(audit, estimates)]
    doubts = (Doubt((end(each, -BAND), end(each, BAND))) for each in steps)
    laws = audit.neighbourhood.hypotheses if audit.neighbourhood else ()
    of_terms = (
        Doubt((e.variant,), about=laws[0].variant) for e in laws[1:] if e.probability > TAIL
    )
    return Ensemble(best, (*doubts, *of_terms))


def _moved(estimate: FieldEstimate, step: Array) -> Array:
    values = estimate.values
    return np.asarray(values * np.exp(step / values) if estimate.positive else values + step)


def _steps(audit: Audit, estimates: dict[str, FieldEstimate]) -> Iterator[dict[str, Array]]:
    """Of one standard deviation. With no more known of a field, all its points err together."""
    joint = audit.covariance.names if audit.covariance else ()
    if audit.covariance and joint:
        for direction in independent_directions(audit.covariance.matrix):
            yield dict(zip(joint, direction, strict=True))
    for name, estimate in estimates.items():
        if name not in joint and estimate.std is not None and np.any(estimate.std):
            yield {name: estimate.std}
