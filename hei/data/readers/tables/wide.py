"""Other shapes of table, rewritten with one named column a quantity and one row an observation."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hei.data.readers import names, units
from hei.data.readers.limits import MANY_POINTS
from hei.data.readers.log import Log, quoted
from hei.data.readers.named_array import step_for
from hei.data.readers.options import ReadOptions
from hei.data.readers.variable import Variable, named
from hei.errors import InputError

NUMBER = re.compile(r"((?:(?<![A-Za-z\d])[+-])?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)")
FEWEST_PROBES = 5


def is_bare_table(variable: Variable, others: Sequence[Variable]) -> bool:
    """A matrix too narrow to be a grid, with nothing beside it that says that it is one."""
    if len(variable.shape) != 2 or any(variable.dims) or any(v.role[0] for v in others):
        return False
    return 3 <= variable.shape[1] < MANY_POINTS <= variable.shape[0] / MANY_POINTS


def bare_columns(
    matrix: Variable, others: Sequence[Variable], options: ReadOptions
) -> tuple[list[Variable], ReadOptions]:
    """The columns, named by a list of texts in the file or by --axes."""
    width = matrix.shape[1]
    stored = [v for v in others if not v.numeric and v.extent == (width,)]
    labels = list(stored[0].values().ravel().astype(str)) if stored else list(options.axes)
    if len(labels) == width - 1:
        labels.append(options.var or "u")
    if len(labels) != width:
        raise InputError(
            f"{matrix.title} has {width} columns with no names; name them in order, as in "
            f"--axes {','.join([*'txyzvwp'[: width - 1], 'u'])}."
        )
    values = matrix.values()
    columns = [Variable.of(str(label), values[:, at]) for at, label in enumerate(labels)]
    var = options.var if options.var in labels else None
    return columns, replace(options, var=var, axes=options.axes if stored else ())


def lengthened(columns: Sequence[Variable], options: ReadOptions, log: Log) -> list[Variable]:
    """A wide table, with a column for each probe or frame, as a long one. Others are unchanged."""
    families: dict[tuple[str, ...], list[Variable]] = defaultdict(list)
    for column in columns:
        families[tuple(NUMBER.split(column.label.casefold())[::2])].append(column)
    probes = max(families.values(), key=len)
    rest = [column for column in columns if column not in probes]
    is_wide = len(probes) >= FEWEST_PROBES or [column.role[0] for column in rest] == [names.TIME]
    if not is_wide or not NUMBER.search(probes[0].label) or named(probes, options.var or ""):
        return list(columns)
    if text := next((probe for probe in probes if not probe.numeric), None):
        raise InputError(f"column {text.title} holds text; name that text with --missing.")
    keys = _with_corner_named(rest, options)
    across = _header_coordinates(probes, keys, options, log)
    log.note(f"Each of {len(probes)} columns, from {quoted(probes[0].label)}, is one point.")
    state = np.concatenate([probe.values().ravel() for probe in probes])
    return [
        *(_repeated(key, len(probes)) for key in keys),
        *(Variable.of(label, np.repeat(at, probes[0].size)) for label, at in across.items()),
        Variable.of(options.var or "u", state, stated_unit=_state_unit(probes[0])),
    ]


def _repeated(key: Variable, times: int) -> Variable:
    return replace(
        key, shape=(key.size * times,), load=lambda _: np.tile(key.values().ravel(), times)
    )


def _state_unit(probe: Variable) -> str | None:
    unit = probe.unit
    is_coordinate_unit = unit and (
        NUMBER.search(unit) or units.is_time(unit) or units.is_length(unit)
    )
    return None if is_coordinate_unit else unit


def _with_corner_named(keys: list[Variable], options: ReadOptions) -> list[Variable]:
    if any(key.role[0] or named([key], options.time or "?") for key in keys):
        return keys
    if len(keys) != 1 or len(options.axes) != 2:
        raise InputError(
            "the table has a column for each point, but no name says what its rows are; head the "
            "first column t or x, or give the order of rows and columns, as in --axes t,x."
        )
    return [replace(keys[0], label=options.axes[0])]


def _header_coordinates(
    probes: list[Variable], keys: list[Variable], options: ReadOptions, log: Log
) -> dict[str, np.typing.NDArray[np.float64]]:
    """The coordinates that the headers spell, as in `x=0.1`, `0.1 mm` or `probe 3`."""
    parts = NUMBER.split(probes[0].label)
    numbers = np.array([NUMBER.findall(probe.label) for probe in probes], dtype=np.float64).T
    varying = [at for at, values in enumerate(numbers) if np.ptp(values)]
    found = {}
    for at in varying:
        before, after = parts[2 * at], parts[2 * at + 2]
        stated = re.search(r"([A-Za-z]+) ?= ?$|\b([txyzTXYZ])[ _]?$", before)
        name = stated[stated.lastindex or 0] if stated else _missing_axis(keys, options)
        unit = next((word for word in re.findall(r"\w+", after)[:1] if units.is_known(word)), "")
        unit = unit if unit and (units.is_time(unit) or units.is_length(unit)) else ""
        counts = "=" not in before and not unit and np.all(np.diff(np.sort(numbers[at])) == 1)
        if counts and step_for(name, options) is None:
            advice = f"give their spacing, as in --step {name}=0.1"
            if before.strip():
                raise InputError(
                    f"columns such as {quoted(probes[0].label)} are numbered but not placed; "
                    f"{advice}, or head them as in {name}=0.25."
                )
            log.warn(f"The headers were taken as values of {name}; if they only count, {advice}.")
        found[f"{name} ({unit})" if unit else name] = numbers[at]
    if not found or len(found) < len(varying):
        raise InputError(
            f"headers such as {quoted(probes[0].label)} do not place their columns; "
            "write them as in 'x=0.1 y=0.2'."
        )
    return found


def _missing_axis(keys: list[Variable], options: ReadOptions) -> str:
    for name in (*options.axes, *options.step):
        if not any(names.same_axis(name, key.name) for key in keys):
            return name
    kinds = {key.role[0] for key in keys} | ({names.TIME} if options.time else set())
    return next((name for name in (names.TIME, *names.DIRECTIONS) if name not in kinds), "column")
