"""From data files, or objects in memory, to trials that share their columns."""

import os
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hei.data.columns import Columns
from hei.data.readers import names
from hei.data.readers.agreement import agreed, is_repeat
from hei.data.readers.arrangement import raw_trials
from hei.data.readers.formats import open_file
from hei.data.readers.formats.memory import object_variables
from hei.data.readers.limits import check_size
from hei.data.readers.log import Log, printable, quoted
from hei.data.readers.options import ReadOptions
from hei.data.readers.raw_trial import RawTrial
from hei.data.readers.tidying import tidied
from hei.data.readers.variable import Variable
from hei.data.trial import Trial
from hei.errors import InputError
from hei.language import is_token

ONE_TRIAL = "There is one trial, so nothing tests whether a law transfers to another; add a second."


@dataclass(frozen=True, eq=False)
class Reading:
    """Trials that share their column names, with every inference made in reading them.

    `sources` labels each trial. `units` and `file_names` are keyed by column name, and hold only
    the units that were stated and the names that had to change.
    """

    trials: tuple[Trial, ...]
    sources: tuple[str, ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    file_names: Mapping[str, str] = field(default_factory=dict)


def read_trials(paths: Sequence[Path | str], options: ReadOptions | None = None) -> Reading:
    """The trials in some data files. Raises InputError rather than guess."""
    return read_data(list(paths), options)


def read_data(
    data: Any, options: ReadOptions | None = None, *, coords: Mapping[str, Any] | None = None
) -> Reading:
    """The trials in one item, or in a list of them.

    An item is a path, an xarray object, a pandas DataFrame, a mapping of names to arrays, or a
    bare array. `coords` gives arrays their coordinates, in the order of the axes.
    """
    options = options or ReadOptions()
    items = list(data) if isinstance(data, list | tuple) else [data]
    if not items:
        raise InputError("No data was given; name at least one trial.")
    log = Log()
    trials: list[tuple[str, RawTrial]] = []
    for item, source in zip(items, _sources(items), strict=True):
        with log.about(source), _opened(item, coords, options, log) as variables:
            found = list(raw_trials(variables, options, log))
        while found:  # Each is let go once tidied, so that no two copies of it are kept.
            label = printable(f"{source} [{found[0].label}]" if found[0].label else source)
            with log.about(label):
                _add(trials, label, tidied(found.pop(0), options, log), log)
    if len(trials) == 1:
        log.warn(ONE_TRIAL)
    return _reading(trials, options, log)


def _sources(items: list[Any]) -> list[str]:
    """File names, with their folders where the names alone would be confused."""
    paths = {at: Path(item) for at, item in enumerate(items) if isinstance(item, str | os.PathLike)}
    distinct = set(paths.values())
    depth = 1
    while len({path.parts[-depth:] for path in distinct}) < len(distinct):
        depth += 1
    return [
        str(Path(*paths[at].parts[-depth:])) if at in paths else f"trial {at + 1}"
        for at in range(len(items))
    ]


def _opened(
    item: Any, coords: Mapping[str, Any] | None, options: ReadOptions, log: Log
) -> AbstractContextManager[list[Variable]]:
    if isinstance(item, str | os.PathLike):
        return open_file(Path(item), options, log)
    return nullcontext(object_variables(item, coords, options))


def _add(trials: list[tuple[str, RawTrial]], label: str, new: RawTrial, log: Log) -> None:
    if trials:
        new = agreed(new, trials[0][1], log)
    if twin := next((name for name, old in trials if is_repeat(new, old)), None):
        log.warn(f"This repeats the data of {twin}, and was left out.")
        return
    trials.append((label, new))
    check_size("the trials so far", sum(recording.state.values.size for _, recording in trials))


def _reading(trials: list[tuple[str, RawTrial]], options: ReadOptions, log: Log) -> Reading:
    sources, found = zip(*trials, strict=True)
    first: RawTrial = found[0]
    tokens = _as_spelled(_tokens(first), options.atoms)
    count = len(first.axes)
    columns = Columns(tuple(tokens[1:count]), tokens[0], tokens[count], tuple(tokens[count + 1 :]))
    pairs = list(zip(tokens, first.arrays, strict=True))
    renamed = {token: q.name for token, q in pairs if q.name not in ("", token)}
    for token, name in renamed.items():
        log.note(f"{quoted(name)} is called {token} in laws.")
    stated = {token: printable(q.unit) for token, q in pairs if q.unit}
    made = tuple(_trial(trial, columns) for trial in found)
    return Reading(made, sources, log.notes, log.warnings, stated, renamed)


def _tokens(trial: RawTrial) -> list[str]:
    """A valid name is kept as it is; the others must then keep clear of it."""
    positions = names.DIRECTIONS[: len(trial.axes) - 1]
    fallbacks = ["t", *positions, "u", *("v" for _ in trial.known)]
    own = [array.name for array in trial.arrays]
    tokens: list[str] = []
    for name, fallback in zip(own, fallbacks, strict=True):
        tokens.append(names.token(name, fallback, {*tokens, *(set(own) - {name})}))
    return tokens


def _as_spelled(tokens: list[str], atoms: list[str]) -> list[str]:
    """A law may write `u` for `U`, or `t` for `time`."""
    spelled = list(tokens)
    for atom in atoms:
        alike = [token for token in spelled if token not in atoms and names.same_axis(atom, token)]
        if atom not in spelled and len(alike) == 1 and is_token(atom):
            spelled[spelled.index(alike[0])] = atom
    return spelled


def _trial(trial: RawTrial, columns: Columns) -> Trial:
    times, *axes = (axis.values for axis in trial.axes)
    state, *known = (np.ascontiguousarray(q.values) for q in (trial.state, *trial.known))
    inputs = dict(zip(columns.inputs, known, strict=True))
    return Trial(columns, times, tuple(axes), state, inputs, scattered=trial.scattered)
