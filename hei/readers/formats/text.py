"""CSV, TSV and other delimited text, through pandas."""

import re
import warnings
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from hei.errors import InputError
from hei.readers.limits import check_bytes
from hei.readers.log import counted, note, warn
from hei.readers.options import ReadOptions
from hei.readers.tables.bare import are_probes, as_probes
from hei.readers.tables.calendar import with_clock_joined
from hei.readers.tables.cells import ABSENT, Cells, trimmed
from hei.readers.tables.dialect import SPACES, Dialect, encoding_of, is_value, sniff, split
from hei.readers.tables.programs import by_sweep
from hei.readers.tables.roles import holds_dates
from hei.readers.variable import Opened, Variable

SAMPLED_BYTES = 1 << 16
SAMPLED_LINES = 1000
REMARK = r"[#%](?!N/A|DIV|VALUE|NUM)|(?i:total|sum|mean|average|min|max)\W*$"


def open_text_table(path: Path, options: ReadOptions) -> Opened:
    with opened_text(path) as text:
        dialect = sniff(first_lines(text), options)
        table = rows_of(text, dialect)
        encoding = text.encoding
    if _is_cut_off(path, encoding, dialect):
        warn(f"Line {table.index[-1]} seems to be cut off, and was left out.")
        table = table[:-1]
    yield variables_of(table, dialect, options)


def opened_text(path: Path) -> TextIO:
    check_bytes("this text", path.stat().st_size)
    with path.open("rb") as file:
        encoding = encoding_of(file.read(SAMPLED_BYTES))
    if encoding == "cp1252":
        note("The text is not Unicode, and was read as Windows-1252.")
    return path.open(encoding=encoding, errors="replace")


def decoded(head: bytes) -> str:
    return head.decode(encoding_of(head), errors="replace")


def first_lines(text: TextIO) -> list[str]:
    """Enough to tell the dialect by. The stream is left at its start."""
    lines: list[str] = []
    characters = 0
    while len(lines) < SAMPLED_LINES and (line := text.readline()):
        lines.append(line.rstrip("\n"))
        characters += len(line)
        if characters > SAMPLED_BYTES and sum(4 * len(some) > len(line) for some in lines) > 20:
            break
    text.seek(0)
    return lines


def variables_of(table: Any, dialect: Dialect, options: ReadOptions) -> list[Variable]:
    """The named columns, or one bare array."""
    table = _without_remarks(table)
    cells = Cells(dialect.decimal, options.missing, "line")
    if dialect.labels:
        return _columns(table, dialect, cells)
    return _unheaded(table.dropna(axis="columns", how="all"), cells, options)


def rows_of(text: TextIO, dialect: Dialect) -> Any:
    """The rows below the header, indexed by line number."""
    import pandas

    gap = r"\s+" if dialect.delimiter == SPACES else dialect.delimiter
    how = {"decimal": dialect.decimal, "skipinitialspace": True, "skip_blank_lines": False}
    for _ in range(dialect.skipped):
        text.readline()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pandas.errors.DtypeWarning)
        try:
            table = pandas.read_csv(text, sep=gap, names=range(dialect.width), **how)
        except pandas.errors.ParserError as error:
            if ragged := re.search(r"fields in line (\d+)", str(error)):
                raise _too_many_cells(dialect.skipped + int(ragged[1])) from error
            raise
    table.index += dialect.skipped + 1
    return table


def _is_cut_off(path: Path, encoding: str, dialect: Dialect) -> bool:
    """Whether the last line has no ending, and stops well short of the lines before it."""
    with path.open("rb") as file:
        start = file.read(4)  # It may hold the byte order.
        file.seek(max(4, (path.stat().st_size - SAMPLED_BYTES) // 4 * 4))
        lines = re.split("[\r\n]+", (start + file.read()).decode(encoding, errors="replace"))
    if not lines[-1].strip() or len(lines) < 3:
        return False
    *before, last = (split(line, dialect.delimiter) or [""] for line in lines[1:][-20:])
    shortest = min(len(row[-1]) for row in before)
    is_short = len(last) < min(map(len, before)) or 0 < 2 * len(last[-1]) < shortest
    return is_short and is_value(last[0]) and last[-1].casefold() not in ABSENT | {"0", "0.0"}


def _too_many_cells(line: int) -> InputError:
    return InputError(
        f"line {line} has more cells than the table has columns; name every column, and put "
        "quotes round any cell that holds the delimiter."
    )


def _without_remarks(table: Any) -> Any:
    """Without blanks, comments, totals, footers and repeated headers."""
    is_comment = np.zeros(len(table), dtype=bool)
    has_value = table.select_dtypes("number").notna().any(axis="columns").to_numpy().copy()
    for name, column in table.select_dtypes(exclude="number").items():
        open_rows = ~has_value
        codes, distinct = column[open_rows].factorize()
        found = [isinstance(cell, int | float) or is_value(trimmed(cell)) for cell in distinct]
        has_value[open_rows] = np.array([*found, False])[codes]
        if name == 0:
            is_comment = column.astype(str).str.match(REMARK, na=False).to_numpy()
    kept = has_value & ~is_comment
    if remarks := int(table[~kept].notna().any(axis="columns").sum()):
        note(f"{counted(remarks, 'line')} of text within or below the table left out.")
    return table if kept.all() else table[kept]


def _columns(table: Any, dialect: Dialect, cells: Cells) -> list[Variable]:
    beyond = table.iloc[:, len(dialect.labels) :].notna().any(axis="columns")
    if beyond.any():
        raise _too_many_cells(beyond.idxmax())
    labels = list(dialect.labels)
    if dialect.decimal == ",":
        labels = [re.sub(r"(?<=\d),(?=\d)", ".", label) for label in labels]
    kept = [at for at, label in enumerate(labels) if label or table[at].notna().any()]
    # Some loggers repeat the time before each channel.
    kept = [k for k in kept if not (k and labels[k] == labels[0] and table[k].equals(table[0]))]
    return by_sweep([cells.column(labels[at] or f"column {at + 1}", table[at]) for at in kept])


def _unheaded(table: Any, cells: Cells, options: ReadOptions) -> list[Variable]:
    """One bare array, unless --at says that the time is followed by a column for each probe."""
    columns = [cells.column(str(at + 1), column) for at, column in table.items()]
    if len(columns) > 2 and all(map(holds_dates, columns[:2])):
        columns = with_clock_joined(columns, options)
    if len(columns) > 1 and are_probes(len(columns), options):
        return as_probes(columns)
    if not all(column.numeric for column in columns):
        raise InputError(
            "the table has no header; add a first line that names its columns, or if the time is "
            "followed by a column for each probe, give their positions with --at."
        )
    return [Variable.of("", np.column_stack([column.values() for column in columns]))]
