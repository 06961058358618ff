"""Any law on a periodic box: Fourier derivatives, and exponential Runge-Kutta steps of order 4.

The law is split as u_t = L u + N(u). L has constant coefficients, each at the middle of its
range in the linearised law, and is integrated exactly, so stiffness does not limit the step.
The scheme is Cox and Matthews's ETDRK4.
"""

from collections.abc import Iterator
from itertools import pairwise
from math import ceil, factorial, isclose

import numpy as np
from numpy.typing import NDArray

from hei.data.trial import Array
from hei.errors import NumericalError
from hei.simulate.box import Box, Spectrum
from hei.simulate.rate import Jets, Rate

TOLERANCE = 5e-4
"""On the summed error estimates of one frame's steps, as a share of the state's spread."""
MOST_WORK = 3e9
"""Points times transforms, where a small transform counts as `_SMALLEST` points."""
BLOW_UP = 1e8
_SMALLEST = 8000
_MOST_STEPS_A_FRAME = 4096
_STEPS_A_FRAME_ON_ANY_GRID = 6


class Stepper:
    """Steps of one length, with the split taken at one state."""

    def __init__(self, rate: Rate, box: Box, time: float, state: Spectrum, step: float) -> None:
        self._rate, self._box, self.step = rate, box, step
        self._symbols = {jet: box.symbol(jet.orders) for jet in rate.jets}
        self._linear = np.zeros(state.shape, complex)
        for jet, slope in rate.slopes(time, self._jets(state)).items():
            self._linear += (slope.max() + slope.min()) / 2 * self._symbols[jet]
        self._half, half_phi, _, _ = _phi(self._linear * step / 2)
        self._whole, phi1, phi2, phi3 = _phi(self._linear * step)
        self._stage = step / 2 * half_phi
        self._first = step * (phi1 - 3 * phi2 + 4 * phi3)
        self._middle = step * (2 * phi2 - 4 * phi3)
        self._last = step * (4 * phi3 - phi2)

    def advance(self, time: float, u: Spectrum, steps: int) -> tuple[Spectrum, float]:
        """The state after some steps, and a third-order estimate of its RMS error."""
        h, error = self.step, 0.0
        nu = self._remainder(time, u)
        for t in time + h * np.arange(steps):
            drift = self._half * u
            a = drift + self._stage * nu
            na = self._remainder(t + h / 2, a)
            nb = self._remainder(t + h / 2, drift + self._stage * na)
            nc = self._remainder(t + h, self._half * a + self._stage * (2 * nb - nu))
            u = self._whole * u + self._first * nu + self._middle * (na + nb) + self._last * nc
            nu = self._remainder(t + h, u)
            error += float(np.linalg.norm(self._last * (nu - nc))) * np.sqrt(2) / self._box.size
            if not np.isfinite(error):
                return u, np.inf
        return u, error

    def _remainder(self, time: float, u: Spectrum) -> Spectrum:
        return self._box.transform(self._rate(time, self._jets(u))) - self._linear * u

    def _jets(self, u: Spectrum) -> Jets:
        return {jet: self._box.values(symbol * u) for jet, symbol in self._symbols.items()}


def integrate(rate: Rate, box: Box, initial: Array, times: Array) -> Iterator[Spectrum]:
    """The spectrum at each of `times` after the first, with as many steps as each frame needs."""
    u, steps = box.transform(initial), 1
    work_of_a_step = 4 * (len(rate.jets) + 1) * max(box.size, _SMALLEST)
    steps_left = max(MOST_WORK / work_of_a_step, _STEPS_A_FRAME_ON_ANY_GRID * len(times))
    spread, size = initial.std() or np.abs(initial).max() or 1.0, np.abs(initial).max() or 1.0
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
            excess = error / (TOLERANCE * spread)
            steps = ceil(steps * np.clip(1.15 * excess ** (1 / 3), 0.5, 4))
            if excess <= 1:
                break
        u = after
        values = box.values(u)
        if np.abs(values).max() > BLOW_UP * size:
            raise NumericalError(
                "blow_up",
                f"The state blows up before t = {stop:.4g}; check the signs of the law's terms, "
                "or stop sooner.",
            )
        spread = max(spread, values.std())
        yield u


def _phi(z: NDArray[np.inexact]) -> tuple[Spectrum, Spectrum, Spectrum, Spectrum]:
    """φ₀ = eᶻ and φₖ₊₁ = (φₖ − 1/k!)/z up to φ₃, from the series where that would cancel."""
    small = np.abs(z) < 0.1
    near, divisor = z[small], np.where(small, 1, z)
    phis = [np.exp(z)]
    for k in range(3):
        phi = (phis[k] - 1 / factorial(k)) / divisor
        phi[small] = np.polyval([1 / factorial(k + 1 + n) for n in range(8, -1, -1)], near)
        phis.append(phi)
    return phis[0], phis[1], phis[2], phis[3]


def _too_fast(time: float) -> NumericalError:
    return NumericalError(
        "too_stiff",
        f"The state cannot be followed past t = {time:.4g}: it blows up, leaves the domain of a "
        "function or changes too fast; check the law's signs and sizes, or stop sooner.",
    )
