"""Excel workbooks. Each sheet is written out as text, and then read as any other table."""

import csv
import warnings
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, time, timedelta
from io import StringIO
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from hei.data.split import FEWEST_FRAMES
from hei.errors import InputError
from hei.readers.formats.text import first_lines, rows_of, variables_of
from hei.readers.limits import SAVE_LESS, check_bytes, check_size
from hei.readers.log import listed, note, quoted
from hei.readers.options import ReadOptions
from hei.readers.states import unnumbered
from hei.readers.tables.dialect import NoTable, sniff
from hei.readers.variable import Opened, Variable

FEWEST_CELLS = 3 * FEWEST_FRAMES
DAY_ZERO = {1900: datetime(1899, 12, 31), 1904: datetime(1904, 1, 1)}


def open_workbook(path: Path, options: ReadOptions) -> Opened:
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions, which hold no data.
        sheets = _sheets(file) if file.read(2) == b"PK" else _old_sheets(path)
        if unknown := [name for name in options.sheet if name not in sheets]:
            held = listed(map(quoted, sheets))
            raise InputError(
                f"the sheets are {held}, and not {quoted(unknown[0])}; correct --sheet."
            )
        tables = {name: _table(sheets[name], options) for name in options.sheet or sheets}
    yield _chosen(tables, options)


def _chosen(tables: dict[str, list[Variable]], options: ReadOptions) -> list[Variable]:
    """Numbered sheets with the same columns belong together. Others are a question."""
    found = {name: table for name, table in tables.items() if table}
    if not found:
        raise InputError(
            "no sheet holds a table of numbers; if its cells are formulas, open it in Excel and "
            "save it, so that their values are stored."
        )
    if empty := [quoted(name) for name in tables if name not in found]:
        note(f"No table was found in the sheet{'s' * (len(empty) > 1)} {listed(empty)}.")
    kinds = {(unnumbered((name,)), *sorted(v.label for v in own)) for name, own in found.items()}
    if len(kinds) > 1 and not options.sheet:
        raise InputError(
            f"the sheets {listed(map(quoted, found))} each hold a table; name one, or several "
            f"trials, as in --sheet {quoted(next(iter(found)))}."
        )
    several = len(found) > 1
    return [replace(v, group=(name,) * several + v.group) for name in found for v in found[name]]


def _table(rows: Iterable[Iterable[Any]], options: ReadOptions) -> list[Variable]:
    text = StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    cells = 0
    for row in rows:
        written = [_written(cell, options.decimal or ".") for cell in row]
        cells += len(written)
        check_size("a sheet", cells, SAVE_LESS)
        check_bytes("a sheet", text.tell())
        writer.writerow(written)
    text.seek(0)
    try:
        dialect = sniff(first_lines(text), options, delimiter="\t")
    except NoTable:
        return []
    table = rows_of(text, dialect)
    return variables_of(table, dialect, options) if table.size >= FEWEST_CELLS else []


def _written(cell: Any, decimal: str) -> str:
    if isinstance(cell, float):
        return repr(cell).replace(".", decimal)
    if isinstance(cell, datetime) and cell.year in DAY_ZERO and cell.month < 3:
        cell -= DAY_ZERO[cell.year]  # A time of day, past midnight.
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if cell is None else " ".join(str(cell).split())


def _sheets(file: Any) -> dict[str, Iterable[Iterable[Any]]]:
    import openpyxl

    with ZipFile(file) as archive:
        check_bytes("this workbook, once unpacked,", sum(m.file_size for m in archive.infolist()))
    book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some writers state them wrongly.
    return {sheet.title: sheet.iter_rows(values_only=True) for sheet in book.worksheets}


def _old_sheets(path: Path) -> dict[str, Iterable[Iterable[Any]]]:
    import xlrd

    check_bytes("this workbook", path.stat().st_size)
    book = xlrd.open_workbook(path, logfile=StringIO(), ragged_rows=True, use_mmap=False)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    return {sheet.name: (map(value, row) for row in sheet.get_rows()) for sheet in book.sheets()}
