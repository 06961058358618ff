"""Which fields look zero, constant, one-dimensional or proportional, given their bands."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from hei.data.trial import Array
from hei.evaluation import Json
from hei.likelihood.fields.estimate import FittedField

SURE = 5.0
"""Standard deviations beyond chance at which a difference is believed."""
SLIGHT = 0.02
"""A difference below this share of the field does not count, however sure it is."""


def hints(fields: Sequence[FittedField], positions: Sequence[str]) -> Json:
    looks = {fitted.field.name: _looks(fitted, positions) for fitted in fields}
    varying = [fitted for fitted in fields if not looks[fitted.field.name]["constant"]]
    proportional = [
        {"fields": [a.field.name, b.field.name], "ratio": ratio}
        for a, b in combinations(varying, 2)
        if a.prior.space is b.prior.space and (ratio := _ratio(a, b)) is not None
    ]
    return {**looks, "proportional": proportional}


def _looks(fitted: FittedField, positions: Sequence[str]) -> Json:
    mean, variances = fitted.mean, fitted.variances
    prior = fitted.prior.variances[: len(mean)]
    depends_on = []
    for name in fitted.field.arguments:
        argument = positions.index(name) if name in positions else name
        wavy = fitted.prior.space.varies(argument)[: len(mean)]
        if _differs(mean[wavy], variances[wavy], prior[wavy], mean):
            depends_on.append(name)
    return {
        "zero": not depends_on and bool(mean[0] ** 2 < 9 * variances[0]),
        "constant": not depends_on,
        "depends_on": depends_on,
        "mean": float(mean[0]),
        "mean_std": float(np.sqrt(variances[0])),
    }


def _ratio(a: FittedField, b: FittedField) -> float | None:
    """ρ, if a = ρ b within the bands."""
    n = min(len(a.mean), len(b.mean))
    ratio = float(a.mean[:n] @ b.mean[:n] / (b.mean[:n] @ b.mean[:n]))
    variances = np.sum((a.root[:, :n] - ratio * b.root[:, :n]) ** 2, axis=0)
    prior = a.prior.variances[:n] + ratio**2 * b.prior.variances[:n]
    return None if _differs(a.mean[:n] - ratio * b.mean[:n], variances, prior, a.mean) else ratio


def _differs(difference: Array, variances: Array, prior: Array, whole: Array) -> bool:
    """Whether some modes are further from zero than noise alone would have put them."""
    # A mode that is truly zero gets a squared z-score of about the share that the data decides.
    chance = np.clip(1 - variances / prior, 0, 1)
    surplus = np.sum(difference**2 / variances - chance) / np.sqrt(2 * np.sum(chance**2) + 2)
    return bool(surplus > SURE and np.linalg.norm(difference) > SLIGHT * np.linalg.norm(whole))
