"""MATLAB's MAT files up to version 7: through SciPy, or mat-io if they hold dates or strings."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from hei.data.readers.formats.matlab_cells import with_cells_of_axes
from hei.data.readers.formats.memory import frame_columns
from hei.data.readers.limits import SAVE_LESS, check_size
from hei.data.readers.log import Log, quoted
from hei.data.readers.options import ReadOptions
from hei.data.readers.variable import Variable

NUMERIC_CLASSES = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
OBJECT_CLASSES = ("datetime", "duration", "string", "table", "timetable")
HEADER_BYTES = 128
OBJECTS_OFFSET = slice(116, 124)
COMPRESSED = 15


class Matlab:
    name = "MATLAB"

    def recognises(self, head: bytes) -> bool:
        return head[124:HEADER_BYTES] in (b"\x00\x01IM", b"\x01\x00MI")

    @contextmanager
    def open(self, path: Path, options: ReadOptions, log: Log) -> Iterator[list[Variable]]:
        sizes, listed = list(_sizes(path)), _listing(path)
        shared = sum(sizes[len(listed) :])  # All the objects lie in one last block.
        check_size("the file's dates, strings and tables", shared // 8, SAVE_LESS)
        variables = []
        for (name, (shape, kind)), size in zip(listed.items(), sizes, strict=False):
            if kind.removeprefix("complex ") in NUMERIC_CLASSES:
                variables.append(
                    Variable(name, shape, partial(_load, path, name), cost=prod(shape))
                )
            elif kind in ("struct", "cell", *OBJECT_CLASSES):
                check_size(quoted(name), size // 8, SAVE_LESS)
                variables.extend(unpacked(_whole(path, name), (), name, options))
            elif kind != "char":
                log.note(unreadable_class(name, kind))
        yield with_cells_of_axes(variables, log)


def unreadable_class(name: str, kind: str) -> str:
    return f"{quoted(name)} is of MATLAB class {quoted(kind)}, and was left out."


def _has_objects(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(file.read(HEADER_BYTES)[OBJECTS_OFFSET].strip(b" \0"))


def _listing(path: Path) -> dict[str, tuple[tuple[int, ...], str]]:
    from scipy.io import whosmat

    if _has_objects(path):
        return dict(through_matio("whosmat", path))
    return {name: (shape, kind) for name, shape, kind in whosmat(path)}


def through_matio(function: str, path: Path, **arguments: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About objects and time zones that it cannot convert.
        import matio

        return getattr(matio, function)(path, **arguments)


def _whole(path: Path, name: str) -> Any:
    from scipy.io import loadmat

    read = partial(through_matio, "load_from_mat") if _has_objects(path) else loadmat
    return read(path, variable_names=[name])[name]


def _load(path: Path, name: str, index: Any) -> Any:
    return _whole(path, name)[index]


def _sizes(path: Path) -> Iterator[int]:
    """Each variable's bytes once inflated, which no library tells of a struct or a cell."""
    with path.open("rb") as file:
        tag = struct.Struct("<II" if file.read(HEADER_BYTES).endswith(b"IM") else ">II")
        while head := file.read(tag.size):
            kind, size = tag.unpack(head)
            end = file.tell() + size
            if kind == COMPRESSED:
                _, size = tag.unpack(zlib.decompressobj().decompress(file.read(4096), tag.size))
            yield size
            file.seek(end)


def unpacked(
    value: Any, group: tuple[str, ...], name: str, options: ReadOptions
) -> Iterator[Variable]:
    """Structs, tables, and the elements of a cell or of a struct array, are groups."""
    if hasattr(value, "columns"):
        yield from (replace(v, group=(*group, name)) for v in frame_columns(value, options))
    elif type(value) is not np.ndarray or value.dtype.kind == "U":
        return
    elif value.dtype.kind == "T":
        yield Variable.of(name, value.astype(object), group=group)
    elif not value.dtype.hasobject:
        yield Variable.of(name, value, group=group)
    elif value.size > 1 and all(map(_is_text, value.ravel())):
        yield Variable.of(name, np.array([text.item() for text in value.ravel()]), group=group)
    else:
        for number, element in enumerate(value.ravel(order="F"), start=1):
            within = (*group, str(number)) if value.size > 1 else group
            if not value.dtype.names:
                yield from unpacked(element, within, name, options)
            for field in value.dtype.names or ():
                yield from unpacked(element[field], (*within, name), field, options)


def _is_text(element: Any) -> bool:
    return isinstance(element, np.ndarray) and element.dtype.kind == "U" and element.size == 1
