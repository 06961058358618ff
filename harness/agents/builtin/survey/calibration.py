"""What a tentative law teaches about a trial: a cleaner state, and how noisy each row is."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize

from .calculus import Array
from .denoise import denoised, noise_variance
from .terms import Law
from .weak import TIME, WeakTrial

PROJECTION_STEPS = 6
WEIGHTING_STEPS = 8


class Rows(NamedTuple):
    """A trial's share of the regression."""

    trial: WeakTrial
    target: Array
    variance: Array


def uncalibrated(trial: WeakTrial) -> Rows:
    return Rows(trial, trial.rate, np.full(len(trial.rate), np.mean(trial.rate**2) / 900))


def calibrated(rows: Rows, law: Law, fields: list[Array]) -> Rows:
    """One Gauss-Helmert step, without which terms that merely cancel noise look real."""
    trial = rows.trial
    measured = trial.record.columns[0]
    response = _Response(trial, law, fields)
    residual = trial.rate - response.of_law(measured - trial.state)
    for term, field in zip(law, fields, strict=True):
        for part in term.operator:
            residual -= trial.design(part)[:, trial.basis.modes(term.support)] @ field
    of_noise, of_model = _variances(trial, residual)
    correction = response.explaining(residual, of_noise, of_model, noise_variance(measured))
    state = denoised(measured - correction, trial.record.axes)
    cleaner = WeakTrial(trial.record, trial.probes, trial.basis, state)
    return Rows(cleaner, trial.rate - response.of_law(measured - state), of_noise + of_model)


class _Response:
    """B, the change in the rows' residual that a small change of the state makes."""

    def __init__(self, trial: WeakTrial, law: Law, fields: list[Array]) -> None:
        self._probes = trial.probes
        self._coefficients = trial.linearised(law, fields)

    def of_law(self, change: Array) -> Array:
        return self._probes.integrate(self._rate(change))

    def explaining(self, residual: Array, of_noise: Array, of_model: Array, noise: float) -> Array:
        """The likeliest noise behind `residual`, by conjugate gradients on σ²BBᵀ + model error."""
        variance = of_noise + of_model
        found, direction = 0.0 * self._adjoint(residual), residual / variance
        size = residual @ direction
        for _ in range(PROJECTION_STEPS):
            change = noise * self._adjoint(direction)
            image = self._forward(change) + (of_model + 0.05 * of_noise) * direction
            step = size / (direction @ image)
            found += step * change
            residual = residual - step * image
            size, before = residual @ (residual / variance), size
            if size < 1e-4 * len(residual):
                break
            direction = residual / variance + size / before * direction
        return found

    def _rate(self, change: Array) -> Array:
        d = self._probes.differentiate
        parts = (d(c * d(change, inner), outer) for (outer, inner), c in self._coefficients.items())
        return sum(parts, np.zeros(change.shape))

    def _forward(self, change: Array) -> Array:
        return self._probes.integrate(self._probes.differentiate(change, TIME) - self._rate(change))

    def _adjoint(self, rows: Array) -> Array:
        d, spread = self._probes.differentiate, self._probes.spread(rows)
        result = d(spread, TIME, adjoint=True)
        for (outer, inner), c in self._coefficients.items():
            result = result - d(c * d(spread, outer, adjoint=True), inner, adjoint=True)
        return result


def _variances(trial: WeakTrial, residual: Array) -> tuple[Array, Array]:
    """The rows' variance in two parts: what noise can give, and what follows the signal."""
    power = trial.rate.reshape(trial.probes.shape) ** 2
    in_time = power.mean(axis=tuple(range(1, power.ndim)), keepdims=True)
    of_model = [ndimage.uniform_filter(power, 3).clip(0), np.broadcast_to(in_time, power.shape)]
    shapes = [*of_model, *(shape for shape in trial.probes.noise_shapes() if shape.any())]
    basis = np.column_stack([shape.ravel() / shape.mean() for shape in shapes])
    unit = np.mean(residual**2)
    variance = np.ones(len(residual))
    for _ in range(WEIGHTING_STEPS):
        scaled = basis / variance[:, None]
        norms = np.linalg.norm(scaled, axis=0)
        shares = (
            optimize.nnls(scaled / norms, residual**2 / unit / variance, maxiter=999)[0] / norms
        )
        variance = basis @ shares + 1e-6
    model_part = basis[:, : len(of_model)] @ shares[: len(of_model)]
    return unit * (variance - model_part), unit * model_part
