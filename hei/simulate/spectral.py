"""Any law on a periodic box: Fourier derivatives, and exponential Runge-Kutta steps of order 4.

The law is split as u_t = L u + N(u). L has constant coefficients, each at the middle of its
range in the linearised law, and is integrated exactly, so stiffness does not limit the step.
For a system, or a law of second order, L is a small matrix for each wave.
The scheme is Cox and Matthews's ETDRK4.
"""

from collections.abc import Iterator
from functools import reduce
from itertools import pairwise
from math import ceil, factorial, isclose

import numpy as np

from hei.data.trial import Array
from hei.errors import NumericalError
from hei.simulate.box import Box, Spectrum
from hei.simulate.rate import Jets, Rate

TOLERANCE = 5e-4
"""On the summed error estimates of one frame's steps, as a share of each component's spread."""
MOST_WORK = 3e9
"""Points times transforms, where a small transform counts as `_SMALLEST` points."""
BLOW_UP = 1e8
_SMALLEST = 8000
_MOST_STEPS_A_FRAME = 4096
_STEPS_A_FRAME_ON_ANY_GRID = 6


class Stepper:
    """Steps of one length, with the split taken at one state, indexed (component, *waves)."""

    def __init__(self, rate: Rate, box: Box, time: float, state: Spectrum, step: float) -> None:
        self._rate, self._box, self.step = rate, box, step
        self._symbols = {jet: box.symbol(jet.orders) for jet in rate.jets}
        self._linear = np.zeros((len(state), *state.shape), complex)
        for (row, jet), slope in rate.slopes(time, self._jets(state)).items():
            middle = (slope.max() + slope.min()) / 2
            self._linear[row, rate.sources[jet]] += middle * self._symbols[jet]
        halves = _phi(np.asarray(self._linear * step / 2, complex))
        self._half, half_phi, _, _ = halves
        self._whole, phi1, phi2, phi3 = _doubled(halves)
        self._stage = step / 2 * half_phi
        self._first = step * (phi1 - 3 * phi2 + 4 * phi3)
        self._middle = step * (2 * phi2 - 4 * phi3)
        self._last = step * (4 * phi3 - phi2)

    def advance(self, time: float, u: Spectrum, steps: int) -> tuple[Spectrum, Array]:
        """The state after some steps, and a third-order estimate of each component's RMS error."""
        h, error = self.step, np.zeros(len(u))
        nu = self._remainder(time, u)
        for t in time + h * np.arange(steps):
            drift = _times(self._half, u)
            a = drift + _times(self._stage, nu)
            na = self._remainder(t + h / 2, a)
            nb = self._remainder(t + h / 2, drift + _times(self._stage, na))
            nc = self._remainder(t + h, _times(self._half, a) + _times(self._stage, 2 * nb - nu))
            u = _times(self._whole, u) + _times(self._first, nu)
            u += _times(self._middle, na + nb) + _times(self._last, nc)
            nu = self._remainder(t + h, u)
            change = _times(self._last, nu - nc).reshape(len(u), -1)
            error += np.linalg.norm(change, axis=1) * np.sqrt(2) / self._box.size
            if not np.isfinite(error).all():
                return u, np.full(len(u), np.inf)
        return u, error

    def _remainder(self, time: float, u: Spectrum) -> Spectrum:
        rates = [self._box.transform(rate) for rate in self._rate(time, self._jets(u))]
        return np.array(rates) - _times(self._linear, u)

    def _jets(self, u: Spectrum) -> Jets:
        sources = self._rate.sources
        return {jet: self._box.values(s * u[sources[jet]]) for jet, s in self._symbols.items()}


def integrate(rate: Rate, box: Box, initial: Array, times: Array) -> Iterator[Spectrum]:
    """The spectra at each of `times` after the first, with as many steps as each frame needs."""
    u, steps = np.array([box.transform(component) for component in initial]), 1
    work_of_a_step = 4 * (len(rate.jets) + len(u)) * max(box.size, _SMALLEST)
    steps_left = max(MOST_WORK / work_of_a_step, _STEPS_A_FRAME_ON_ANY_GRID * len(times))
    states = {
        jet.column: each for jet, each in zip(rate.components, initial, strict=True) if not jet.time
    }
    per_time = np.array([np.ptp(times) ** -jet.time for jet in rate.components])
    owners = [states[jet.column] for jet in rate.components]
    size = per_time * [np.abs(each).max() or 1.0 for each in owners]
    spread = per_time * [each.std() or np.abs(each).max() or 1.0 for each in owners]
    stepper: Stepper | None = None
    for start, stop in pairwise(times):
        while True:
            steps_left -= steps
            if steps > _MOST_STEPS_A_FRAME or steps_left < 0:
                raise _too_fast(start)
            with np.errstate(all="ignore"):
                step = (stop - start) / steps
                if not (stepper and rate.has_fixed_slopes and isclose(stepper.step, step)):
                    stepper = Stepper(rate, box, start, u, step)
                after, error = stepper.advance(start, u, steps)
            excess = np.max(error / (TOLERANCE * spread))
            steps = ceil(steps * np.clip(1.15 * excess ** (1 / 3), 0.5, 4))
            if excess <= 1:
                break
        u = after
        values = np.array([box.values(component).ravel() for component in u])
        if (np.abs(values).max(axis=1) > BLOW_UP * size).any():
            raise NumericalError(
                "blow_up",
                f"The state blows up before t = {stop:.4g}; check the signs of the law's terms, "
                "or stop sooner.",
            )
        spread = np.maximum(spread, values.std(axis=1))
        yield u


def _times(matrices: Spectrum, other: Spectrum) -> Spectrum:
    """For each wave, a matrix times a vector or a matrix."""
    columns = matrices if other.ndim < matrices.ndim else matrices[:, :, None]
    return np.asarray(reduce(np.add, (columns[:, k] * row for k, row in enumerate(other))))


def _phi(z: Spectrum) -> list[Spectrum]:
    """φ₀ = eᶻ and φₖ₊₁ = (φₖ − 1/k!)/z up to φ₃, by the series of a small z and doubling."""
    halvings = max(0, int(np.frexp(4 * np.abs(z).sum(axis=1).max())[1]))
    z, one = z / 2.0**halvings, np.eye(len(z)).reshape(*z.shape[:2], *(1,) * (z.ndim - 2))
    phis = [0 * z]
    for k in range(12, -1, -1):
        phis = [_times(z, phis[0]) + one / factorial(k), *phis[:3]]
    for _ in range(halvings):
        phis = _doubled(phis)
    return phis


def _doubled(phis: list[Spectrum]) -> list[Spectrum]:
    """φₖ(2z) = (eᶻ φₖ(z) + Σⱼ φⱼ(z)/(k − j)!) / 2ᵏ, for j from 1 to k."""
    return [
        sum((phis[j] / factorial(k - j) for j in range(1, k + 1)), _times(phis[0], phi)) / 2**k
        for k, phi in enumerate(phis)
    ]


def _too_fast(time: float) -> NumericalError:
    return NumericalError(
        "too_stiff",
        f"The state cannot be followed past t = {time:.4g}: it blows up, leaves the domain of a "
        "function or changes too fast; check the law's signs and sizes, or stop sooner.",
    )
