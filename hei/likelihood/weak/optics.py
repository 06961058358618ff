"""The width of a Gaussian blur, as the one behind which a law leaves least."""

from contextlib import suppress
from functools import cache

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


def fit_behind(law: Law, weak: WeakEvaluator, width: float) -> Fit:
    return fit(weak.system(law, behind(weak.windows, width)), SEARCH_MODES)


def fitted_blur(law: Law, weak: WeakEvaluator) -> FieldEstimate:
    """The first clear minimum of the misfit as the blur grows, or else 0 with an upper bound."""
    finest = max(np.pi * len(w.frame.tests[1]) / w.frame.bases[1].length for w in weak.windows)

    @cache
    def solved(square: float) -> tuple[float, float]:
        with suppress(NumericalError):
            found = fit_behind(law, weak, square**0.5 / finest)
            return found.misfit, found.freedom
        return np.inf, 1.0

    def rise(square: float, start: float) -> float:
        """Of the χ²."""
        misfit, freedom = solved(start)
        return freedom * (solved(square)[0] / misfit - 1)

    squares = WIDTHS**2
    last = next((n for n in range(1, len(squares)) if rise(squares[n], squares[n - 1]) > CLEAR), -1)
    if last < 2 or rise(0.0, least := min(squares[:last], key=solved)) < CLEAR:
        return FieldEstimate("blur", (), np.array(0.0), np.array(WIDTHS[last] / finest / BAND))
    bracket = 0.0, least, squares[last]
    best = optimize.minimize_scalar(lambda s: solved(s)[0], bracket, options={"xtol": 0.02}).x
    # The χ² is about a parabola, and rises by 1 in one standard deviation.
    width = best**0.5
    std = np.hypot((WIDTHS[last] - width) / rise(squares[last], best) ** 0.5, TRUNCATION * width)
    return FieldEstimate("blur", (), np.array(width / finest), np.array(std / finest), True)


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
