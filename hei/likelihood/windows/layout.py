"""How finely to look: where the signal stands above the noise, and the windows that follow."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from math import ceil, prod
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import fft, ndimage

from hei.data.trial import Array
from hei.numerics.bases import MOST_MODES, modes, polynomials
from hei.numerics.tensor import along

SIGNIFICANT = 3.0
"""Pooled power, in units of the noise's, above which modes hold signal."""
SURE = 5.0
TESTS_PER_MODE = 0.8
MOST_SPACE_TESTS = (160, 400, 640)
"""In one window, for one, two and three dimensions."""
FEWEST_SPACE_TESTS = (16, 10, 5)
TIME_MODES, MOST_TIME_MODES = 6, 24
"""In a window: as a rule, and in one dimension."""
SPARE = 4
"""Modes in time beyond the tests."""
MOST_ROWS_ON_A_LINE = 1200
SHORTEST_SPAN = 6
NARROWEST_PATCH = 32
LIVELY = 50.0
LOST = 0.003
"""The share of the signal that a span may leave out, where noise hides it from frame to frame."""


@dataclass(frozen=True)
class Extent:
    """A run of one axis's points, and how many test functions it gets."""

    start: int
    stop: int
    tests: int
    band: float
    """How many of its modes hold signal."""

    @property
    def points(self) -> slice:
        return slice(self.start, self.stop)


Box: TypeAlias = tuple[Extent, ...]


class Signal(NamedTuple):
    """How many modes of each position hold signal, and the history of each mode that does."""

    bands: list[int]
    series: Array


def layout(
    times: Array, axes: Sequence[Array], signals: Sequence[Signal], fineness: float, equations: int
) -> list[Box]:
    """Boxes (time, *positions) that tile states on one grid.

    The `equations` of a system share each window's rows.
    """
    bands, series = zip(*signals, strict=True)
    patches = _patches(axes, np.max(bands, axis=0), fineness, equations)
    # A rate is known the better, the longer it is followed. On a line that is affordable.
    affordable = MOST_ROWS_ON_A_LINE // (equations * patches[0][0].tests) if len(axes) == 1 else 0
    most = int(np.clip(affordable + SPARE, TIME_MODES, MOST_TIME_MODES))
    spans = _spans(times, np.hstack(series), range(len(times)), most, fineness)
    return list(product(spans, *patches))


def signal_of(times: Array, axes: Sequence[Array], plain: Array, whole: Array) -> Signal:
    """The state comes in units of its noise: without the sensors' pattern, and whole."""
    analysis = [modes(axis).values.T for axis in axes]
    histories = along(plain, analysis)
    # In place, since each of these arrays is as large as the record.
    power = np.tensordot(modes(times).values.T, histories, 1)
    np.minimum(np.square(power, out=power), 10 * SIGNIFICANT, out=power)
    pooled = ndimage.uniform_filter(power, 5 if len(axes) == 1 else 3, output=power)
    # Among so many modes a few pass by chance, so a cluster counts only if part of it is sure.
    signal = ndimage.binary_propagation(pooled > SURE, mask=pooled > SIGNIFICANT)
    signal[(0,) * signal.ndim] = True
    bands = [int(np.quantile(index, 0.995)) + 1 for index in np.nonzero(signal)[1:]]
    bands = [
        max(band, len(axis) // 3) if band > 0.9 * MOST_MODES else band
        for band, axis in zip(bands, axes, strict=True)
    ]
    histories = histories if whole is plain else along(whole, analysis)
    return Signal(bands, histories[:, signal.any(axis=0)])


def _spans(times: Array, series: Array, frames: range, most: int, fineness: float) -> list[Extent]:
    """Halve the frames until `most` polynomials follow the signal in each part."""
    part, length = slice(frames.start, frames.stop), len(frames)
    # Beyond this degree, polynomials swing between evenly spaced frames.
    steady = max(TIME_MODES, int(2 * np.sqrt(length)))
    basis = polynomials(times[part], min(length, most, steady))
    power = np.mean((basis.values.T @ series[part]) ** 2, axis=1)
    left = np.sum(np.mean(series[part] ** 2, axis=1)) - power.sum()
    lost = _signal_in(series[part] - basis.values @ (basis.values.T @ series[part]))
    is_rich = left > 1.1 * (length - basis.count) + SIGNIFICANT or lost > LOST * power.sum()
    if is_rich and length >= 2 * SHORTEST_SPAN:
        halves = frames[: length // 2], frames[length // 2 :]
        return [span for half in halves for span in _spans(times, series, half, most, fineness)]
    if basis.count > TIME_MODES:
        lively = int(np.max(np.flatnonzero(power > SIGNIFICANT), initial=0))
        tests = int(np.clip(lively, 3, basis.count - SPARE))
        # Products of the state reach the tests from modes well beyond them, however faint.
        return [Extent(frames.start, frames.stop, tests, min(length, steady, 2 * tests + SPARE))]
    # A third test more than triples the cost, so the search takes it only for a lively record.
    third = length > 5 and power[3] > (SIGNIFICANT if fineness > 1 else LIVELY)
    return [Extent(frames.start, frames.stop, 3 if third else min(2, length - 3), basis.count)]


def _signal_in(series: Array) -> float:
    """The power that surely stands above unit noise in some band of the slowest changes."""
    surplus = np.mean(fft.dct(series, axis=0, norm="ortho") ** 2, axis=1) - 1
    chance = np.sqrt(2 * np.arange(1, len(series) + 1) / series.shape[1])
    return float(np.max(np.cumsum(surplus) - SURE * chance))


def _patches(
    axes: Sequence[Array], bands: Sequence[int], fineness: float, equations: int
) -> list[list[Extent]]:
    """Along each position, one patch, or several where the signal outnumbers a window's tests."""
    most, fewest = fineness * MOST_SPACE_TESTS[len(axes) - 1], FEWEST_SPACE_TESTS[len(axes) - 1]
    most /= equations if len(axes) > 1 else 1
    wanted = [
        min(fineness * max(TESTS_PER_MODE * band, fewest), max(2, 0.55 * (len(axis) - 3)))
        for band, axis in zip(bands, axes, strict=True)
    ]
    parts = [1] * len(axes)
    while prod(wanted) > 2 * most * prod(parts):
        divisible = [
            a for a, axis in enumerate(axes) if len(axis) >= NARROWEST_PATCH * (parts[a] + 1)
        ]
        if not divisible:
            break
        parts[max(divisible, key=lambda a: wanted[a] / parts[a])] += 1
    shrink = min(1.0, (most * prod(parts) / prod(wanted)) ** (1 / len(axes)))
    return [
        [
            Extent(start, stop, max(2, ceil(shrink * tests / count - 0.5)), band / count)
            for start, stop in pairwise(len(axis) * i // count for i in range(count + 1))
        ]
        for axis, band, tests, count in zip(axes, bands, wanted, parts, strict=True)
    ]
