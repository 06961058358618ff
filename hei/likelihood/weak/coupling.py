"""Offsets, gains and flicker, integrated out of the windows that share them.

With G the white residual's response to their standard normal coefficients, its covariance is
I + G Gᵀ. Everything follows from the factor L Lᵀ = I + Gᵀ G.
"""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from scipy import linalg

from hei.data.trial import Array
from hei.instrument.flaws import Flaws
from hei.likelihood.weak.covariance import Covariance
from hei.likelihood.windows.window import Window
from hei.numerics.tensor import along
from hei.numerics.triangular import times


class Coupling:
    """The columns of each state's sensors come first, and then each window's own flicker."""

    def __init__(
        self, members: Sequence[int], windows: Sequence[Window], covariances: Sequence[Covariance]
    ) -> None:
        self.members = members
        self._pairs = [
            [(channel.flaws, s.of_state(k)) for k, channel in enumerate(window.channels)]
            for window, s in zip(windows, covariances, strict=True)
        ]
        shared = [_shared(state) for state in zip(*self._pairs, strict=True)]
        own = [[_flicker(*pair) for pair in pairs] for pairs in self._pairs]
        self.cuts = np.cumsum([window.rows for window in windows])[:-1]
        self._columns = np.cumsum([block.shape[1] for block in chain(shared, *own)])[:-1]
        self._response = np.hstack([*shared, linalg.block_diag(*map(np.hstack, own))])
        precision = self._response.T @ self._response
        precision[np.diag_indices_from(precision)] += 1 + 1e-13 * np.diag(precision)
        self._factor = np.linalg.cholesky(precision)

    def whitened(self, white: Array) -> Array:
        """By Andrews's square root of (I + G Gᵀ)⁻¹."""
        half = _solved(self._factor, self._response.T @ white)
        shifted = self._factor + np.eye(len(half))
        return np.asarray(white - self._response @ _solved(shifted, half, transposed=True))

    def unexplained(self, white: Array) -> Array:
        return np.asarray(white - self._response @ self._likeliest(white))

    def errors(self, apart: Sequence[Array]) -> list[Array]:
        """By member, what the likeliest flaws add to its first modes."""
        white = np.concatenate([apart[number] for number in self.members])
        likeliest = iter(np.split(self._likeliest(white), self._columns))
        shared = [next(likeliest) for _ in self._pairs[0]]
        return [
            np.array(
                [
                    _added(*pair, sensors, next(likeliest))
                    for pair, sensors in zip(pairs, shared, strict=True)
                ]
            )
            for pairs in self._pairs
        ]

    def _likeliest(self, white: Array) -> Array:
        return _solved(self._factor, _solved(self._factor, self._response.T @ white), True)


def couplings(windows: Sequence[Window], covariances: Sequence[Covariance]) -> list[Coupling]:
    groups: dict[object, list[int]] = {}
    for number, window in enumerate(windows):
        flaws = [channel.flaws for channel in window.channels]
        if any(each.histories for each in flaws):
            patch = tuple((part.start, part.stop) for part in window.frame.box[1:])
            sets = ((f.sensor_set, *(p.shape for p in f.patterns)) for f in flaws if f.histories)
            kinds = tuple(len(each.histories) for each in flaws)
            groups.setdefault((patch, kinds, *sets), []).append(number)
        elif any(len(each.flicker) for each in flaws):
            groups[number] = [number]
    return [
        Coupling(members, [windows[n] for n in members], [covariances[n] for n in members])
        for members in groups.values()
    ]


def _added(flaws: Flaws, s: Covariance, sensors: Array, flicker: Array) -> Array:
    error = np.zeros((s.time.shape[2], *s.modes))
    if len(flicker):
        error += np.tensordot(flicker, _first(flaws.flicker, s), 1)
    if flaws.histories:
        shape = [pattern.shape[1] for pattern in flaws.patterns]
        for history, values in zip(flaws.histories, sensors.reshape(-1, *shape), strict=True):
            added = history * along(values, flaws.patterns)
            error += along(added, [place.T for place in flaws.first(s.modes)])
    return error


def _shared(pairs: Sequence[tuple[Flaws, Covariance]]) -> Array:
    """The response to one state's sensors.

    A gain of −1 on all of them would explain any record away. So the gains have a mean of zero,
    weighted by the signal that each sensor gives to the tests.
    """
    response, first = np.vstack([_sensors(*pair) for pair in pairs]), pairs[0][0]
    if first.has_gains:
        power = np.sum([np.sum(flaws.histories[-1] ** 2, axis=0) for flaws, _ in pairs], axis=0)
        tapered = [pattern.T * np.hanning(len(pattern)) for pattern in first.patterns]
        mean = along(power, tapered).ravel()
        gains = response[:, -len(mean) :]
        gains -= np.outer(gains @ mean, mean / (mean @ mean or 1.0))
    return response


def _sensors(flaws: Flaws, s: Covariance) -> Array:
    columns = [np.zeros((len(s.whitener), 0))]
    if flaws.histories:
        at_points = along(s.space.reshape(*s.space.shape[:2], *s.modes), flaws.first(s.modes))
    for history in flaws.histories:
        response = np.einsum("rn...,rm...->nm...", np.tensordot(s.time, history, 1), at_points)
        response = along(response, [pattern.T for pattern in flaws.patterns])
        columns.append(times(s.whitener, response.reshape(len(s.whitener), -1)))
    return np.hstack(columns)


def _flicker(flaws: Flaws, s: Covariance) -> Array:
    if not len(flaws.flicker):
        return np.zeros((len(s.whitener), 0))
    shapes = _first(flaws.flicker, s).reshape(*flaws.flicker.shape[:2], -1)
    response = np.sum([along(shapes, pair) for pair in zip(s.time, s.space, strict=True)], axis=0)
    return times(s.whitener, response.reshape(len(shapes), -1).T)


def _first(shapes: Array, s: Covariance) -> Array:
    return shapes[:, :, *map(slice, s.modes)]


def _solved(factor: Array, values: Array, transposed: bool = False) -> Array:
    solution = linalg.solve_triangular(
        factor, values, lower=True, trans=int(transposed), check_finite=False
    )
    return np.asarray(solution)
