"""Trials from arrays that have one axis for each coordinate."""

from collections.abc import Iterator, Sequence
from itertools import combinations, permutations

import numpy as np

from hei.data.readers import choice, names
from hei.data.readers.coordinates import coordinates, may_be_mesh, mesh_direction
from hei.data.readers.layout import Slot, layout
from hei.data.readers.limits import check_frames, check_size
from hei.data.readers.log import Log, quoted
from hei.data.readers.options import ReadOptions
from hei.data.readers.quantity import Quantity, coordinate, measured, step_for
from hei.data.readers.recording import Recording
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


def gridded_recordings(
    states: Sequence[Variable], variables: Sequence[Variable], options: ReadOptions, log: Log
) -> Iterator[Recording]:
    check_size(states[0].title, sum(state.size for state in states))
    for state in states:
        label = "/".join(state.group) if len(states) > 1 else ""
        yield from _recordings(state, choice.beside(state, variables), label, options, log)


def _recordings(
    state: Variable, others: list[Variable], label: str, options: ReadOptions, log: Log
) -> Iterator[Recording]:
    times = [v.size for v in others if v.role == (names.TIME, names.CERTAIN)]
    if times == [1] and 1 in state.shape and not options.step:
        check_frames(1)
    slots = layout(state, coordinates(state, others, options), options, log)
    used = [slot.coordinate.variable for slot in slots.values() if slot.coordinate]
    spare = [variable for variable in others if variable not in used]
    inputs = choice.known_inputs(spare, options)
    choice.report_unused([variable for variable in spare if variable not in inputs], state, log)

    trial_axes = [axis for axis, slot in slots.items() if slot.kind == names.TRIAL]
    order = sorted(set(slots) - set(trial_axes), key=lambda at: (slots[at].kind != names.TIME, at))
    axes = tuple(_axis(slots[at], state.shape[at], others, options, log) for at in order)
    placed = [measured(state, options, log), *(_placed(v, state, options, log) for v in inputs)]
    for index in np.ndindex(*(state.shape[axis] for axis in trial_axes)):
        at = dict(zip(trial_axes, index, strict=True))
        values, *known = (_one_trial(quantity, at, order) for quantity in placed)
        numbers = [f"{slots[axis].name} {number + 1}" for axis, number in at.items()]
        yield Recording(axes, values, tuple(known), " ".join([label, *numbers]).strip())


def _one_trial(quantity: Quantity, at: dict[int, int], order: list[int]) -> Quantity:
    values = quantity.values
    rest = [axis for axis in range(values.ndim) if axis not in order]
    index = tuple(at.get(axis, 0) % values.shape[axis] for axis in rest)
    return quantity.holding(values.transpose(*rest, *order)[index])


def _axis(
    slot: Slot, length: int, others: Sequence[Variable], options: ReadOptions, log: Log
) -> Quantity:
    if slot.coordinate:
        found = coordinate(slot.coordinate.variable, slot.coordinate.values, options, log)
        return Quantity(slot.name, found.values, found.unit, found.dated)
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
    return Quantity(slot.name, step * np.arange(length, dtype=np.float64))


def _placed(variable: Variable, state: Variable, options: ReadOptions, log: Log) -> Quantity:
    """A known input, with its axes where the state has them."""
    own = [axis for axis, length in enumerate(variable.shape) if length != 1]
    places = _places(variable, own, state)
    if len(places) != 1:
        raise InputError(
            f"the known input {variable.title} has shape {variable.shape}, which fits the state's "
            f"{state.shape} in {'several ways' if places else 'no way'}; save it in that shape."
        )
    quantity = measured(variable, options, log)
    values = quantity.values.reshape(variable.extent).transpose(np.argsort(places[0]).tolist())
    shape = [length if axis in places[0] else 1 for axis, length in enumerate(state.shape)]
    return quantity.holding(values.reshape(shape))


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
