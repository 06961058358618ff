"""A conductivity in layers, as the rival of one that varies smoothly."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from hei.data.trial import Array
from hei.forward.fitting import ROUGHLY, UNCORRECTED, Fit, linearised, settled, unknowns_of
from hei.forward.form import one_signed
from hei.forward.weighing import Standard, is_promising, log_evidence
from hei.inference.fit import fitted
from hei.numerics.arithmetic import BREAKDOWNS

MOST_JUMPS, PLACES = 3, 41
SHARP = 0.25
"""Layers are tried only if they leave less than this share of the smooth field's variance."""


def layered(smooth: Fit) -> Fit:
    """The fit with layers, if they have more evidence. Each jump needs two more sensors."""
    model, best = smooth.model, smooth
    law, record, (axis, *others) = model.law, model.record, model.law.columns.positions
    names = [field.name for field in one_signed(law) if field.arguments == (axis,)]
    if len(names) != 1 or others or model.unknowns[names[0]].jumps:
        return smooth

    def is_hopeless(point: Fit, margin: float = UNCORRECTED) -> bool:
        return not is_promising(point, best, Standard.of([point, best]), margin)

    name, places = names[0], np.linspace(*record.ranges[axis], PLACES)
    (field,) = model.unknowns[name].on(smooth.values, {axis: places}, [axis]).value
    logarithm = np.log(np.abs(field))
    for jumps in range(1, min(MOST_JUMPS, (record.sensors.shape[1] - 2) // 2) + 1):
        cuts = min(combinations(range(3, PLACES - 2), jumps), key=lambda c: _scatter(logarithm, c))
        if _scatter(logarithm, cuts) > SHARP * _scatter(logarithm, ()):
            continue
        levels = np.array([layer.mean() for layer in np.split(logarithm, cuts)])
        values = {**smooth.values, name: np.sign(field[:1]) * np.exp(levels[0])}
        del values[f"{name} shape"]
        for number, cut in enumerate(cuts):
            values[f"{name} jump {number}"] = levels[[number + 1]] - levels[0]
            values[f"{name} place {number}"] = (places[[cut - 1]] + places[cut]) / 2
        with suppress(*BREAKDOWNS):
            start = linearised(replace(model, unknowns=unknowns_of(law, record, jumps)), values)
            # A score test cannot see what a jump would gain by moving past a probe.
            rough = fitted(start, ROUGHLY, partial(is_hopeless, margin=1.0))
            point = settled(rough, is_hopeless)
            standard = Standard.of([point, best])
            best = max(best, point, key=lambda each: log_evidence(each, standard))
            if best is point and point.squares < smooth.squares * (1 + UNCORRECTED):
                break
    return best


def _scatter(values: Array, cuts: Sequence[int]) -> float:
    """The sum of squares about each layer's mean."""
    starts = [0, *cuts]
    sizes = np.diff([*starts, len(values)])
    return float(values @ values - np.sum(np.add.reduceat(values, starts) ** 2 / sizes))
