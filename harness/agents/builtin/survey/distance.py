"""In one dimension: how far the data lies from a law, in units of the noise that the law passes on.

Under one set of weights, terms that nearly cancel look worse than laws that leave them out, since
they amplify the noise. Here every law is weighed by its own, so that all laws compare.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from .basis import Basis
from .calculus import Array
from .probes import TIME
from .terms import Law, Term
from .weak import Measurement, WeakTrial

SAMPLED_FRAMES = 4
NUDGE = 1e-3
CLEAREST_SIGNAL = 1e7
"""No trial's motion counts for more χ² than this, or the grid's errors would become terms."""
CANCELLATION = 30.0
"""The prior size of a constant, beside that at which its term alone would explain the rate."""
STEPS = 4


class Weights(NamedTuple):
    """A rotation of the tests in space that makes the rows independent, and the rows' noise."""

    rotation: Array
    noise: Array

    def white(self, rows: Array) -> Array:
        """Of a stack that is indexed (column, test in time, test in space)."""
        return np.reshape(rows @ self.rotation / self.noise, (len(rows), -1))


class Line:
    """One trial, with only as many test functions as its signal fills."""

    def __init__(self, measured: Measurement) -> None:
        probes, state = measured.probes, measured.denoiser(measured.state)
        self.rate = measured.rate.reshape(1, *probes.shape)
        self._probes = probes
        self._frequencies = probes.noise_shape(TIME)
        motion = np.sum(self.rate**2 / self._frequencies)
        self._variance = max(measured.denoiser.variance, motion / CLEAREST_SIGNAL, 1e-300)
        self._smooth = WeakTrial(measured, state)
        self._nudged = WeakTrial(measured, state + NUDGE * (measured.state - state))
        self._frames = (2 * np.arange(SAMPLED_FRAMES) + 1) * len(state) // (2 * SAMPLED_FRAMES)
        self._sampled = WeakTrial(measured, state, self._frames)
        self.columns = cache(self._columns)

    def _columns(self, term: Term) -> Array:
        """The term's modes at the smooth state, and linearised from there to the measured one."""
        basis = Basis.of(term.support, 1)
        smooth, nudged = (t.design(term.operator, basis) for t in (self._smooth, self._nudged))
        both = np.array([smooth, smooth + (nudged - smooth) / NUDGE])
        return both.reshape(2, -1, *self._probes.shape)

    def weights(self, law: Law, fields: list[Array]) -> Weights:
        """S = σ² (ω² ⊗ I + I ⊗ G), where G is the mean over time of (T ∂F/∂u)(T ∂F/∂u)ᵀ."""
        count = self._probes.shape[1]
        response = np.zeros((count, *self._sampled.state.shape))
        for (outer, inner), slope in self._sampled.linearised(law, fields).items():
            response += self._probes.passed(outer, slope, inner, self._frames)
        response = response.reshape(count, -1)
        gains, rotation = np.linalg.eigh(response @ response.T / SAMPLED_FRAMES)
        return Weights(rotation, np.sqrt(self._variance * (self._frequencies + gains.clip(0))))


class Fit(NamedTuple):
    evidence: float
    misfit: float
    fields: list[Array]
    spreads: list[float]
    """How much each field varies, beside the size at which it would explain the rate."""


class Columns(NamedTuple):
    """A term's modes by the white rows."""

    smooth: Array
    measured: Array
    unit: float
    """The size of field at which the term alone would explain the rate."""


class Weighed:
    """Regression on all trials, under the weights of one law."""

    def __init__(self, lines: list[Line], law: Law, fields: list[Array]) -> None:
        self._pairs = [(line, line.weights(law, fields)) for line in lines]
        self.target = np.hstack([weights.white(line.rate) for line, weights in self._pairs])[0]
        self._white: dict[Term, Columns] = {}

    def columns(self, term: Term) -> Columns:
        if term not in self._white:
            parts = [map(weights.white, line.columns(term)) for line, weights in self._pairs]
            smooth, measured = map(np.hstack, zip(*parts, strict=True))
            size = np.linalg.norm(Basis.of(term.support, 1).prior[:, None] * smooth)
            unit = float(np.linalg.norm(self.target) / size) if size > 0 else 0.0
            self._white[term] = Columns(smooth, measured, unit)
        return self._white[term]

    def fit(self, law: Law, like: Fit | None = None, moved: bool = True) -> Fit:
        """The smooth columns are instruments for the measured ones, which noise would shrink.

        Unless `moved`, this only judges the fields of `like`, for which the weights were made.
        """
        spreads = like.spreads if like else [0.3] * len(law)
        blocks = [self.columns(term) for term in law]
        priors = [
            block.unit * np.append(CANCELLATION, spread * Basis.of(term.support, 1).prior[1:])
            for term, block, spread in zip(law, blocks, spreads, strict=True)
        ]
        prior, ends = np.concatenate(priors) + 1e-300, np.cumsum([len(p) for p in priors])[:-1]
        smooth = prior[:, None] * np.vstack([block.smooth for block in blocks])
        measured = prior[:, None] * np.vstack([block.measured for block in blocks])
        rows, identity = len(self.target), np.eye(len(prior))
        ridge = max(like.misfit, 1.0) if like else 1.0
        if like and not moved:
            solution = np.concatenate(like.fields) / prior
        else:
            solution = np.linalg.solve(smooth @ measured.T + ridge * identity, smooth @ self.target)
        chi2 = float(np.sum((self.target - solution @ measured) ** 2))
        excess = max(chi2 / rows, 1.0)
        precision = smooth @ smooth.T / excess + identity
        cost = chi2 / excess + rows * np.log(excess) + solution @ solution
        evidence = -(cost + np.linalg.slogdet(precision)[1]) / 2
        if not np.isfinite(evidence):
            raise np.linalg.LinAlgError("The fit overflows.")
        # MacKay's update, from the share of each mode that the data decides.
        decided = np.split(1 - np.diag(np.linalg.inv(precision)), ends)
        spreads = [
            spread * float(np.sqrt((modes[1:] @ modes[1:] + 1e-3) / (abs(sum(shares[1:])) + 1e-3)))
            for spread, modes, shares in zip(
                spreads, np.split(solution, ends), decided, strict=True
            )
        ]
        return Fit(float(evidence), chi2 / rows, np.split(prior * solution, ends), spreads)


def own_fit(lines: list[Line], law: Law, start: Weighed) -> Fit:
    """Fields and weights in turn. The best step counts, as a wrong law's need not settle."""
    fit, steps = start.fit(law), []
    for _ in range(STEPS):
        weighed = Weighed(lines, law, fit.fields)
        steps.append(weighed.fit(law, fit, moved=False))
        if len(steps) > 1 and abs(steps[-1].evidence - steps[-2].evidence) < 1:
            break
        fit = weighed.fit(law, steps[-1])
    return max(steps, key=lambda step: step.evidence)
