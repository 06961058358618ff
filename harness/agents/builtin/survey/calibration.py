"""What a tentative law teaches about a trial: a cleaner state, and how noisy each row is."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize

from .basis import Basis
from .calculus import Array
from .probes import TIME
from .terms import Law
from .weak import Measurement, WeakTrial

FIRST_DOUBT = 0.03**2
PROJECTION_STEPS = 4
WEIGHTING_STEPS = 8


class Rows(NamedTuple):
    """A trial's share of the regression."""

    trial: WeakTrial
    target: Array
    variance: Array


def uncalibrated(measured: Measurement) -> Rows:
    """Until a law is known, allow for the noise of any derivative that could explain the rate."""
    trial = WeakTrial(measured, measured.denoiser(measured.state))
    probes, noise = measured.probes, measured.denoiser.variance
    power = _signal_shapes(measured)[0]
    variance = noise * probes.noise_shape(TIME) + FIRST_DOUBT * (power + power.mean())
    rate = np.sum(probes.integrate(probes.differentiate(trial.state, TIME)) ** 2)
    for axes in probes.derivatives:
        size = np.sum(probes.integrate(probes.differentiate(trial.state, axes)) ** 2)
        if size > 0:
            variance += 0.3 ** len(axes) * noise * rate / size * probes.noise_shape(axes)
    return Rows(trial, measured.rate, variance.ravel() + np.finfo(float).tiny)


def calibrated(rows: Rows, law: Law, fields: list[Array]) -> Rows:
    """One Gauss-Helmert step, without which terms that merely cancel noise look real."""
    trial, measured = rows.trial, rows.trial.measured
    response = _Response(trial, law, fields)
    residual = measured.rate - response.of_law(measured.state - trial.state)
    for term, field in zip(law, fields, strict=True):
        residual -= field @ trial.design(
            term.operator, Basis.of(term.support, trial.state.ndim - 1)
        )
    of_noise, of_model = _variances(measured, residual)
    noise = response.explaining(residual, of_noise, of_model, measured.denoiser.variance)
    state = measured.denoiser(measured.state - noise)
    target = measured.rate - response.of_law(measured.state - state)
    return Rows(WeakTrial(measured, state), target, of_noise + of_model)


class _Response:
    """B, the change in the rows' residual that a small change of the state makes."""

    def __init__(self, trial: WeakTrial, law: Law, fields: list[Array]) -> None:
        self._probes = trial.measured.probes
        self._shape = trial.state.shape
        self._coefficients = trial.linearised(law, fields)

    def of_law(self, change: Array) -> Array:
        return self._probes.integrate(self._rate(change))

    def explaining(self, residual: Array, of_noise: Array, of_model: Array, noise: float) -> Array:
        """The likeliest noise behind `residual`, by conjugate gradients on σ²BBᵀ + model error."""
        variance = of_noise + of_model
        found, direction = np.zeros(self._shape), residual / variance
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


def _signal_shapes(measured: Measurement) -> list[Array]:
    """The rate's power near each row, and at each row's frequency in time."""
    power = measured.rate.reshape(measured.probes.shape) ** 2
    in_time = power.mean(axis=tuple(range(1, power.ndim)), keepdims=True)
    return [ndimage.uniform_filter(power, 3).clip(0), np.broadcast_to(in_time, power.shape)]


def _variances(measured: Measurement, residual: Array) -> tuple[Array, Array]:
    """The rows' variance in two parts: what noise can give, and what follows the signal."""
    of_model = _signal_shapes(measured)
    probes = measured.probes
    of_noise = [np.ones(probes.shape), *map(probes.noise_shape, [TIME, *probes.derivatives])]
    shapes = [*of_model, *(shape for shape in of_noise if shape.any())]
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
