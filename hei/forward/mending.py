"""Whole probes that must be left out or change places before any law can fit."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hei.data.trial import Array, Trial
from hei.errors import HeiError
from hei.forward.fits import Fits
from hei.forward.neighbours import ONE, Part, changed, first_law
from hei.forward.noise import FEW_FRAMES
from hei.forward.record import Record
from hei.forward.screening import screened
from hei.forward.segment import sensors_of, stretches
from hei.instrument.noise import FEW_SENSORS
from hei.language.tree import Column

SMOOTHER = 0.75
"""A mending is tried if it leaves at most this share of the roughness along the line."""
CLEAR = 0.1
"""It is kept if diffusion with a loss then leaves under this share of what it left before."""
STUCK = 0.1
"""Of its readings. So many in a row that are the same make a probe suspect."""


@dataclass(frozen=True)
class Mending:
    """Probes go by their numbers along the line."""

    short_lived: Sequence[Sequence[int]]
    """For each trial."""
    swapped: tuple[int, ...] = ()
    failed: tuple[int, ...] = ()

    def applied(self, trials: Sequence[Trial]) -> list[Trial]:
        pairs = zip(trials, self.short_lived, strict=True)
        return [_without(_swapped(t, self.swapped), [*own, *self.failed]) for t, own in pairs]


def mended(trials: Sequence[Trial]) -> tuple[Mending, Record]:
    """The record, with the one mending that a plain fit clearly calls for, if any does."""

    def record(mending: Mending) -> Record:
        return Record([screened(trial).trial for trial in mending.applied(trials)])

    plain = Mending([*map(_short_lived, trials)])
    best = plain, record(plain)
    if suspects := [*_suspects(best[1].trials, plain)]:
        least = CLEAR * _share_left(best[1])
        for mending in suspects:
            with suppress(HeiError):
                if (left := _share_left(other := record(mending))) < least:
                    best, least = (mending, other), left
    return best


def _share_left(record: Record) -> float:
    """Of the signal, by diffusion with a loss."""
    u = record.columns.state
    law = changed(first_law(record), (), [Part(u, Column(u)), Part(u, ONE)]).law
    with suppress(HeiError):
        return Fits(record).cold(law).posterior.squares / record.signal
    return 1.0


def _suspects(trials: Sequence[Trial], plain: Mending) -> Iterator[Mending]:
    """The likeliest swap, the inner probe furthest out of line, and any that sticks."""
    first, count = trials[0], len(trials[0].axes[0])
    is_alike = all(np.array_equal(trial.axes[0], first.axes[0]) for trial in trials)
    if len(first.axes) > 1 or not is_alike or not 3 < count <= FEW_SENSORS:
        return
    table = np.ma.masked_invalid(np.vstack([trial.state for trial in trials]))
    changes = table.anom(axis=0)

    def roughness(*probes: int) -> float:
        steps = np.diff(changes[:, [each for each in probes if 0 <= each < count]], axis=1)
        return float(np.sum(np.sqrt(np.mean(steps**2, axis=0)).filled(0))) + 1e-300

    swaps = {
        (n, n + 1): roughness(n - 1, n + 1, n, n + 2) / roughness(n - 1, n, n + 1, n + 2)
        for n in range(count - 1)
    }
    if count > 4 and min(swaps.values()) < SMOOTHER:
        yield replace(plain, swapped=min(swaps, key=swaps.__getitem__))
    gaps = {n: roughness(n - 1, n + 1) / roughness(n - 1, n, n + 1) for n in range(1, count - 1)}
    for probe in range(count)[1:-1] if first.experiment.stated else range(count):
        readings = table[:, probe].compressed()
        runs = np.diff([*np.flatnonzero(np.diff(readings)), len(readings) - 1])
        is_stuck = runs.max(initial=0) > max(STUCK * len(readings), FEW_FRAMES)
        is_out_of_line = gaps.get(probe, 1) == min(gaps.values()) < SMOOTHER
        if is_stuck or (is_out_of_line and not _follows(changes.filled(0), probe)):
            yield replace(plain, failed=(probe,))


def _follows(changes: Array, probe: int) -> bool:
    """Whether its neighbours' readings, now and a little earlier, give most of its own.

    In a short wave a sound probe is out of line too, but it does follow the others.
    """
    lag, own = 1 + len(changes) // 50, changes[:, probe]
    beside = changes[:, [probe - 1, probe + 1]]
    design = np.hstack([np.roll(beside, steps, axis=0) for steps in (0, lag, 2 * lag)])
    left = own - design @ np.linalg.lstsq(design, own)[0]
    return bool(left @ left < own @ own / 2)


def _short_lived(trial: Trial) -> list[int]:
    """Outer probes that miss so much of the record that the next one in is a better boundary."""

    def fitted(without: list[int]) -> tuple[bool, int]:
        """A boundary that is lost before the last frames would leave the sealed ones untested."""
        rest = _without(trial, without)
        inner, runs = np.isfinite(sensors_of(rest)[1][..., 1:-1]), [*stretches(rest)]
        lasts = any(run.stop > 0.9 * len(inner) for run in runs)
        return lasts, sum(int(inner[frames].sum()) for frames in runs)

    if len(trial.axes) > 1 or trial.scattered or trial.experiment.stated:
        return []
    alive = np.flatnonzero(sensors_of(trial)[2]).tolist()
    if len(alive) < 4 or np.isfinite(trial.state[:, [alive[0], alive[-1]]]).all():
        return []
    choices = [[], alive[:1], alive[-1:], alive[:1] + alive[-1:]]
    return max(choices[: 3 + (len(alive) > 4)], key=fitted)


def _without(trial: Trial, probes: Sequence[int]) -> Trial:
    if not probes:
        return trial
    is_gone = np.isin(np.arange(trial.state.shape[1]), probes)
    return trial.with_states([np.where(is_gone, np.nan, state) for state in trial.states])


def _swapped(trial: Trial, pair: Sequence[int]) -> Trial:
    if not pair:
        return trial
    order = np.arange(trial.state.shape[1])
    order[[*pair]] = pair[::-1]
    return trial.with_states([state[:, order] for state in trial.states])
