"""How a text table is written: its encoding, delimiter, header and decimal mark."""

import codecs
import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from hei.data.readers import names, units
from hei.data.readers.dates import MOMENT
from hei.data.readers.limits import MANY_POINTS
from hei.data.readers.log import Log, counted
from hei.data.readers.options import ReadOptions
from hei.data.readers.tables import cells
from hei.errors import InputError

SPACES = " "
DELIMITERS = ("\t", ";", "|", ",", SPACES)
MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
OPEN_CELL = re.compile(r'(^|[,;\t])"[^"]*$')
VOTING_ROWS = 50


@dataclass(frozen=True)
class Dialect:
    """`labels` is empty for a table with no header. `skipped` counts the lines before the data."""

    delimiter: str
    decimal: str
    labels: tuple[str, ...]
    skipped: int
    width: int


def encoding_of(head: bytes) -> str:
    for marks, encoding in MARKS:
        if head.startswith(marks):
            return encoding
    if 3 * head[1::2].count(0) > len(head):
        return "utf-16-le"
    if 3 * head[::2].count(0) > len(head):
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def sniff(lines: list[str], options: ReadOptions, log: Log) -> Dialect:
    lines = _with_quotes_closed(lines)
    delimiter = max(DELIMITERS, key=lambda delimiter: _fitness(lines, delimiter))
    rows = [split(line, delimiter) for line in lines]
    columns = _value_columns(rows)
    start = next((at for at, row in enumerate(rows) if _is_data(row, columns)), None)
    if start is None:
        raise InputError("this text holds no table of numbers; give rows such as t,x,u.")
    # Below a row that plainly names the coordinates, a row with a bad cell is data too.
    if header := [at for at in range(start) if _is_named(rows[at])]:
        below = range(header[-1] + 1, start)
        start = next((at for at in below if sum(map(is_value, rows[at])) > 1), start)
    above = [line.lstrip("#% ") for line in lines[:start] if line.strip(f"#%-=\"' {delimiter}")]
    labels, used = _header([split(line, delimiter) for line in above], len(columns))
    if len(above) > used:
        log.note(f"{counted(len(above) - used, 'line')} above the table left out.")
    body = (cell for row in rows[start:] for cell in row)
    decimal = options.decimal or cells.decimal_mark(body, delimiter)
    if decimal == ",":
        log.note("The decimal mark is a comma.")
    return Dialect(delimiter, decimal, labels, start, max(len(labels), *map(len, rows[start:])))


def is_value(cell: str) -> bool:
    return cells.is_meant_as_number(cell) or MOMENT.match(cell) is not None


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:  # A unit in brackets belongs to the name before it.
        found = re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?', line)
        return [cells.trimmed(cell.strip('"')) for cell in found]
    row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cells.trimmed(cell) for cell in row]


def _with_quotes_closed(lines: list[str]) -> list[str]:
    """A quoted cell may hold a line break. Its row moves to its first line, leaving blanks."""
    closed = list(lines)
    opened = None
    for at, line in enumerate(lines):
        if opened is not None and at == opened[1] + 1 and '"' in line:
            closed[opened[0]] += f" {line}"
            closed[at] = ""
            opened = (opened[0], at) if closed[opened[0]].count('"') % 2 else None
        else:
            opened = (at, at) if line.count('"') % 2 and OPEN_CELL.search(line) else None
    return closed


def _fitness(lines: list[str], delimiter: str) -> tuple[bool, float]:
    """A delimiter is right when it leaves several columns, and the fewest cells unreadable."""
    rows = [split(line, delimiter) for line in lines[-VOTING_ROWS:]]
    found = [cell for row in rows for cell in row if cell]
    whole = sum(is_value(cell) and not re.search(r"[;|\t]", cell) for cell in found)
    several = len(_value_columns(rows)) > 1
    # Tabs, semicolons and bars are never part of a number, as commas and spaces can be.
    return several, 1.0 if delimiter in "\t;|" else whole / max(len(found), 1)


def _value_columns(rows: list[list[str]]) -> list[int]:
    """The columns that hold numbers or dates, judged by the last rows."""
    last = [row for row in rows if any(row)][-VOTING_ROWS:]
    votes = Counter(
        at
        for row in last
        for at, cell in enumerate(row)
        if is_value(cell) or (cell and cell.casefold() in cells.ABSENT)
    )
    return sorted(at for at, count in votes.items() if 2 * count > len(last))


def _is_data(row: list[str], columns: list[int]) -> bool:
    found = [row[at] if at < len(row) else "" for at in columns]
    values = [cell for cell in found if is_value(cell)]
    words = [cell for cell in found if not is_value(cell) and cell.casefold() not in cells.ABSENT]
    if len(values) < 2 or any(names.role(names.split_unit(word)[0])[0] for word in words):
        return False
    if is_value(found[0]):
        return True
    # Over a column a probe, a header is all numbers but for its corner.
    if len(found) > MANY_POINTS and all(map(cells.is_number, values)):
        numbers = [cells.number(cell, "," if "," in cell else ".") or 0.0 for cell in values]
        return len({low < high for low, high in pairwise(numbers)}) > 1
    return found[0] not in words


def _header(above: list[list[str]], columns: int) -> tuple[tuple[str, ...], int]:
    """The labels, with any row of units joined to them, and the number of lines that they took."""
    full = [row for row in above if sum(map(bool, row)) >= max(2, columns - 1) or _is_named(row)]
    if not full:
        return (), 0
    at = max(index for index, row in enumerate(above) if row is full[-1])
    if at + 1 < len(above) and _is_units(above[at + 1]):
        at += 1
    if not (at and len(above[at - 1]) >= columns and _is_units(above[at])):
        return tuple(above[at]), 1
    pairs = zip_longest(above[at - 1], above[at], fillvalue="")
    return tuple(_with_unit(name, unit.strip("()[]")) for name, unit in pairs), 2


def _with_unit(label: str, unit: str) -> str:
    return f"{names.split_unit(label)[0]} ({unit})" if unit else label


def _is_named(row: list[str]) -> bool:
    kinds = [names.role(*names.split_unit(cell))[0] for cell in row]
    return names.TIME in kinds and any(map(names.is_position, kinds))


def _is_units(row: list[str]) -> bool:
    bare = [cell.strip("()[]") for cell in row if cell]
    if any(names.role(cell)[1] == names.CERTAIN for cell in bare):
        return False
    bracketed = all(cell[0] in "([" for cell in row if cell)
    return bracketed or any(units.is_time(cell) or units.is_length(cell) for cell in bare)
