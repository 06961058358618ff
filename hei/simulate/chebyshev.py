"""The Runge-Kutta-Chebyshev method of order 2 (Sommeijer, Shampine and Verwer, 1998).

With s stages a step is stable up to h·ρ = 0.65 s² on the negative real axis. So diffusion costs
the square root of what it costs a classical explicit method, and no linear system is solved.
"""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from hei.data.trial import Array

_DAMPING = 2 / 13
_MOST_STAGES = 500
_SHORTEST_STEP = 1e-12


class Chebyshev:
    """Integrates over [0, 1], with the part of SciPy's solver interface that a forecast uses."""

    nlu = 0

    def __init__(
        self,
        rate: Callable[[float, Array], Array],
        radius: Callable[[float, Array], float],
        y: Array,
        tolerance: float,
        max_step: float,
    ) -> None:
        self._rate, self._radius, self._tolerance, self._max_step = (
            rate,
            radius,
            tolerance,
            max_step,
        )
        self.t, self.y, self._f, self.nfev = 0.0, y, rate(0.0, y), 1
        self._before = self.t, self.y, self._f
        self._h = min(max_step, 1 / radius(0.0, y))

    def step(self) -> str | None:
        radius = 1.1 * self._radius(self.t, self.y)
        while (h := min(self._h, self._max_step, 0.6 * _MOST_STAGES**2 / radius)) > _SHORTEST_STEP:
            t = 1.0 if self.t + 1.01 * h >= 1 else self.t + h
            h = t - self.t
            y = self._stages(h, 2 + int(np.sqrt(1.54 * h * radius)))
            f = self._rate(t, y)
            estimate = 0.8 * (self.y - y) + 0.4 * h * (self._f + f)
            error = np.sqrt(np.mean((estimate / (1 + np.abs(y))) ** 2)) / self._tolerance
            self._h = h * (np.clip(0.8 / np.cbrt(error), 0.1, 10) if np.isfinite(error) else 0.1)
            if error <= 1:
                self._before = self.t, self.y, self._f
                self.t, self.y, self._f = t, y, f
                return None
        return "The step has become too short."

    def dense_output(self) -> Callable[[float], Array]:
        return CubicHermiteSpline(*zip(self._before, (self.t, self.y, self._f), strict=True))  # type: ignore[no-any-return]

    def _stages(self, h: float, stages: int) -> Array:
        self.nfev += stages
        w0 = 1 + _DAMPING / stages**2
        j = np.arange(stages + 1)
        angle = np.arccosh(w0)
        value = np.cosh(j * angle)  # The Chebyshev polynomials at w0, and their derivatives.
        slope = j * np.sinh(j * angle) / np.sinh(angle)
        curve = (j**2 * value - w0 * slope) / (w0**2 - 1)
        w1 = slope[-1] / curve[-1]
        b = (curve / np.maximum(slope, 1) ** 2)[np.maximum(j, 2)]
        c = w1 * b * slope
        older, y = self.y, self.y + h * c[1] * self._f
        for k in range(2, stages + 1):
            mu, nu = 2 * b[k] / b[k - 1], -b[k] / b[k - 2]
            push = self._rate(self.t + c[k - 1] * h, y) - (1 - b[k - 1] * value[k - 1]) * self._f
            older, y = y, (1 - mu * w0 - nu) * self.y + mu * (w0 * y + w1 * h * push) + nu * older
        return np.asarray(y)
