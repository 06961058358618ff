"""The fit of one law by the forward model: from a first guess, to a mesh that no longer matters."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import combinations

import numpy as np

from hei.data.experiment import Given
from hei.data.trial import Array
from hei.errors import NumericalError
from hei.forward.fields import LENGTHS, Modes, Unknown
from hei.forward.form import balance, exchanges, factors, one_signed, order_of, summands
from hei.forward.model import BLUR, MESH, ForwardModel
from hei.forward.record import Record
from hei.forward.scales import Scales
from hei.inference.fit import TOLERANCE, Point, fitted, reachable, sizes_of, surroundings_fitted
from hei.inference.parameters import Values
from hei.instrument.noise import FEW_SENSORS
from hei.language.expand import inner_fields
from hei.language.tree import Field, Law
from hei.numerics.arithmetic import BREAKDOWNS

TIME_MODES, STATE_MODES, MOST_MODES = 64, 10, (32, 150, 150)
PACES = (30.0, 3.0, 0.3, 0.03, 300.0)
"""In the state's own time scale: the times in which a first guess may cross the medium. The last
is for detail that only many sensors show."""
FAR_OFF = 0.01
"""Of the signal."""
ROUGHLY = 2.0
"""As a χ², the tolerance of a fit that is still to be corrected."""
UNCORRECTED = 0.1
"""Of its squared residual: what a fit under way may still owe to its mesh."""
EXTRAPOLATED = 0.03
"""The share of the squared error that extrapolation leaves, where the readings change quickly."""
NEGLIGIBLE = 1.0
"""As a χ², the error that the mesh and the steps may leave."""
CORRECTIONS, COARSE = 6, 0.06
"""The most rounds of correction, and the share of the signal that one may mend."""
MOST_WORK = (1_500_000, 500_000, 0)
"""Steps times points, in one, two and three dimensions. Beyond it a mesh is not refined."""

Fit = Point[ForwardModel]


def unknowns_of(law: Law, record: Record, jumps: int = 0) -> dict[str, Unknown]:
    """With `jumps`, a conductivity of the first position has so many, at places to be fitted."""
    stated, positions = record.experiment, law.columns.positions
    scales, signed = _scales(law, record, record.time_scale), one_signed(law)
    found = {}
    for field in law.fields:
        layers = {0: jumps} if jumps and field in signed else stated.layers
        found[field.name] = Unknown(
            field.name,
            scales.units[field.name],
            field in signed,
            _given(law, record, field.name),
            field.arguments,
            _modes(field, law, record),
            tuple(
                (axis, place)
                for axis, places in layers.items()
                for place in ([None] * places if isinstance(places, int) else places)
                if positions[axis] in field.arguments
            ),
        )
    for name in scales.conditions:
        shared = found.get(scales.aliases.get(name, ""))
        found[name] = shared or Unknown(name, scales.units[name], False, _given(law, record, name))
    if stated.blur != 0:
        given = Given(stated.blur, stated.blur) if stated.blur else Given()
        spacing = np.diff(np.unique(record.sensors[0]))
        found[BLUR] = Unknown(BLUR, float(np.median(spacing)), True, given)
    return found


def jumps_of(point: Fit) -> int:
    """Those that it has found by itself."""
    found = max((len(each.jumps) for each in point.model.unknowns.values()), default=0)
    return 0 if point.model.record.experiment.layers else found


def _given(law: Law, record: Record, name: str) -> Given:
    is_exchange = name in {field.name for field in exchanges(law, law.columns.states)}
    usual = Given(lower=0.0) if is_exchange else Given()
    return record.experiment.given.get(law.names.get(name, name), usual)


def _scales(law: Law, record: Record, time: float) -> Scales:
    names = (*(field.name for field in law.fields), *record.experiment.names)
    given = {name: _given(law, record, name) for name in names}
    known = {n: g.mean or g.lower for n, g in given.items() if g.mean or g.lower == g.upper != 0}
    return Scales(law, record, known, time)


def _modes(field: Field, law: Law, record: Record) -> Modes | None:
    if not field.arguments:
        return None
    first = record.ranges[law.columns.state]
    ranges = tuple(record.ranges.get(name, first) for name in field.arguments)
    counts = [
        TIME_MODES
        if name == law.columns.time
        else 2 * len(np.unique(record.sensors[law.columns.positions.index(name)])) + 4
        if name in law.columns.positions
        else STATE_MODES * (1 if name in law.variables else 2)  # A slope has a long tail.
        for name in field.arguments
    ]
    is_timed = field.arguments == (law.columns.time,)
    most = (
        min(TIME_MODES, sum(s.shape[0] for s in record.segments) // 2 + 2)
        if is_timed
        else MOST_MODES[min(len(counts), 3) - 1]
    )
    return Modes(ranges, min(int(np.prod(counts)), most))


def linearised(
    model: ForwardModel, values: Values, time: float | None = None, known: Values | None = None
) -> Fit:
    """At these values. Any constant that they lack has its first guess."""
    starts = _scales(model.law, model.record, time or model.record.time_scale).starts
    guesses = {name: np.array([start]) for name, start in starts.items()}
    for name, unknown in model.unknowns.items():
        fitted_places = [n for n, (_, place) in enumerate(unknown.jumps) if place is None]
        for share, number in enumerate(fitted_places, start=1):
            low, high = model.record.ranges[unknown.arguments[0]]
            place = low + (high - low) * share / (len(fitted_places) + 1)
            guesses[f"{name} place {number}"] = np.array([place])
    if BLUR in model.unknowns:
        guesses[BLUR] = np.array([model.unknowns[BLUR].unit])
    vector = model.layout.vector({**guesses, **values})
    for constant in model.layout.constants:
        index, given = model.layout.index(constant), constant.given
        start = vector[index] if constant.name in values or given.mean is None else given.mean
        if not given.lower <= start <= given.upper:
            bounds = [end for end in (given.lower, given.upper) if np.isfinite(end)]
            inward = constant.unit if start < given.lower else -constant.unit
            start = np.mean(bounds) if len(bounds) == 2 else bounds[0] + inward
        vector[index] = start
    return Point(model, vector, *model.linearised(vector, known))


def carried(point: Fit, record: Record) -> Fit:
    """The same law on more frames. A field keeps its values, though its range may have grown."""
    law, values = point.model.law, dict(point.values)
    unknowns = unknowns_of(law, record, jumps_of(point))
    for name, unknown in unknowns.items():
        old = point.model.unknowns[name].modes
        if old and unknown.modes and old != unknown.modes and not unknown.is_fixed:
            grids = np.meshgrid(
                *(np.linspace(*each, int(400 ** (1 / len(old.ranges)))) for each in old.ranges)
            )
            points = [grid.ravel() for grid in grids]
            wanted = old.at(points)[:, 1:] @ values[f"{name} shape"]
            spread = np.sqrt(unknown.modes.spectrum(LENGTHS[1])[1:])
            design = unknown.modes.at(points)[:, 1:] * spread
            values[f"{name} shape"] = spread * np.linalg.lstsq(design, wanted, rcond=1e-2)[0]
    model = ForwardModel(law, record, unknowns, point.model.refinement, finest=point.model.finest)
    return replace(linearised(model, values), variances=point.learned, tuning=point.retuning)


def fit(model: ForwardModel, values: Values | None = None) -> Fit:
    """From the best of several first guesses. `values` may hold a start and the like."""
    # A guess is a uniform medium, so it needs no sensitivities to the fields' shapes.
    uniform = {
        name: replace(each, modes=each.modes and replace(each.modes, count=3))
        for name, each in model.unknowns.items()
    }
    rough = replace(model, unknowns=uniform) if len(model.law.columns.positions) > 1 else model
    given = {name: np.array([value]) for name, value in model.law.start}
    guesses = list(_guesses(rough, {**(values or {}), **given}))
    found, error = [], NumericalError("blow_up", "The law's solution blows up from every guess.")
    for _, point in sorted(guesses, key=lambda pair: pair[0]):
        try:
            start = point if rough is model else linearised(model, point.values)
            found.append(fitted(start, ROUGHLY))
        except NumericalError as failure:
            error = failure
        is_far = all(each.quadratic.squares > FAR_OFF * model.record.signal for each in found)
        # A store's rate has local optima, and so has a constant inside a function.
        if len(found) > bool(model.law.hidden) and not (is_far and inner_fields(model.law)):
            break
    if not found:
        raise error
    # Far off, a law does best by following its ends, and its true optimum is slower than that.
    if is_far and rough is model and model.record.sensors.shape[1] > FEW_SENSORS and guesses[1:]:
        with suppress(NumericalError):
            found.append(fitted(guesses[-1][1], ROUGHLY))
    return settled(min(found, key=lambda point: point.quadratic.squares))


def _guesses(model: ForwardModel, values: Values) -> Iterator[tuple[float, Fit]]:
    """Each with what it leaves once all else is fitted. Other signs are tried if need be."""
    law, found = model.law, 0
    terms = [summands(balance(each.rhs, law)[0]) for each in law.equations]
    leading = [max(own, key=lambda term: order_of(term, law)) for own in terms]
    names = [field.name for term in leading for field in [*factors(term)][:1]]
    is_diffusive = all(order_of(term, law) in (0, 2) for term in leading) and one_signed(law)
    paces = PACES[: -1 if model.record.sensors.shape[1] <= FEW_SENSORS else None]
    for flipped in (c for size in range(len(names) + 1) for c in combinations(names, size)):
        for pace in paces[: 1 if names and {*names} <= {*values} else None]:
            time = pace * model.record.time_scale
            starts = _scales(law, model.record, time).starts
            signs = {name: -np.array([starts[name]]) for name in flipped}
            with suppress(*BREAKDOWNS):
                point = surroundings_fitted(linearised(model, {**values, **signs}, time))
                found += 1
                yield reachable(point, len(point.residual)) * point.quadratic.squares, point
        if found and is_diffusive:
            return


def settled(
    point: Fit,
    is_hopeless: Callable[[Fit], bool] | None = None,
    care: float = 1.0,
    deadline: float = np.inf,
) -> Fit:
    """The fit, corrected for its mesh and steps.

    Finer solutions correct the readings that it predicts. The Jacobian needs no such accuracy, so
    its own mesh is refined only where that is far off, or where corrections do not settle the fit.
    Each tolerance is divided by the `care`. With none, nothing is refined that is not far off.
    No round begins once the record's effort has passed the `deadline`.
    """
    best: Fit | None = None
    for rounds in range(CORRECTIONS):
        model, weight = point.model, point.posterior.weight
        moved = _moved(point, _corrected(model, point.vector, weight * care))
        defect = np.sum(model.rows(moved.model.defects) ** 2) / model.record.signal
        is_coarse = max(care, 1) * defect > COARSE**2
        # A fit can come to lean on the errors of its mesh, and then each correction undoes it.
        leans = best and moved.quadratic.squares > (1 + UNCORRECTED) * best.quadratic.squares
        is_unsettled = care and model.refinement == 1 and (leans or rounds > 1)
        is_affordable = _fits(model, 8 * model.refinement) and model.record.effort < deadline
        if (is_coarse or is_unsettled) and is_affordable:
            finer = Point.at(model.refined(2 * model.refinement), point.vector)
            point = replace(finer, variances=point.learned, tuning=point.tuning)
            point, best = fitted(point, ROUGHLY, is_hopeless), None
            continue
        if best and leans:
            return best.marked(is_final=True)
        best, point = (
            moved,
            fitted(moved, TOLERANCE / max(care, 1), is_hopeless, partial(_is_stale, moved)),
        )
        # The error of a quite different solution says nothing of this one's.
        is_near = np.sum((point.residual - best.residual) ** 2) < COARSE * model.record.signal
        is_late = model.record.effort > deadline
        if is_late or (is_near and max(care, 1) * _staleness(best, point) < NEGLIGIBLE):
            break
    return point.marked(is_final=True)


def _staleness(corrected: Fit, point: Fit) -> float:
    """As a χ². A correction is off by about the share that the solution or a constant has moved."""
    model, step = corrected.model, point.vector - corrected.vector
    own = [model.layout.index(constant) for constant in model.layout.constants]
    of_constants = np.max(
        (step / np.minimum(sizes_of(corrected), sizes_of(point)))[own] ** 2, initial=0
    )
    share = max(np.sum((point.jacobian @ step) ** 2) / model.record.signal, min(of_constants, 4))
    return float(point.posterior.weight * share * np.sum(model.rows(model.defects) ** 2))


def _is_stale(corrected: Fit, point: Fit) -> bool:
    """Whether its correction is off by more than a further step could gain."""
    return _staleness(corrected, point) > max(point.posterior.promise, NEGLIGIBLE)


def _moved(point: Fit, model: ForwardModel) -> Fit:
    """To the same model with other corrections, which takes no further solution."""
    old, new = (
        m.rows(m.correction(point.vector)) if m.defects else 0 for m in (point.model, model)
    )
    jacobian = point.jacobian.copy()
    jacobian[:, model.layout.slices[MESH].start] = model.rows(model.extrapolations)
    return replace(point, model=model, residual=point.residual + old - new, kept_jacobian=jacobian)


def _corrected(model: ForwardModel, vector: Array, weight: float) -> ForwardModel:
    """By Richardson's extrapolation from ever finer solutions, until it is accurate enough."""

    @cache
    def solved(refinement: int) -> list[Array]:
        try:
            return model.refined(refinement).frames(vector)
        except BREAKDOWNS:
            raise NumericalError(
                "blow_up", "The law's solution blows up on a finer mesh, so it is ill posed."
            ) from None

    finest = max(model.finest, 2 * model.refinement)
    while True:
        errors = [(f - c) / 3 for f, c in zip(solved(finest), solved(finest // 2), strict=True)]
        squares = float(np.sum(model.rows(errors) ** 2))
        left = EXTRAPOLATED * squares
        if weight * left < NEGLIGIBLE or not _fits(model, 2 * finest):
            parts = zip(solved(finest), errors, solved(model.refinement), strict=True)
            defects = [f + e - c for f, e, c in parts]
            return replace(model, defects=defects, extrapolations=errors, finest=finest)
        finest *= 2


def _fits(model: ForwardModel, refinement: int) -> bool:
    dimensions = len(model.law.columns.positions)
    grids = (segment.grid(1) for segment in model.record.segments)
    work = sum(len(grid.clock.times) * grid.mesh.size for grid in grids)
    return bool(work * refinement ** (dimensions + 1) <= MOST_WORK[dimensions - 1])
