"""The width of a Gaussian blur, as the one behind which a law leaves least."""

from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from hei.errors import NumericalError
from hei.evaluation import BAND, FieldEstimate
from hei.language.tree import Binary, Column, Derivative, Equation, Field, Law, Node
from hei.language.vectors import diffusion
from hei.likelihood.weak.evaluator import SEARCH_MODES, WeakEvaluator
from hei.likelihood.weak.fit import Fit, fit
from hei.likelihood.windows.window import behind

WIDTHS = np.arange(8) * 0.6
"""Over the wave number of the finest test. Undoing a wider blur would leave only noise to test."""
CLEAR = 4.0
"""A change in χ²."""
TRUNCATION = 0.02
"""The relative error of a width that comes from undoing it in a finite number of modes."""


class Blur(NamedTuple):
    width: FieldEstimate
    fit: Fit | None
    """That of the law behind it, if there is any blur."""


def fitted_blur(law: Law, weak: WeakEvaluator) -> Blur:
    """The first clear minimum of the misfit as the blur grows, or else 0 with an upper bound."""
    finest = max(np.pi * len(w.frame.tests[1]) / w.frame.bases[1].length for w in weak.windows)
    fits: dict[float, Fit] = {}

    @cache
    def misfit(square: float) -> float:
        near = fits[min(fits, key=lambda other: abs(other - square))] if fits else None
        with suppress(NumericalError):
            system = weak.system(law, behind(weak.windows, square**0.5 / finest))
            fits[square] = fit(system, SEARCH_MODES, near=near)
            return fits[square].misfit
        return np.inf

    def rise(square: float, start: float) -> float:
        """Of the χ²."""
        before, after = misfit(start), misfit(square)
        return fits[start].freedom * (after / before - 1) if start in fits else -1.0

    squares = WIDTHS**2
    last = next((n for n in range(1, len(squares)) if rise(squares[n], squares[n - 1]) > CLEAR), -1)
    if last < 2 or rise(0.0, least := min(squares[:last], key=misfit)) < CLEAR:
        return Blur(
            FieldEstimate("blur", (), np.array(0.0), np.array(WIDTHS[last] / finest / BAND)), None
        )
    best = optimize.minimize_scalar(misfit, (0.0, least, squares[last]), options={"xtol": 0.02}).x
    # The χ² is about a parabola, and rises by 1 in one standard deviation.
    width = best**0.5
    std = np.hypot((WIDTHS[last] - width) / rise(squares[last], best) ** 0.5, TRUNCATION * width)
    estimate = FieldEstimate("blur", (), np.array(width / finest), np.array(std / finest), True)
    return Blur(estimate, fits[best])


def transport(weak: WeakEvaluator) -> Law:
    """Diffusion that varies in space, with drift and decay. It tells a blur before any search."""
    positions, equations = weak.columns.positions, []
    for number, u in enumerate(map(Column, weak.columns.states)):
        slopes: list[Node] = [Derivative(u, name) for name in positions]
        first = number * (len(positions) + 2)
        rhs = diffusion(u, Field(first, positions), positions)
        for index, term in enumerate((*slopes, u), start=first + 1):
            rhs = Binary("+", rhs, Binary("*", Field(index, ()), term))
        equations.append(Equation(u.name, rhs))
    return Law.of(equations, weak.columns)
