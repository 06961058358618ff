"""From what the user asks for to the forecast, its interval and what is to be said of it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from hei.data.experiment import Boundary
from hei.data.trial import Array, Trial
from hei.description import Description, sentences
from hei.display.numbers import amount, number, unit_of
from hei.display.units import stated_units
from hei.display.verdict import finding
from hei.errors import InputError
from hei.evaluation import Audit, Variant
from hei.forward.form import conductivities, order_of
from hei.forward.mesh import local_polynomial
from hei.language.notation import typed
from hei.prediction import arrays
from hei.prediction.arrays import ByState, Grid
from hei.prediction.band import band_of, ensemble_of
from hei.prediction.scenario import grid_for, regridded, scenario
from hei.prediction.solution import Solver
from hei.readers.log import listed
from hei.simulate import differences, forecast

FORMAT = "her-pde/forecast@1"
MOST_VALUES = 50_000_000
BEYOND = 0.1
"""Of the measured range: how far a forecast may leave it with nothing said."""
_SIDES = {"held": "measured", "no-flux": "insulated", "periodic": "periodic"}


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of `Result.forecast`. `at` are the places to give it at, by position."""

    times: ArrayLike
    initial: ByState | None = None
    boundary: differences.Boundary | ByState = "held"
    inputs: Mapping[str, ArrayLike] = field(default_factory=dict)
    rate: ByState | None = None
    experiment: Description = field(default_factory=Description)
    band: bool = False
    at: Mapping[str, Sequence[float]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class _Given:
    """The arrays of a request, checked and laid on the forecast's grid."""

    times: Array
    grid: Grid
    starts: list[Array]
    rates: dict[str, Array]
    frames: list[Array]
    inputs: dict[str, Array]


def predict(
    audit: Audit, trials: Sequence[Trial], units: Mapping[str, str], request: Request
) -> tuple[xr.Dataset, list[str], list[str]]:
    """The forecast, its conditions in sentences, and the warnings on it.

    What the request leaves open is as in the first trial.
    """
    if not audit.verdict and (request.band or request.experiment or request.initial is None):
        raise InputError(
            "Under the paper's protocol a forecast needs `initial`, and has no experiment and no "
            "interval; fit the law with --protocol full."
        )
    given, law, found = _given(audit, trials[0], units, request), audit.law, finding(audit)
    warnings = [f"This forecast is not to be trusted. {found.headline}"] * found.disowns
    ensemble = ensemble_of(audit)
    if _needs_boundaries(audit, trials[0], request):
        trial = _trial(audit, trials[0], units, request, given)
        conditions, starts = (
            sentences([trial], stated_units(law, units, [trial.experiment])),
            _starts(trial, trials[0], given, warnings),
        )
        warnings += _held_sides(trial) if request.initial is None else []
        sizes = [float(np.nanstd(state)) or 1.0 for state in trials[0].states]
        solver = Solver(trial, sizes, starts, given.frames)
        (frames, error), solve = solver.converged(ensemble.best), solver.frames
    else:
        solve = partial(_by_differences, given, request)
        frames, error, conditions = solve(ensemble.best), np.zeros(()), []
    parts = {"": frames}
    if request.band:
        below, above = band_of(ensemble, solve)
        parts |= {
            "_lower": frames - np.hypot(below, error),
            "_upper": frames + np.hypot(above, error),
        }
    coords = {law.columns.time: given.times, **given.grid}
    dataset = xr.Dataset(attrs={"format": FORMAT, "law": typed(law)})
    for name, points in coords.items():
        dataset.coords[name] = (name, points, _unit(name, units))
    for k, state in enumerate(law.columns.states):
        for suffix, each in parts.items():
            dataset[state + suffix] = (tuple(coords), each[k], _unit(state, units))
    warnings += _beyond(ensemble.best, trials, given.grid, frames, units)
    return dataset, conditions, warnings


def retraced(audit: Audit, trial: Trial) -> tuple[Grid, Array]:
    """For a picture: a dense trial's first state, from its first frame and its boundary."""
    request = Request(trial.times, trial.state[0], trial.state, trial.inputs)
    given = _given(audit, trial, {}, request)
    return given.grid, _by_differences(given, request, ensemble_of(audit).best)[0]


def _unit(name: str, units: Mapping[str, str]) -> dict[str, str]:
    return {"units": unit} if (unit := unit_of(name, units)) else {}


def _given(audit: Audit, recorded: Trial, units: Mapping[str, str], request: Request) -> _Given:
    law, columns, times = audit.law, audit.law.columns, arrays.clock(request.times, audit)
    if request.initial is None:
        if request.rate is not None or not isinstance(request.boundary, str):
            raise InputError(
                "`rate` and a boundary's frames lie on the grid of `initial`; give that too."
            )
        starts, whole = [], grid_for(recorded, request.experiment, units, request.at)
        kept = dict.fromkeys(whole, slice(None))
    else:
        axes = (
            audit.axes
            if recorded.scattered
            else dict(zip(columns.positions, recorded.axes, strict=True))
        )
        starts = arrays.by_state(request.initial, columns.states, "initial")
        whole = dict(arrays.grid_of(starts[0], audit, axes))
        kept = {name: arrays.with_fields(name, whole[name], audit, axes) for name in whole}

    if (size := len(times) * math.prod(map(len, whole.values()))) > MOST_VALUES:
        raise InputError(
            f"The forecast would hold {size:,} values, and {MOST_VALUES:,} is the limit; ask for "
            "fewer times or places."
        )

    def frames(values: ArrayLike, what: str) -> Array:
        return arrays.broadcast(values, {columns.time: times, **whole}, what)[:, *kept.values()]

    waves = [equation.state for equation in law.equations if equation.order == 2]
    if starts and bool(waves) == (request.rate is None):
        raise InputError(
            "The law is of second order in time: give the initial `rate` too, or 0 for rest."
            if waves
            else "The law is of first order in time, so it takes no `rate`."
        )
    rates = [] if request.rate is None else arrays.by_state(request.rate, waves, "rate")
    boundary = request.boundary
    sides = (
        [] if isinstance(boundary, str) else arrays.by_state(boundary, columns.states, "boundary")
    )
    return _Given(
        times,
        {name: points[kept[name]] for name, points in whole.items()},
        [frames(each, "initial")[0] for each in starts],
        {name: frames(each, "rate")[0] for name, each in zip(waves, rates, strict=False)},
        [frames(each, "boundary") for each in sides],
        {name: frames(each, name) for name, each in request.inputs.items()},
    )


def _needs_boundaries(audit: Audit, recorded: Trial, request: Request) -> bool:
    """Otherwise, differences of high order follow steep fronts and high derivatives better."""
    law = audit.law
    if request.experiment or request.initial is None or recorded.experiment.stated or law.hidden:
        return True
    if audit.ensemble:  # The fit itself was by the forward model.
        return True
    is_diffusive = conductivities(law) and all(order_of(e.rhs, law) <= 2 for e in law.equations)
    return bool(audit.verdict and is_diffusive and not isinstance(request.boundary, str))


def _trial(
    audit: Audit, recorded: Trial, units: Mapping[str, str], request: Request, given: _Given
) -> Trial:
    new, boundary = request.experiment, request.boundary
    if isinstance(boundary, str) and boundary not in _SIDES:
        raise InputError(
            f"There is no boundary {boundary!r}; use {listed(_SIDES)}, or give frames."
        )
    is_argued = not isinstance(boundary, str) or boundary != "held"
    for key, name in (
        ("boundary", "boundary" * is_argued),
        ("start", "initial" * bool(given.starts)),
    ):
        if name and key in new.content:
            raise new.refusal((key,), f"`{name}=` gives this too; keep one")
    for name in given.inputs.keys() - set(recorded.columns.inputs):
        raise InputError(
            f"The data has no input {name}; describe it under the experiment's `inputs`."
        )
    if is_argued:
        kind = _SIDES[boundary] if isinstance(boundary, str) else "measured"
        new |= Description({"boundary": kind})
    if given.starts:
        new |= Description({"start": "unknown"})
    return scenario(audit, recorded, new, given.grid, given.times, given.inputs, units)


def _starts(
    trial: Trial, recorded: Trial, given: _Given, warnings: list[str]
) -> dict[tuple[str, int], Array]:
    """Those that the experiment does not state."""
    starts, time = given.starts, trial.columns.time
    if trial.experiment.start == "steady":
        starts = [np.full(trial.state.shape[1:], np.nanmean(each)) for each in recorded.states]
    elif trial.experiment.start is None and not starts:
        frame = int(np.abs(recorded.times - trial.times[0]).argmin())
        warnings.append(
            f"No start is given, so the forecast starts from the first trial's readings at {time} "
            f"= {recorded.times[frame]:g}. The interval does not allow for their noise."
        )
        starts = [_read(recorded, state, frame, trial.axes) for state in recorded.states]
    filled = [regridded(each, trial.axes, trial.axes) for each in starts]
    named = zip(trial.columns.states, filled, strict=False)
    return {(name, 0): each for name, each in named} | {(n, 1): r for n, r in given.rates.items()}


def _read(recorded: Trial, state: Array, frame: int, axes: Sequence[Array]) -> Array:
    """One frame on another grid. A sensor that missed it is interpolated in time."""
    values = state[frame]
    if np.isnan(values).any():
        series = state.reshape(len(state), -1)
        in_time = [
            regridded(each, [recorded.times], [recorded.times[[frame]]]) for each in series.T
        ]
        values = np.reshape(in_time, values.shape)
    if not recorded.scattered:
        return regridded(values, recorded.axes, axes)
    known, wanted = np.isfinite(values), np.array(np.meshgrid(*axes, indexing="ij"))
    onto, _ = local_polynomial(np.array(recorded.axes)[:, known], wanted.reshape(len(axes), -1), 1)
    return np.reshape(onto @ values[known], wanted.shape[1:])


def _held_sides(trial: Trial) -> list[str]:
    known = trial.experiment
    sides = [
        f"{name}-{word}"
        for axis, name in enumerate(trial.columns.positions)
        for end, word in enumerate(("min", "max"))
        if known.sides.get((axis, end), Boundary()).kind == "measured"
        and np.isfinite(place := known.extent.get(axis, (1.0, 1.0))[end])
        and (place or known.geometry == "cartesian")
        and (known.mask is None or known.mask.take(-end, axis).any())
    ]
    sides += ["mask"] * (known.mask is not None and known.shore.kind == "measured")
    told = f"No boundary is given for {listed(sides, 7)}, so the state keeps its first value there."
    return [told] * bool(sides)


def _by_differences(given: _Given, request: Request, variant: Variant) -> Array:
    own, boundary = slice(None) if variant.law.others else 0, request.boundary
    frames = forecast(
        variant.law,
        arrays.fields_on(given.grid, variant),
        tuple(given.grid.values()),
        np.array(given.starts)[own],
        given.times,
        measured=np.array(given.frames)[own] if given.frames else None,
        inputs=given.inputs,
        boundary=cast(differences.Boundary, boundary) if isinstance(boundary, str) else "held",
        rates=given.rates,
        ranges=variant.axes,
    )
    return frames if variant.law.others else frames[None]


def _beyond(
    best: Variant, trials: Sequence[Trial], grid: Grid, frames: Array, units: Mapping[str, str]
) -> Iterator[str]:
    """Where the forecast leaves the range in which the law was tested."""
    for k, name in enumerate(best.law.columns.states):
        low, high = (end([end(t.states[k]) for t in trials]) for end in (np.nanmin, np.nanmax))
        starts = [t.experiment.start for t in trials if isinstance(t.experiment.start, float | int)]
        low, high = min([low, *starts]), max([high, *starts])
        least, most, slack = np.nanmin(frames[k]), np.nanmax(frames[k]), BEYOND * (high - low)
        if least < low - slack or most > high + slack:
            yield (
                f"{name} runs from {number(least)} to {amount(most, name, units)} in the forecast, "
                f"and the law was tested only from {number(low)} to {amount(high, name, units)}."
            )
    for name, points in grid.items():
        fields = [best.law.called(each.name) for each in best.law.fields if name in each.arguments]
        low, high = best.axes[name][[0, -1]] if fields else (-np.inf, np.inf)
        if points[0] < low - BEYOND * (high - low) or points[-1] > high + BEYOND * (high - low):
            yield (
                f"The fit knows {listed(fields)} only for {name} from {number(low)} to "
                f"{amount(high, name, units)}. Beyond that, the forecast takes the nearest value."
            )
