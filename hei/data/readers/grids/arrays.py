"""Trials from arrays that have one axis for each coordinate."""

from collections.abc import Iterator, Sequence
from itertools import combinations, permutations

import numpy as np

from hei.data.readers import names
from hei.data.readers.grids.axis_order import Slot, axis_order
from hei.data.readers.grids.coordinates import Coordinate, coordinates, may_be_mesh, mesh_direction
from hei.data.readers.limits import check_frames, check_size
from hei.data.readers.log import Log, quoted
from hei.data.readers.named_array import NamedArray, coordinate, measured, step_for
from hei.data.readers.options import ReadOptions
from hei.data.readers.raw_trial import RawTrial
from hei.data.readers.states import beside, is_known, known_inputs, report_unused
from hei.data.readers.variable import Variable, named
from hei.errors import InputError


def gridded_candidates(variables: Sequence[Variable], options: ReadOptions) -> list[Variable]:
    """The arrays, other than mesh grids, that the file's coordinates fit best."""
    arrays = [variable for variable in variables if variable.numeric and len(variable.extent) > 1]
    arrays = [variable for variable in arrays if variable.size]
    meshes = {v: mesh_direction(v.values()) for v in arrays if may_be_mesh(v, options)}
    lines = {(v.role[0], v.shape[along]) for v, along in meshes.items() if along is not None}
    lines |= {(v.role[0], v.size) for v in variables if len(v.extent) == 1 and v.role[0]}

    def fit(variable: Variable) -> tuple[int, int]:
        return len({kind for kind, size in lines if size in variable.extent}), len(variable.extent)

    arrays = [variable for variable in arrays if meshes.get(variable) is None]
    best = max(map(fit, arrays), default=None)
    return [variable for variable in arrays if fit(variable) == best]


def gridded_trials(
    states: Sequence[Variable], variables: Sequence[Variable], options: ReadOptions, log: Log
) -> Iterator[RawTrial]:
    check_size(states[0].title, sum(state.size for state in states))
    for state in states:
        label = "/".join(state.group) if len(states) > 1 else ""
        yield from _trials(state, beside(state, variables), label, options, log)


def _trials(
    state: Variable, others: list[Variable], label: str, options: ReadOptions, log: Log
) -> Iterator[RawTrial]:
    times = [v.size for v in others if v.role == (names.TIME, names.CERTAIN)]
    if times == [1] and 1 in state.shape and not options.step:
        check_frames(1)
    found = coordinates(state, others, options)
    slots = axis_order(state, found, options, log)
    further = _further_positions(slots, found, options)
    used = [c.variable for c in (*(slot.coordinate for slot in slots.values()), *further) if c]
    spare = [variable for variable in others if variable not in used]
    inputs = known_inputs(spare, options)
    report_unused([variable for variable in spare if variable not in inputs], state, log)

    trial_axes = [axis for axis, slot in slots.items() if slot.kind == names.TRIAL]
    order = sorted(set(slots) - set(trial_axes), key=lambda at: (slots[at].kind != names.TIME, at))
    axes = tuple(_axis(slots[at], state.shape[at], others, options, log) for at in order)
    axes += tuple(coordinate(c.variable, c.values, options, log) for c in further)
    placed = [measured(state, options, log), *(_placed(v, state, options, log) for v in inputs)]
    for index in np.ndindex(*(state.shape[axis] for axis in trial_axes)):
        at = dict(zip(trial_axes, index, strict=True))
        values, *known = (_one_trial(array, at, order) for array in placed)
        numbers = [f"{slots[axis].name} {number + 1}" for axis, number in at.items()]
        title = " ".join([label, *numbers]).strip()
        yield RawTrial(axes, values, tuple(known), title, scattered=bool(further))


def _further_positions(
    slots: dict[int, Slot], found: Sequence[Coordinate], options: ReadOptions
) -> list[Coordinate]:
    """Where x and y both run along the one axis of space, that axis lists sensors."""
    space = {at: s for at, s in slots.items() if s.kind not in (names.TIME, names.TRIAL)}
    if len(space) != 1 or options.axes:
        return []
    ((axis, slot),) = space.items()
    directions = {
        c.kind: c
        for c in sorted(found, key=lambda c: c.rank)
        if c.axes == {axis} and c.kind in names.DIRECTIONS and not is_known(c.variable, options)
    }
    return [c for kind, c in directions.items() if kind != slot.kind in directions]


def _one_trial(array: NamedArray, at: dict[int, int], order: list[int]) -> NamedArray:
    values = array.values
    rest = [axis for axis in range(values.ndim) if axis not in order]
    index = tuple(at.get(axis, 0) % values.shape[axis] for axis in rest)
    return array.holding(values.transpose(*rest, *order)[index])


def _axis(
    slot: Slot, length: int, others: Sequence[Variable], options: ReadOptions, log: Log
) -> NamedArray:
    if slot.coordinate:
        found = coordinate(slot.coordinate.variable, slot.coordinate.values, options, log)
        return NamedArray(slot.name, found.values, found.unit, found.dated)
    step = step_for(slot.name, options)
    stored = [v for v in named(others, f"d{slot.name}") if v.numeric and v.size == 1]
    if step is None and stored:
        step = float(stored[0].values().real.item())
        log.warn(f"{stored[0].title} = {step:g} was taken as the spacing of the saved points.")
    if step is None:
        raise InputError(
            f"the axis {quoted(slot.name)} has no coordinate; give its spacing, as in "
            f"--step {slot.name}=0.1, or name it with --trial if it numbers the trials."
        )
    log.note(f"{quoted(slot.name)} runs from 0 in steps of {step:g}.")
    return NamedArray(slot.name, step * np.arange(length, dtype=np.float64))


def _placed(variable: Variable, state: Variable, options: ReadOptions, log: Log) -> NamedArray:
    """A known input, with its axes where the state has them."""
    own = [axis for axis, length in enumerate(variable.shape) if length != 1]
    places = _places(variable, own, state)
    if len(places) != 1:
        raise InputError(
            f"the known input {variable.title} has shape {variable.shape}, which fits the state's "
            f"{state.shape} in {'several ways' if places else 'no way'}; save it in that shape."
        )
    array = measured(variable, options, log)
    values = array.values.reshape(variable.extent).transpose(np.argsort(places[0]).tolist())
    shape = [length if axis in places[0] else 1 for axis, length in enumerate(state.shape)]
    return array.holding(values.reshape(shape))


def _places(variable: Variable, own: list[int], state: Variable) -> list[tuple[int, ...]]:
    """The state's axes that the variable's could be: by name, else in order, else in any order."""

    def fits(place: tuple[int, ...]) -> bool:
        return tuple(state.shape[axis] for axis in place) == variable.extent

    if variable.dims and set(variable.dims) <= set(state.dims) - {""}:
        return list(filter(fits, [tuple(state.dims.index(variable.dims[axis]) for axis in own)]))
    is_row_or_column = len(variable.shape) == 2 and len(own) == 1
    if len(variable.shape) == len(state.shape) and fits(tuple(own)) and not is_row_or_column:
        return [tuple(own)]
    axes = range(len(state.shape))
    in_order = list(filter(fits, combinations(axes, len(own))))
    return in_order or list(filter(fits, permutations(axes, len(own))))
