"""How a text table is written: its encoding, delimiter, header and decimal mark."""

import codecs
import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from hei.errors import InputError
from hei.readers import names, units
from hei.readers.dates import CLOCK, MOMENT
from hei.readers.limits import MANY_POINTS
from hei.readers.log import counted, note
from hei.readers.options import ReadOptions
from hei.readers.tables import cells
from hei.readers.tables.programs import as_meant

SPACES = " "
DELIMITERS = ("\t", ";", "|", ",", SPACES)
OPEN_CELL = re.compile(r'(^|[,;\t])"[^"]*$')
# A unit in brackets belongs to the name before it, and so does COMSOL's `@ t=0.1`.
SPACED_CELL = re.compile(
    r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?'
    r"(?: @ (?:\S+, )*\S+(?: (?:[mµun]?s|min|h|d)(?=\s\s|\s*$))?)?"
)
# The commas that a date may hold: in `Feb 1, 2024`, before its time, and in its seconds.
DATE_COMMAS = re.compile(r"(?<=\d), ?(?=\d{4}\b ?,? ?\d+:|\d{4}$|\d+:\d)|(?<=:\d\d),(?=\d+$)")
STATISTICS = {"smp", "avg", "min", "max", "std", "tot", "wvc", "med", "tmn", "tmx"}
VOTING_ROWS, HEADER_LINES = 50, 4


class NoTable(InputError):
    """A workbook passes over such a sheet."""


@dataclass(frozen=True)
class Dialect:
    """`labels` is empty for a table with no header. `skipped` counts the lines before the data."""

    delimiter: str
    decimal: str
    labels: tuple[str, ...]
    skipped: int
    width: int


def encoding_of(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 3 * head[1::2].count(0) > len(head):
        return "utf-16-le"
    if 3 * head[::2].count(0) > len(head):
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def sniff(lines: list[str], options: ReadOptions, delimiter: str = "") -> Dialect:
    if {"% Grid", "% Data"} & {line.strip() for line in lines}:
        raise InputError("this is COMSOL's Grid or Sectionwise format; export it as Spreadsheet.")
    lines = _with_quotes_closed(lines)
    delimiter = delimiter or max(DELIMITERS, key=lambda delimiter: _fitness(lines, delimiter))
    rows = [split(line, delimiter) for line in lines]
    columns = _value_columns(rows)
    start = next((at for at, row in enumerate(rows) if _is_data(row, columns)), None)
    if start is None:
        raise NoTable("this text holds no table of numbers; give rows such as t,x,u.")
    # Below a row that plainly names the coordinates, a row with a bad cell is data too.
    if header := [at for at in range(start) if _is_named(rows[at])]:
        below = range(header[-1] + 1, start)
        start = next((at for at in below if sum(map(is_value, rows[at])) > 1), start)
    above = [line.lstrip("#% ") for line in lines[:start] if line.strip(f"#%-=\"' {delimiter}")]
    # Any long sentence has as many words as a table has columns.
    near = above[-HEADER_LINES:] if delimiter == SPACES else above
    labels, used = _header([_names(line, delimiter, rows[start]) for line in near], len(columns))
    labels = as_meant(labels, "\n".join(lines[:start]), delimiter)
    clocks = [at for at, cell in enumerate(rows[start]) if at and CLOCK.fullmatch(cell)]
    if delimiter == SPACES and clocks and len(labels) == len(rows[start]) - 1:  # One name for two.
        labels = (*labels[: clocks[0] - 1], "date", *labels[clocks[0] - 1 :])
    if len(above) > used:
        note(f"{counted(len(above) - used, 'line')} above the table left out.")
    body = (cell for row in rows[start:] for cell in row)
    decimal = options.decimal or cells.decimal_mark(body, delimiter)
    if decimal == ",":
        note("The decimal mark is a comma.")
    return Dialect(delimiter, decimal, labels, start, max(len(labels), *map(len, rows[start:])))


def is_value(cell: str) -> bool:
    return cells.is_meant_as_number(cell) or MOMENT.match(cell) is not None


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return [cells.trimmed(cell.strip('"')) for cell in SPACED_CELL.findall(line)]
    row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cells.trimmed(cell) for cell in row]


def _names(line: str, delimiter: str, row: list[str]) -> list[str]:
    """Over numbers that spaces separate, the names may have commas or wider gaps between them."""
    gaps = (r"\s\s+|\t", ";", ",") if delimiter == SPACES else ()
    ways = [split(line, delimiter)]
    ways += ([cells.trimmed(n).strip('"') for n in re.split(gap, line.strip())] for gap in gaps)
    fitting = (way for way in ways if len(way) == len(row) and all(n[-1:] not in ",;" for n in way))
    return next(fitting, ways[0])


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
    rows = [split(line, delimiter) for line in [*filter(str.strip, lines)][-VOTING_ROWS:]]
    found = [cell for row in rows if any(map(is_value, row)) for cell in row if cell]
    whole = sum(map(_is_one_value, found))
    several = len(_value_columns(rows)) > 1
    # Tabs, semicolons and bars are never part of a number, as commas and spaces can be.
    return several, 1.0 if delimiter in "\t;|" else whole / max(len(found), 1)


def _is_one_value(cell: str) -> bool:
    """A date matches from its start, so the rest of a row can hide behind it."""
    if cells.is_meant_as_number(cell):
        return True
    rest = DATE_COMMAS.sub(" ", cell)
    return bool(MOMENT.match(cell)) and not re.search(r"[,;|]", rest) and rest.count(" ") < 6


def _value_columns(rows: list[list[str]]) -> list[int]:
    """The columns that hold numbers or dates, judged by the last rows."""
    last = [row for row in rows if any(row)][-VOTING_ROWS:]
    held = ((at, cell) for row in last for at, cell in enumerate(row) if cell)
    votes = Counter(at for at, cell in held if is_value(cell) or cell.casefold() in cells.ABSENT)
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
    if len(above) > 2 and 2 * sum(cell.casefold() in STATISTICS for cell in above[-1]) > columns:
        labels, used = _header(above[:-1], columns)  # A Campbell logger's row of statistics.
        return labels, used + 1
    full = [row for row in above if sum(map(bool, row)) >= max(2, columns - 1) or _is_named(row)]
    if not full:
        return (), 0
    at = max(index for index, row in enumerate(above) if row is full[-1])
    if at and (placed := _placed_below(above[at - 1], above[at])):
        return placed, 2
    if at + 1 < len(above) and _is_units(above[at + 1]):
        at += 1
    if not (at and len(above[at - 1]) >= columns and _is_units(above[at])):
        return tuple(above[at]), 1
    pairs = zip_longest(above[at - 1], above[at], fillvalue="")
    return tuple(_with_unit(name, unit.strip("()[]")) for name, unit in pairs), 2


def _placed_below(labels: list[str], row: list[str]) -> tuple[str, ...]:
    """Under `time, TC1, TC2`, a row such as `depth (cm), 5, 10` places the columns."""
    name, unit = names.split_unit(row[0])
    is_time = names.role(*names.split_unit(labels[0]))[0] == names.TIME
    places = [cell for cell in row[1:] if cell]
    is_place = names.is_position(names.role(name, unit)[0])
    if not (is_time and is_place and all(map(is_value, places))):
        return ()
    return (labels[0], *(f"{name}={cell}{unit or ''}" if cell else "" for cell in row[1:]))


def _with_unit(label: str, unit: str) -> str:
    name, own = names.split_unit(label)
    if unit in ("", "TS", "RN"):  # The last two are Campbell's marks for a date and a row number.
        return label
    return f"{label if re.search(r'[0-9]', own or '') else name} ({unit})"


def _is_named(row: list[str]) -> bool:
    kinds = [names.role(*names.split_unit(cell))[0] for cell in row]
    return names.TIME in kinds and any(map(names.is_position, kinds))


def _is_units(row: list[str]) -> bool:
    bare = [cell.strip("()[]") for cell in row if cell]
    are_names = any(names.role(c)[1] == names.CERTAIN or re.search(r"[_=]-?\d", c) for c in bare)
    if are_names or len(set(filter(units.is_time, bare))) > 2:  # As in year, day and hour.
        return False
    bracketed = all(cell[0] in "([" for cell in row if cell)
    known = sum(units.is_known(cell) or cell in ("%", "TS", "C", "F") for cell in bare)
    has_axis = any(units.is_time(cell) or units.is_length(cell) for cell in bare)
    return bracketed or has_axis or "TS" in bare[:1] or (len(set(bare)) < len(bare) < 2 * known)
