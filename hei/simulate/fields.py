"""Coefficient fields and initial states on the simulator's box."""

from pathlib import Path

import numpy as np
from scipy import fft

from hei.data.trial import Array
from hei.errors import InputError
from hei.numerics.splines import interpolant
from hei.simulate.box import Box
from hei.simulate.system import Constant, Excitations, FromFile, LogNormal, Normal

# Random fields hold detail down to half an observed cell, however fine the simulation is.
DETAIL = 2
BANDWIDTH = 0.36
LARGEST_FILE = 200_000_000


def field(
    source: Constant | Normal | LogNormal | FromFile, box: Box, rng: np.random.Generator
) -> Array:
    match source:
        case Constant():
            return np.full(box.shape, source.value)
        case Normal():
            return source.mean + source.spread * matern(box, source.length, rng)
        case LogNormal():
            return source.median * np.exp(source.spread * matern(box, source.length, rng))
        case FromFile():
            return source.scale * _interpolated(_read(source, len(box.axes)), box)


def matern(box: Box, length: float, rng: np.random.Generator) -> Array:
    """A draw with covariance (1 + √3 r/ℓ) exp(−√3 r/ℓ), standardised over the window."""
    power = (3 / length**2 + _wavenumber(box) ** 2) ** -(3 / 2 + len(box.axes) / 2)
    return _gaussian_field(box, power, rng)


def excitation(settings: Excitations, box: Box, rng: np.random.Generator) -> Array:
    """Random waves in a band around one wavelength."""
    offset = _wavenumber(box) * settings.wavelength / (2 * np.pi) - 1
    power = np.exp(-((offset / BANDWIDTH) ** 2) / 2)
    values = settings.mean + settings.spread * _gaussian_field(box, power, rng)
    return values if settings.floor is None else np.maximum(values, settings.floor)


def _wavenumber(box: Box) -> Array:
    return np.asarray(np.sqrt(sum(k**2 for k in box.refined(DETAIL).wavenumbers)))


def _gaussian_field(box: Box, power: Array, rng: np.random.Generator) -> Array:
    drawn = box.refined(DETAIL)
    z = drawn.values(np.sqrt(power) * drawn.transform(rng.standard_normal(drawn.shape)))
    z = (z - z[drawn.window].mean()) / z[drawn.window].std()
    for axis, points in enumerate(box.shape):
        z = _resampled(z, points, axis)
    return z


def _resampled(values: Array, points: int, axis: int) -> Array:
    """Trigonometric interpolation from an even number of points to as many or more."""
    if points == values.shape[axis]:
        return values
    spectrum = fft.rfft(values, axis=axis, norm="forward")
    np.moveaxis(spectrum, axis, 0)[-1] /= 2  # The shortest wave gains a mirror image.
    return np.asarray(fft.irfft(spectrum, points, axis=axis, norm="forward"))


def _interpolated(values: Array, box: Box) -> Array:
    """A spline through `values`, of their logarithm if they are positive, so they stay so."""
    if values.min() > 0:
        return np.exp(_spline(np.log(values), box))
    return _spline(values, box)


def _spline(values: Array, box: Box) -> Array:
    for dimension, axis in enumerate(box.axes):
        spline = interpolant(np.linspace(0, 1, values.shape[dimension]), values, dimension)
        share = (box.coordinate(dimension) - axis.start) / axis.extent
        values = spline(1 - np.abs(1 - np.abs(share)))  # Mirrored at the edges.
    return values


def _read(source: FromFile, dimensions: int) -> Array:
    path = source.path
    if not path.is_file():
        raise InputError(f"The field's file {path} is not there; correct its `path` in the case.")
    if path.stat().st_size > LARGEST_FILE:
        raise InputError(f"{path} is over {LARGEST_FILE // 10**6} MB; give a coarser field.")
    values = _array(path, source.shape)
    if values.ndim != dimensions or min(values.shape) < 2:
        raise InputError(
            f"{path} has the shape {values.shape}, but the field has {dimensions} argument(s); "
            "give an array with two or more points along each."
        )
    if values.dtype.kind not in "fiu" or not np.isfinite(values).all():
        raise InputError(f"{path} holds values that are not finite real numbers; replace them.")
    return values.astype(float)


def _array(path: Path, shape: tuple[int, ...] | None) -> Array:
    suffix = path.suffix.lower()
    if suffix not in (".npy", ".bin", ".raw"):
        raise InputError(f"{path} is not .npy, or raw doubles (.bin, .raw); save it as one.")
    if suffix != ".npy" and shape is None:
        raise InputError(f"{path} is raw, so the field needs its `shape`, as in shape: [51, 51].")
    try:
        if suffix != ".npy":
            return np.frombuffer(path.read_bytes(), "<f8").reshape(shape)
        values = np.asarray(np.lib.format.open_memmap(path, mode="r"))
    except ValueError as error:
        raise InputError(f"{path} cannot be read ({error}); check it and its `shape`.") from error
    if shape not in (None, values.shape):
        raise InputError(f"{path} has the shape {values.shape}; remove `shape` from the case.")
    return values
