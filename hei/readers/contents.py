"""From the variables of one file or object to its recordings, whatever their arrangement."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from hei.errors import InputError
from hei.readers import choice, names
from hei.readers.gridded import gridded_candidates, gridded_recordings
from hei.readers.limits import check_frames
from hei.readers.log import Log, listed
from hei.readers.options import ReadOptions
from hei.readers.recording import Recording
from hei.readers.reshape import bare_columns, is_bare_table, lengthened
from hei.readers.rows import row_recordings
from hei.readers.variable import Variable

FEWEST_COLUMNS = 3


def recordings(
    variables: Sequence[Variable], options: ReadOptions, log: Log
) -> Iterator[Recording]:
    variables = [_with_name(variable, options) for variable in variables if variable.size]
    if not variables:
        raise InputError("there is no array of numbers in it; save the state and its coordinates.")
    states = _gridded_states(variables, options)
    if not states:
        yield from _from_tables(variables, options, log)
        return
    others = choice.beside(states[0], variables)
    if len(states) == 1 and is_bare_table(states[0], others) and not options.step:
        yield from row_recordings(*bare_columns(states[0], others, options), log)
    else:
        yield from gridded_recordings(states, variables, options, log)


def _with_name(variable: Variable, options: ReadOptions) -> Variable:
    """--var names a bare array, having nothing else to pick."""
    if variable.label or not options.var:
        return variable
    return replace(variable, label=options.var.partition("[")[0])


def _gridded_states(variables: Sequence[Variable], options: ReadOptions) -> list[Variable]:
    longest = max((variable.size for variable in variables if len(variable.extent) == 1), default=0)
    if all(len(variable.extent) < 2 or variable.size < longest for variable in variables):
        return []
    if options.var:
        states = choice.requested_states(variables, options)
        return [state for state in states if len(state.extent) > 1]
    candidates = gridded_candidates(variables, options)
    return choice.inferred_states(candidates, options) if candidates else []


def _from_tables(
    variables: Sequence[Variable], options: ReadOptions, log: Log
) -> Iterator[Recording]:
    vectors = [variable for variable in variables if len(variable.extent) == 1]
    tables = {}
    for group in dict.fromkeys(vector.group for vector in vectors):
        members = [vector for vector in vectors if vector.group == group]
        rows = max(vector.size for vector in members)
        if len(columns := [v for v in members if v.size == rows]) >= FEWEST_COLUMNS:
            tables["/".join(group)] = columns
    if not tables:
        if all(v.size == 1 for v in variables if v.role[0] == names.TIME) and any(
            v.role[0] == names.TIME for v in variables
        ):
            check_frames(1)
        raise InputError(
            f"there is {listed(f'{v.title} of shape {v.shape}' for v in variables)}, but a trial "
            "needs a state that varies over time and space: one array with an axis for each, "
            "or equally long columns such as t, x and u."
        )
    for group_name, columns in tables.items():
        for recording in row_recordings(lengthened(columns, options, log), options, log):
            label = f"{group_name} {recording.label}" if len(tables) > 1 else recording.label
            yield replace(recording, label=label.strip())
