"""What a fit by the forward model says: its unknowns with their bands, its noise and its misfit."""

from collections.abc import Mapping, Sequence

import numpy as np

from hei.data.split import split
from hei.data.trial import Array, Trial
from hei.evaluation import FieldEstimate
from hei.forward import shore
from hei.forward.dual import Dual
from hei.forward.fields import Unknown
from hei.forward.film import Film
from hei.forward.fitting import Fit
from hei.forward.noise import FEW_FRAMES, noise_of
from hei.forward.record import Record
from hei.forward.segment import sensors_of
from hei.forward.surroundings import dense
from hei.instrument.noise import Level
from hei.language.tree import Law
from hei.likelihood.misfit import Misfit
from hei.likelihood.weak.domain import common_axis

POINTS, DRAWS = 65, 200


def axes_of(law: Law, record: Record) -> dict[str, Array]:
    """The sensors' places, and then whatever else the law's fields depend on."""
    trials, positions = record.trials, law.columns.positions
    if trials[0].scattered or min(map(len, trials[0].axes)) < 2:
        grids = [np.linspace(*record.ranges[name], POINTS // len(positions)) for name in positions]
    else:
        own = (
            [(e[1:] + e[:-1]) / 2 for e in t.pixels] if isinstance(t, Film) else t.axes
            for t in trials
        )
        grids = [common_axis(axes) for axes in zip(*own, strict=True)]
    beyond = {name for field in law.moving_fields for name in field.arguments} - {*positions}
    counts = {name: POINTS * (1 + 3 * (name == law.columns.time)) for name in beyond}
    first = record.ranges[law.columns.state]
    return dict(zip(positions, grids, strict=True)) | {
        name: np.linspace(*record.ranges.get(name, first), counts[name])
        for name in law.arguments
        if name in beyond
    }


def estimate(
    point: Fit, unknown: Unknown, axes: Mapping[str, Array], covariance: Array
) -> FieldEstimate:
    layout, positions = point.model.layout, point.model.law.columns.positions

    def at(vector: Array) -> Dual:
        return unknown.on(layout.values(vector), axes, positions)

    shape = [len(axes[name]) for name in unknown.arguments]
    size = int(np.prod(shape))
    values = np.broadcast_to(at(point.vector).value[0], size)
    slopes = dense(at(point.vector), layout.slices, size, layout.size)
    places = [layout.index(b) for b in unknown.blocks if " place " in b.name]
    slopes[:, places] = 0
    variance = np.sum(slopes @ covariance * slopes, axis=1)
    if places:
        # Near a jump whose place is in doubt, the field may have the other layer's value.
        draws = np.tile(point.vector, (DRAWS, 1))
        spread = np.sqrt(np.diag(covariance)[places])
        draws[:, places] += spread * np.random.default_rng(0).standard_normal((DRAWS, len(places)))
        variance += np.mean([(at(draw).value[0] - values) ** 2 for draw in draws], axis=0)
    if (film := shore.walled(point.model.record.trials[0])) and unknown.arguments == positions:
        grids = np.meshgrid(*(axes[name] for name in positions), indexing="ij")
        variance += (values * shore.relative_error(film, [grid.ravel() for grid in grids])) ** 2
    std = np.sqrt(np.maximum(variance, 0))
    # A band that spans more than all numbers says no more than one that spans twenty decades.
    is_positive = unknown.is_one_signed and bool(np.all(values > 0))
    std = np.minimum(std, 12 * values) if is_positive else std
    return FieldEstimate(
        unknown.name, unknown.arguments, values.reshape(shape), std.reshape(shape), is_positive
    )


def residual_trials(point: Fit, frames: Sequence[Array]) -> list[Trial]:
    """The trials, with the readings less these predictions where they are fitted."""
    record = point.model.record
    left = [np.full(sensors_of(trial)[1].shape, np.nan) for trial in record.trials]
    for segment, own in zip(record.segments, frames, strict=True):
        left[segment.number][segment.frames] = np.where(
            segment.counted, segment.readings - own, np.nan
        )
    return [on_its_sensors(trial, each) for trial, each in zip(record.trials, left, strict=True)]


def on_its_sensors(trial: Trial, values: Array) -> Trial:
    """The trial with other readings, indexed (frame, state, sensor in use)."""
    whole = np.full((*values.shape[:2], trial.state[0].size), np.nan)
    whole[..., sensors_of(trial)[2]] = values
    return trial.with_states([each.reshape(trial.state.shape) for each in whole.swapaxes(0, 1)])


class Noise:
    """What noise alone would leave in each row: the sensor's own, and that of the boundary."""

    def __init__(self, point: Fit) -> None:
        model, record = point.model, point.model.record
        self.point, self.frames = point, model.frames(point.vector)
        self.residuals = residual_trials(point, self.frames)
        left = [*map(self._left, self.residuals, record.trials, record.noise)]
        self.sizes = np.sqrt([np.mean(each**2, axis=(0, 2)) for each in left])
        """By trial and state."""
        variances = ((s, s.at_sensors(left[s.number][s.frames]) ** 2) for s in record.segments)
        self.own = np.concatenate([s.binning.power(2) @ each.ravel() for s, each in variances])
        self.boundary = 0 * self.own
        if any(segment.drivers for segment in record.segments):
            off = model.frames(point.vector, boundary_error=True)
            self.boundary = (model.rows(off) - model.rows(self.frames)) ** 2

    def _left(self, residual: Trial, trial: Trial, usual: Array) -> Array:
        """Indexed (frame, state, sensor). With the law's solution taken out, quick changes no
        longer pass for noise. The noise may change too, so the last frames have their own.
        """
        floors, frames = self.point.model.record.floors, len(trial.times)
        if frames < FEW_FRAMES:
            return np.broadcast_to(usual, (frames, *usual.shape))
        early = late = np.minimum(noise_of(residual, floors), usual)
        last = slice(split(trial).final.start, None)
        is_read = np.isfinite(residual.state).reshape(frames, -1).sum(axis=1) > 0
        if is_read[last].sum() >= FEW_FRAMES:
            own = (noise_of(each.frames(last), floors) for each in (residual, trial))
            late = np.maximum(early, np.minimum(*own))
        return np.where(np.arange(frames)[:, None, None] < last.start, early, late)

    @property
    def levels(self) -> list[Level]:
        record = self.point.model.record
        samples = sum(s.counted.sum() for s in record.segments) / self.sizes.size / 2
        floors = np.broadcast_to(record.floors, self.sizes.shape)
        pairs = zip(self.sizes.ravel().tolist(), floors.ravel().tolist(), strict=True)
        return [Level(noise, noise, floor, samples, noise) for noise, floor in pairs]

    @property
    def misfit(self) -> Misfit:
        posterior, expected = self.point.posterior, self.own + self.boundary
        share = posterior.freedom / len(expected)
        value = float(np.sum(self.point.residual**2) / (share * expected.sum()))
        return Misfit(value, self.freedom(posterior.freedom), self.levels)

    def freedom(self, rows: float) -> float:
        """The boundary's noise is shared by the sensors and lasts, so it counts as fewer values."""
        shared = self.boundary.sum() / (self.own + self.boundary).sum()
        sensors = self.point.model.record.sensors.shape[1]
        return float(rows / (1 + 8 * sensors * shared**2))
