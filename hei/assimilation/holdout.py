"""Forecasts of frames that a fit has not seen, from the frames before them and the rim."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from hei.assimilation.fit import Fit
from hei.assimilation.kalman import Filtered, Gains, filtered, gains
from hei.assimilation.normal import Unknowns, normal_equations, solve
from hei.assimilation.observations import Observations
from hei.assimilation.readings import Readings
from hei.assimilation.segments import Segments
from hei.assimilation.skill import Skill
from hei.assimilation.surroundings import Sizes
from hei.data.trial import Array, Mask
from hei.errors import NumericalError
from hei.likelihood.fields.positive import chain, fields_of

LEAD_IN = (12, 3, 3)
"""Frames from which a forecast's first state is read, for one, two and three dimensions."""
LONGEST = 300
"""Frames. Of a longer block only so many are forecast."""
SWEEPS = 8
SETTLED = 0.02
"""Of the readings' range."""

Cut: TypeAlias = tuple[int, Readings, slice]
"""A trial's number, its readings, and the frames of them to forecast."""


@dataclass(frozen=True, eq=False)
class Outlook:
    """One run of frames. Arrays are indexed (frame, sensor), and corrected for the sensors."""

    trial: int
    run: Readings
    observed: Array
    predicted: Array
    start: Array
    """The state at the last frame before, which "nothing changes" forecasts."""
    ends: Array
    """The other baseline: that state, and the rim's change interpolated."""

    @property
    def inside(self) -> Mask:
        return np.asarray(np.isfinite(self.observed) & ~self.run.driving)

    @property
    def skill(self) -> Skill:
        weights = 1 / self.run.variances[self.inside]
        errors = ((self.observed - g)[self.inside] for g in (self.predicted, self.start, self.ends))
        return Skill(float(len(weights)), *(float(weights @ error**2) for error in errors))

    def squares(self, guess: Array) -> float:
        return float(np.sum((self.observed - guess)[self.inside] ** 2))


def held_out(observations: Observations, fit: Fit) -> list[Outlook]:
    """Each block of the visible frames, under the unknowns that the other blocks give."""
    cuts = [
        (
            number,
            observations.runs[number],
            slice(block.start, min(block.stop, block.start + LONGEST)),
        )
        for number, block in observations.blocks
    ]
    return outlooks(observations, fit, cuts, fit.solution.left_out)


def outlooks(
    observations: Observations, fit: Fit, cuts: Sequence[Cut], changes: Array | None = None
) -> list[Outlook]:
    """Each cut is forecast under unknowns of its own, if `changes` to them are given."""
    centre = fit.guess.unknowns
    unknowns = (
        [centre] * len(cuts) if changes is None else [centre.like(centre.flat + c) for c in changes]
    )
    segments, leads = _led_in(observations, cuts, blind=True)
    states = _swept(observations, fit, segments, unknowns)[1].states
    expected = states[..., : observations.mesh.size] @ segments.sensing.mT
    found = []
    for b, ((number, whole, frames), lead) in enumerate(zip(cuts, leads, strict=True)):
        run = whole.frames(frames)
        seen = expected[b, segments.frames[b] >= 0, : run.values.shape[1]]
        observed = unknowns[b].corrected(run.values[None], observations.sensor_sets[[number]])[0]
        start, predicted = seen[lead - 1], seen[lead:]
        if any(observations.flicker):
            observed = _steadied(observed, predicted, run.variances, fit.guess.sizes)
        ends = start + (predicted - start)[:, run.on_rim] @ _interpolation(run).T
        found.append(Outlook(number, run, observed, predicted, start, ends))
    return found


def predicted_misfit(
    observations: Observations, fit: Fit, cuts: Sequence[Cut]
) -> tuple[float, int]:
    """The reduced χ² of new frames, allowing for what the bands allow, and its rows."""
    segments, leads = _led_in(observations, cuts, blind=False)
    fit = replace(fit, guess=replace(fit.guess, sizes=replace(fit.guess.sizes, slack=1.0)))
    unknowns, solution = fit.guess.unknowns, fit.solution
    values = unknowns.corrected(segments.values, observations.sensor_sets[segments.trials])
    weighing, passed = _swept(observations, fit, segments, [unknowns] * len(cuts))
    fields = fields_of(fit.links, unknowns.fields)
    transitions = fit.dynamics.transitions(segments, fields, passed.states, sensitive=True)
    first, is_new = observations.surroundings.mean, segments.frames >= np.array(leads)[:, None]
    white = filtered(segments, transitions, weighing, first, values, solution.allowed).innovations
    slopes = chain(fit.links, unknowns.fields)
    normal = normal_equations(
        observations, white, slopes, solution.allowed, segments.trials, is_new - 1
    )
    products, kept = normal.products[0], 1 + solution.kept
    pull, precision = products[0, kept], solution.precision + products[np.ix_(kept, kept)]
    rows = int(np.count_nonzero(segments.weights[is_new]))
    # An inexact law's bands are wide for what it leaves, and must not excuse that.
    allowed = pull @ solve(precision, pull) * fit.is_nearly_exact
    return max(0.0, float(products[0, 0] - allowed)) / rows, rows


def _led_in(
    observations: Observations, cuts: Sequence[Cut], blind: bool
) -> tuple[Segments, list[int]]:
    """Each cut after its lead-in, and how long those are. A `blind` cut has its rim alone."""
    runs, leads = [], []
    for number, whole, frames in cuts:
        leads.append(min(LEAD_IN[observations.dimensions - 1], frames.start))
        run = whole.frames(slice(frames.start - leads[-1], frames.stop))
        is_hidden = blind & (np.arange(len(run.times)) >= leads[-1])[:, None] & ~run.driving
        runs.append((number, replace(run, values=np.where(is_hidden, np.nan, run.values))))
    return observations.laid_out(runs), leads


def _swept(
    observations: Observations, fit: Fit, segments: Segments, unknowns: Sequence[Unknowns]
) -> tuple[Gains, Filtered]:
    """A nonlinear law is linearised about the filtered states until they settle."""
    size, sets = observations.mesh.size, observations.sensor_sets[segments.trials]
    values = np.vstack(
        [u.corrected(segments.values[[b]], sets[[b]]) for b, u in enumerate(unknowns)]
    )
    fields = [fields_of(fit.links, each.fields) for each in unknowns]
    noises = observations.surroundings.noises(fit.guess.sizes)
    states = _nearest_states(observations, fit, segments)
    for _ in range(SWEEPS):
        transitions = fit.dynamics.transitions_of_each(segments, fields, states)
        weighing = gains(segments, transitions, noises, states[..., :size] @ segments.sensing.mT)
        passed = filtered(
            segments, transitions, weighing, observations.surroundings.mean, values, sensitive=False
        )
        moved, states = np.abs(passed.states - states)[..., :size].max(), passed.states
        if fit.dynamics.is_linear or moved < SETTLED * np.ptp(values[segments.weights > 0]):
            return weighing, passed
    raise NumericalError("blow_up", "The law's forecast does not settle.")


def _steadied(observed: Array, predicted: Array, variances: Array, sizes: Sizes) -> Array:
    """Each frame less its likeliest flicker, which no law could forecast."""
    shapes = np.stack(
        [np.full(predicted.shape, sizes.flicker_offset), sizes.flicker_gain * predicted], 2
    )
    weighted = shapes * (np.isfinite(observed) / variances)[..., None]
    pull = weighted.mT @ np.nan_to_num(observed - predicted)[..., None]
    return np.asarray(
        observed - (shapes @ np.linalg.solve(weighted.mT @ shapes + np.eye(2), pull))[..., 0]
    )


def _nearest_states(observations: Observations, fit: Fit, segments: Segments) -> Array:
    """A first guess: the fit's own states at the nearest times."""
    states = np.empty((*segments.times.shape, fit.guess.states.shape[2]))
    for b, (number, times) in enumerate(zip(segments.trials, segments.times, strict=True)):
        own = observations.segments.trials == number
        own = own if own.any() else ~own
        known = observations.segments.times[own].ravel()
        nearest = np.clip(np.searchsorted(known, times), 0, len(known) - 1)
        states[b] = fit.guess.states[own].reshape(len(known), -1)[nearest]
    return states


def _interpolation(run: Readings) -> Array:
    """From the rim to every sensor: linear on a line, and by inverse distance elsewhere."""
    places, rim = run.places, run.places[run.on_rim]
    if places.shape[1] == 1:
        return np.asarray(np.vander(places[:, 0], 2) @ np.linalg.pinv(np.vander(rim[:, 0], 2)))
    apart = np.linalg.norm((places[:, None] - rim) / np.ptp(places, axis=0), axis=2)
    weights = 1 / (apart + 0.02) ** 2
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
