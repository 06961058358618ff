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
"""A swap is tried if it leaves at most this share of the roughness along the line."""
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
    """The likeliest swap, and any probe that sticks or does not follow the others."""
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
    for probe in range(count)[1:-1] if first.experiment.stated else range(count):
        readings = table[:, probe].compressed()
        runs = np.diff([*np.flatnonzero(np.diff(readings)), len(readings) - 1])
        is_stuck = runs.max(initial=0) > max(STUCK * len(readings), FEW_FRAMES)
        if is_stuck or (0 < probe < count - 1 and _is_alone(changes.filled(0), probe)):
            yield replace(plain, failed=(probe,))


def _is_alone(changes: Array, probe: int) -> bool:
    """Whether its neighbours follow the other probes, and it follows none of them."""

    def follows(own: int) -> bool:
        """Whether their readings, now and a little earlier, give most of its own."""
        lag, others = 1 + len(changes) // 50, np.delete(changes, [own, probe], axis=1)
        design = np.hstack([np.roll(others, steps, axis=0) for steps in (0, lag, 2 * lag)])
        left = changes[:, own] - design @ np.linalg.lstsq(design, changes[:, own])[0]
        return bool(left @ left < changes[:, own] @ changes[:, own] / 2)

    return not follows(probe) and (follows(probe - 1) or follows(probe + 1))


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
