"""From the variables of one file or object to its trials, whatever their arrangement."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NoReturn

from hei.data.readers import names
from hei.data.readers.grids.arrays import gridded_candidates, gridded_trials
from hei.data.readers.limits import check_frames, check_points
from hei.data.readers.log import Log, listed, quoted
from hei.data.readers.options import ReadOptions
from hei.data.readers.raw_trial import RawTrial
from hei.data.readers.states import beside, inferred_states, requested_states, unnumbered
from hei.data.readers.tables.rows import row_trials
from hei.data.readers.tables.wide import bare_columns, is_bare_table, lengthened
from hei.data.readers.variable import Variable
from hei.errors import InputError

FEWEST_COLUMNS = 3


def raw_trials(variables: Sequence[Variable], options: ReadOptions, log: Log) -> Iterator[RawTrial]:
    variables = [_with_name(variable, options) for variable in variables]
    states = _gridded_states(variables, options)
    if not states:
        yield from _from_tables(variables, options, log)
        return
    others = beside(states[0], variables)
    if len(states) == 1 and is_bare_table(states[0], others) and not options.step:
        yield from row_trials(*bare_columns(states[0], others, options), log)
    else:
        yield from gridded_trials(states, variables, options, log)


def _with_name(variable: Variable, options: ReadOptions) -> Variable:
    """--var names a bare array, having nothing else to pick."""
    if variable.label or not options.var:
        return variable
    return replace(variable, label=options.var.partition("[")[0])


def _gridded_states(variables: Sequence[Variable], options: ReadOptions) -> list[Variable]:
    longest = max((variable.size for variable in variables if len(variable.extent) == 1), default=0)
    if all(len(variable.extent) < 2 or variable.size <= longest for variable in variables):
        return []
    if options.var:
        states = requested_states(variables, options)
        return [state for state in states if len(state.extent) > 1]
    candidates = gridded_candidates(variables, options)
    return inferred_states(candidates, options) if candidates else []


def _from_tables(
    variables: Sequence[Variable], options: ReadOptions, log: Log
) -> Iterator[RawTrial]:
    tables = _tables(variables)
    if not tables:
        _refuse(variables)
    if len(tables) > 1:
        chosen = requested_states(variables, options) or [c[0] for c in tables.values()]
        if not options.var and len(set(map(unnumbered, tables))) > 1:
            groups = listed(quoted("/".join(group)) for group in tables)
            raise InputError(f"{groups} each hold a table; pick one with --var GROUP/STATE.")
        tables = {v.group: tables[v.group] for v in chosen if v.group in tables}
    for group, columns in tables.items():
        for trial in row_trials(lengthened(columns, options, log), options, log):
            label = f"{'/'.join(group)} {trial.label}" if len(tables) > 1 else trial.label
            yield replace(trial, label=label.strip())


def _tables(variables: Sequence[Variable]) -> dict[tuple[str, ...], list[Variable]]:
    """In each group, the longest vectors, if there are enough of them to be a table."""
    groups: dict[tuple[str, ...], list[Variable]] = defaultdict(list)
    for variable in variables:
        if len(variable.extent) == 1 and variable.size:
            groups[variable.group].append(variable)
    rows = {group: max(vector.size for vector in vectors) for group, vectors in groups.items()}
    tables = {group: [v for v in groups[group] if v.size == rows[group]] for group in groups}
    return {group: columns for group, columns in tables.items() if len(columns) >= FEWEST_COLUMNS}


def _refuse(variables: Sequence[Variable]) -> NoReturn:
    for variable in variables:
        if variable.role == (names.TIME, names.CERTAIN):
            check_frames(variable.size)
        elif variable.role == ("x", names.CERTAIN):
            check_points(variable.title, variable.size)
    found = listed(f"{variable.title} of shape {variable.shape}" for variable in variables)
    raise InputError(
        f"there is {found or 'no array'}, but a trial needs a state that varies over time and "
        "space: one array with an axis for each, or equally long columns such as t, x and u."
    )
