"""What `pde evidence` shows of a fit: the fields with their bands, and where the misfit lies."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from hei.data.trial import Array, trial_name
from hei.evaluation import FieldEstimate, Json
from hei.language import canonical
from hei.language.tree import Field, Law, Number, rewritten
from hei.likelihood.fields.estimate import FittedField
from hei.likelihood.fields.hints import hints
from hei.likelihood.leftover import POINTS, Leftover, Suspect, suspects, with_leftovers
from hei.likelihood.weak.domain import Domain
from hei.likelihood.weak.fit import Fit
from hei.likelihood.windows.window import Window
from hei.numerics.arithmetic import BREAKDOWNS

FORMAT = "her-pde/full-evidence@1"
ANCHORS = (33, 13, 7)
"""Along each axis, for one, two and three dimensions."""
BINS = (16, 6, 3)
LEVELS = 9
"""Of the state, at which the residual is given."""
DIGITS = 6
CLEAR = 6.0
"""Standard deviations beyond chance. Some twenty curves are tried on every law."""


def evidence(law: Law, fit: Fit, windows: Sequence[Window], domain: Domain) -> Json:
    first, *others = (_residual_by_state(fit, windows, name) for name in law.columns.states)
    record = _of_fields(law, fit.fields(law), fit.misfit, domain.axes) | {
        "misfit_map": _misfit_map(fit, windows, domain.axes),
        "residual_by_state": first | ({"others": others} if others else {}),
    }
    return with_leftovers(record, _leftovers(law, fit, windows, domain))


def _leftovers(law: Law, fit: Fit, windows: Sequence[Window], domain: Domain) -> Iterator[Leftover]:
    """By regression on each curve's slowest modes, beside the law's own unknowns."""
    system, weighed = domain.system(law, windows, fit.stepping), fit.weighed
    states = system.cleaned(weighed, 1 / max(1.0, fit.misfit))
    residual = np.concatenate(weighed.residuals)
    taken = np.zeros((len(residual), 0))
    if fit.posterior:
        designs = system.designs([*map(len, fit.coefficients)], states, fit.coefficients)
        taken = weighed.whitened(designs) @ fit.posterior.root.T / np.sqrt(fit.posterior.excess)
    for suspect in suspects(law, is_weak=True):
        own = domain.system(_alone(law, suspect), windows, fit.stepping)
        (space,) = own.spaces
        with suppress(*BREAKDOWNS):
            design = weighed.whitened(own.designs([min(POINTS, space.size)], states))
            overlap, whole = taken.T @ design, design.T @ design
            gains, turn = np.linalg.eigh(whole - overlap.T @ overlap)
            # What the law's own unknowns can do is left to them.
            is_new = gains > 1e-3 * np.sum(turn * (whole @ turn), axis=0) + 1e-12 * np.trace(whole)
            gradients, gains = ((residual @ design) @ turn)[is_new], gains[is_new]
            drop, count = float(np.sum(gradients**2 / gains)), len(gains)
            noise = max((weighed.chi2 - drop) / max(fit.freedom - count, 1), 1.0)
            axes = {
                name: domain.axes_of(_alone(law, suspect))[name]
                for name in (*domain.axes, *space.ranges)
            }
            axis = axes[suspect.against]
            at = axis[np.linspace(0, len(axis) - 1, 2 * POINTS + 1)[1::2].astype(int)]
            points = [at if name == suspect.against else each[:1] for name, each in axes.items()]
            values = space.values(turn[:, is_new] @ (gradients / gains), points, [0] * len(points))
            explains = float(np.clip((drop - count * noise) / weighed.chi2, 0, 1))
            is_clear = drop / noise > count + CLEAR * np.sqrt(2 * count)
            yield Leftover.of(law, suspect, explains, is_clear, at, values.ravel())


def _alone(law: Law, suspect: Suspect) -> Law:
    node = rewritten(suspect.node, lambda n: replace(n, index=0) if isinstance(n, Field) else n)
    own = (replace(e, rhs=node if e.state == suspect.state else Number(0)) for e in law.equations)
    return Law.of([*own], law.columns)


def _of_fields(
    law: Law, fields: Sequence[FittedField], misfit: float, axes: Mapping[str, Array]
) -> Json:
    anchors = {name: np.linspace(a[0], a[-1], ANCHORS[len(axes) - 1]) for name, a in axes.items()}
    return {
        "format": FORMAT,
        "law": canonical(law),
        "misfit": misfit,
        "hints": hints(fields, law.columns.positions),
        "fields": {fitted.field.name: _band(fitted, anchors) for fitted in fields},
    }


def _band(fitted: FittedField, anchors: Mapping[str, Array]) -> Json:
    count, ranges = ANCHORS[max(len(fitted.field.arguments), 1) - 1], fitted.prior.space.ranges
    anchors = {**anchors, **{name: np.linspace(a[0], a[-1], count) for name, a in ranges.items()}}
    return field_record(fitted.on(anchors), anchors, len(fitted.mean))


def field_record(estimate: FieldEstimate, anchors: Mapping[str, Array], modes: int) -> Json:
    assert estimate.std is not None
    return {
        "arguments": list(estimate.arguments),
        "anchors": {name: anchors[name].tolist() for name in estimate.arguments},
        "values": _rounded(estimate.values),
        "std": _rounded(estimate.std),
        "modes": modes,
    }


def _misfit_map(fit: Fit, windows: Sequence[Window], axes: Mapping[str, Array]) -> Json:
    """The reduced χ² in cells of the domain, by where each test function is centred."""
    edges = [np.linspace(a[0], a[-1], BINS[len(axes) - 1] + 1) for a in axes.values()]
    scale = sum(window.rows for window in windows) / fit.freedom
    places, squares, trials, rows = [], [], [], []
    for window, residual in zip(windows, fit.weighed.residuals, strict=True):
        frame = window.frame
        centres = [
            t @ x / t.sum(axis=1) for t, x in zip(frame.tests[1:], frame.nodes[1:], strict=True)
        ]
        grid = np.stack(np.meshgrid(*centres, indexing="ij"), axis=-1).reshape(-1, len(axes))
        places.append(grid[window.usable])
        squares.append(scale * np.mean(residual.reshape(-1, len(places[-1])) ** 2, axis=0))
        trials.append(np.full(len(squares[-1]), window.trial))
        rows.append(np.full(len(squares[-1]), len(frame.tests[0])))
    place, square, trial = np.vstack(places), np.concatenate(squares), np.concatenate(trials)
    count = np.histogramdd(place, edges)[0]
    mean = np.histogramdd(place, edges, weights=square)[0] / np.maximum(count, 1)
    equations = np.histogramdd(place, edges, weights=np.concatenate(rows))[0]
    return {
        "scale": "Reduced chi-square: noise alone gives 1, give or take `scatter`.",
        "centres": {
            name: ((e[1:] + e[:-1]) / 2).tolist() for name, e in zip(axes, edges, strict=True)
        },
        "values": _rounded(np.where(count > 0, mean, np.nan)),
        "scatter": _rounded(np.sqrt(2 / np.where(count > 0, equations, np.nan))),
        "by_trial": {
            trial_name(int(k)): float(square[trial == k].mean()) for k in np.unique(trial)
        },
    }


def _residual_by_state(fit: Fit, windows: Sequence[Window], name: str) -> Json:
    """The piecewise linear g(u) that best explains the residual, with the fields held as fitted.

    A test function spans many values of the state, so this is a regression and not a binning.
    """
    states = [window.smooth.column(name) for window in windows]
    own_equation = np.array([each == name for each in windows[0].columns.states])
    seen = np.concatenate([state.ravel() for state in states])
    low, high = np.quantile(seen, [0.01, 0.99])
    levels = np.unique(np.linspace(low, high, LEVELS))
    designs = [
        np.column_stack(
            [
                window.weak(np.multiply.outer(own_equation, np.interp(state, levels, hat)))
                for hat in np.eye(len(levels))
            ]
        )
        for window, state in zip(windows, states, strict=True)
    ]
    inverse = np.linalg.pinv(fit.weighed.whitened(designs))
    std = np.linalg.norm(inverse, axis=1)
    values = inverse @ np.concatenate(fit.weighed.residuals)
    return {
        "scale": "What the right side lacks at each level, in its units; noise gives 0 ± std.",
        "state": name,
        "levels": levels.tolist(),
        "values": _rounded(np.where(std > 0, values, np.nan)),
        "std": _rounded(np.where(std > 0, std, np.nan)),
    }


def _rounded(values: Array) -> Any:
    """As nested lists, without the digits that would only cost an Agent tokens."""
    if values.ndim:
        return [_rounded(np.asarray(each)) for each in values]
    return float(f"{values:.{DIGITS}g}") if np.isfinite(values) else None
