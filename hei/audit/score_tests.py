"""Score tests for two faults that would be lost among thousands of constraints."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hei.data.trial import Array
from hei.language.tree import Law
from hei.likelihood.weak.fit import Fit
from hei.likelihood.weak.system import System

SURE = 5.0
"""Standard deviations."""
MOST = 0.5
NOISE = 1.5
"""The misfit that is not held against a diagnosis."""
SLIGHT_DRIFT = 0.04
SLIGHT_LAG = 0.15


def drifts_and_lags(
    law: Law, system: System, fit: Fit, clocks: Sequence[Array]
) -> tuple[list[str], list[str]]:
    """Sentences on fields that change in time, and on a rate that lags or leads the state."""
    if fit.posterior is None:
        return [], []
    columns = []
    for constraint in system.constraints:
        window, frame = constraint.window, constraint.window.frame
        clock, space = clocks[window.trial], (0,) * len(law.columns.positions)
        elapsed = (frame.start - clock[0] + frame.nodes[0]) / (clock[-1] - clock[0])
        ramp = np.expand_dims(elapsed - 0.5, tuple(range(1, len(space) + 1)))
        fields = system.fields(fit.coefficients)
        drifts = [ramp * constraint.term(field.index, fields) for field in law.fields]
        lefts = (replace(each.left, time=each.left.time + 1) for each in system.equations)
        lag = np.median(np.diff(clock)) * np.array([window.smooth(jet) for jet in lefts])
        columns.append(np.column_stack([window.weak(column) for column in (*drifts, lag)]))

    suspects, excess = fit.weighed.of(columns), max(1.0, fit.misfit)
    white, states = np.vstack(suspects.residuals), system.cleaned(fit.weighed, 1 / excess)
    designs = system.designs(fit.posterior.model.counts, states, fit.coefficients)
    # Only what the fields could not have imitated counts as information.
    imitated = fit.posterior.root @ suspects.pull(designs).T
    information = np.sum(white**2, axis=0) - np.sum(imitated**2, axis=0) / fit.posterior.excess
    pull = white.T @ np.concatenate(fit.weighed.residuals)
    sure = (information > 0) & (pull**2 > SURE**2 * excess * information)
    # Each test reads a small departure from the law, and must account for most of what is left.
    sure &= pull**2 > MOST * (fit.misfit - NOISE) * fit.freedom * information
    effects = np.divide(pull, information, out=np.zeros(len(pull)), where=sure)
    *changes, frames = effects
    if np.argmax(effects * pull) == len(changes) and SLIGHT_LAG < abs(frames) < 1:
        return [], [
            f"The record {'lags' if frames > 0 else 'leads'} the law by {abs(frames):.2g} of a "
            "frame. Frames or a grid too coarse for its quickest changes can do that."
        ]
    changing = [
        f"{field.name} seems to change in time"
        + (f", by {change:+.0%} over the visible frames." if abs(change) < 1 else ".")
        for field, change in zip(law.fields, changes, strict=True)
        if abs(change) > SLIGHT_DRIFT and law.columns.time not in field.arguments
    ]
    return changing, []
