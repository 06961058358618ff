"""Blocks of frames, each forecast by the fit to all the others. The last holds the sealed frames.

Near its optimum the fit is linear, so leaving a block out takes one solve, and no further fit.
"""

from collections.abc import Iterator

import numpy as np

from hei.audit.skill import Skill
from hei.data.split import split
from hei.data.trial import Array
from hei.evaluation import Forecast
from hei.forward.dual import Indices
from hei.forward.estimates import Noise, on_its_sensors
from hei.forward.fitting import Fit
from hei.forward.segment import Segment, sensors_of
from hei.inference.posterior import inverse
from hei.likelihood.misfit import Misfit

SEALED = 4
"""The number of the sealed block. The visible frames after the first make those before it."""
NEVER = -1
"""The block of what is never left out: the first frame, and the readings on an open boundary."""


class HeldOut:
    def __init__(self, point: Fit, noise: Noise) -> None:
        self.point, self.noise, self.record = point, noise, point.model.record
        self.blocks = np.concatenate([*map(self._blocks, self.record.segments)])
        self.errors = point.residual.copy()
        """Of each row, as the other blocks forecast it."""
        self.anchored = point.residual.copy()
        """The same, if each forecast starts from the last reading, as the baselines do."""
        anchors, shares = self._anchor_rows, self._shares = self._anchors()
        layout, posterior = point.model.layout, point.posterior
        # The start, the boundary, the frames' gains and a field of time are given to a forecast.
        law = point.model.law
        timed = [field.name for field in law.fields if law.columns.time in field.arguments]
        heads = ("start", "side", "slow", "flicker", *timed)
        given = {b.name: np.ones(b.size) for b in layout.blocks if b.name.split()[0] in heads}
        free = posterior.free & (layout.vector(given) == 0)
        hessian = (point.quadratic.hessian + np.diag(posterior.precision / posterior.weight))[
            np.ix_(free, free)
        ]
        for block in range(SEALED + 1):
            own = point.jacobian[self.blocks == block][:, free]
            rest = hessian + 1e-9 * np.diag(np.diag(hessian)) - own.T @ own
            change = inverse(rest) @ (point.residual[self.blocks == block] @ own)
            errors = point.residual + point.jacobian[:, free] @ change
            self.errors[self.blocks == block] = errors[self.blocks == block]
            self.anchored[self.blocks == block] = (errors - errors[anchors] * shares)[
                self.blocks == block
            ]

    def _frame_blocks(self, segment: Segment) -> Array:
        frames = np.arange(segment.frames.start, segment.frames.stop)
        cut = split(segment.trial).final.start
        blocks = np.where(frames < cut, (frames - 1) * SEALED // max(cut - 1, 1), SEALED)
        return np.where(frames > frames[0], blocks, NEVER)

    def _blocks(self, segment: Segment) -> Array:
        bins, _, sensor = np.unravel_index(segment.rows, segment.shape)
        first = np.searchsorted(segment.bins, bins)
        return np.where(segment.on_the_boundary[sensor], NEVER, self._frame_blocks(segment)[first])

    def _anchors(self) -> tuple[Indices, Array]:
        """For each row, its sensor's last row before its block, and the ratio of their weights."""
        segments, anchors = self.record.segments, np.arange(len(self.blocks))
        weights = np.concatenate([s.binning @ np.ones(s.readings.size) for s in segments])
        for table in self.record.tables(anchors.astype(float)):
            for column in table.T:
                own = column[np.isfinite(column)].astype(int)
                before = np.maximum(np.searchsorted(self.blocks[own], self.blocks[own]) - 1, 0)
                anchors[own] = own[before]
        return anchors, weights / weights[anchors]

    def misfit(self, sealed: bool) -> Misfit | None:
        """On the sealed frames it is what they add to the squared residual of the visible ones."""
        rows, residual, noise = self.blocks == SEALED, self.point.residual, self.noise
        added = float(residual[rows] @ self.errors[rows])
        expected = noise.own + noise.boundary
        if sealed:
            if rows.sum() < SEALED:
                return None
            return Misfit(added / expected[rows].sum(), noise.freedom(rows.sum()), noise.levels)
        freedom = max(self.point.posterior.freedom - rows.sum(), 1.0)
        value = max(residual @ residual - added, 0) / (freedom * expected[~rows].mean())
        return Misfit(float(value), noise.freedom(freedom), noise.levels)

    def skill(self, blocks: range = range(SEALED + 1)) -> Skill:
        rows = np.isin(self.blocks, blocks)
        scale = 1 / (self.noise.own + self.noise.boundary.mean())[rows]
        still, ends = np.hstack([self._baselines(each) for each in self.record.segments])[:, rows]
        # Residual times error leaves out what the other blocks could not have known of the values.
        residual = self.point.residual
        anchored = (residual - residual[self._anchor_rows] * self._shares) * self.anchored
        law = min(float(scale @ each[rows]) for each in (residual * self.errors, anchored))
        return Skill(
            float(rows.sum()), max(law, 0.0), float(scale @ still**2), float(scale @ ends**2)
        )

    def preferred(self, index: int) -> tuple[Array, Array]:
        """By block: the step in one parameter that it alone prefers, and its weight."""
        column, own = self.point.jacobian[:, index], self.blocks != NEVER
        pulls, weights = (
            np.bincount(self.blocks[own].astype(int), (column * each)[own]) + 1e-300
            for each in (self.point.residual, column)
        )
        return pulls / weights, weights / weights.sum()

    def _persistence(self, segment: Segment) -> Array:
        """Each sensor's last reading before the block that a frame lies in."""
        readings, blocks = segment.readings, self._frame_blocks(segment)
        known = np.isfinite(readings)
        frames = np.arange(len(readings))[:, None, None]
        latest = np.maximum(np.maximum.accumulate(np.where(known, frames, 0)), known.argmax(axis=0))
        before = np.maximum(np.searchsorted(blocks, blocks) - 1, 0)
        return np.take_along_axis(readings, latest[before], 0)

    def _baselines(self, segment: Segment) -> Array:
        """The errors of "nothing changes", and of interpolating the change between the ends."""
        change = np.nan_to_num(segment.readings - self._persistence(segment))
        ends, places = change, segment.sensors[0]
        if segment.on_the_boundary.sum() == 2:
            share = (places - places[0]) / np.ptp(places)
            first, last = (_bridged(segment, change, sensor) for sensor in (0, -1))
            ends = change - first * (1 - share) - last * share
        return np.array([segment.binning @ each.ravel() for each in (change, ends)])

    def forecasts(self, blocks: range, *, is_fit: bool = False) -> Iterator[Forecast]:
        """For each state of each trial. With `is_fit`, by the fit to all frames."""
        record = self.record
        shifts = np.split(
            self.point.residual - self.errors,
            np.cumsum([len(s.rows) for s in record.segments])[:-1],
        )
        for number, trial in enumerate(record.trials):
            readings = sensors_of(trial)[1]
            predicted, still = np.full((2, *readings.shape), np.nan)
            inside, shown = np.zeros(readings.shape, bool), np.zeros(len(readings), bool)
            for segment, frames, shift in zip(
                record.segments, self.noise.frames, shifts, strict=True
            ):
                if segment.number == number:
                    weights = segment.binning @ np.ones(segment.readings.size)
                    moved = (segment.binning > 0).T @ (shift / weights) * (not is_fit)
                    predicted[segment.frames] = frames + moved.reshape(frames.shape)
                    still[segment.frames] = self._persistence(segment)
                    inside[segment.frames] = segment.counted
                    shown[segment.frames] = np.isin(self._frame_blocks(segment), blocks)
            states = on_its_sensors(trial, predicted).states
            for state, observed in enumerate(trial.states if inside[shown].any() else ()):
                counted = inside[shown, state]
                error, idle = (
                    float(np.sqrt(np.mean((readings - each)[shown, state][counted] ** 2)))
                    for each in (predicted, still)
                )
                yield Forecast(
                    number,
                    trial.times[shown],
                    trial.axes,
                    observed[shown],
                    states[state][shown],
                    error,
                    float(self.noise.sizes[number, state]),
                    idle,
                    state,
                    trial.scattered,
                )


def _bridged(segment: Segment, change: Array, sensor: int) -> Array:
    """One sensor's change at every frame, though it may have its own clock."""
    known = np.isfinite(segment.readings[:, :, sensor]).all(axis=1)
    each = [
        np.interp(segment.times, segment.times[known], own) for own in change[known, :, sensor].T
    ]
    return np.transpose(each)[..., None]
