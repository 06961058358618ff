"""MATLAB's MAT files up to version 7, through SciPy."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hei.data.readers.limits import check_size
from hei.data.readers.log import Log, quoted
from hei.data.readers.options import ReadOptions
from hei.data.readers.variable import Variable, is_numeric

NUMERIC_CLASSES = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
HEADER_BYTES = 128
COMPRESSED = 15


class Matlab:
    name = "MATLAB"

    def recognises(self, head: bytes) -> bool:
        return head[124:HEADER_BYTES] in (b"\x00\x01IM", b"\x01\x00MI")

    @contextmanager
    def open(self, path: Path, options: ReadOptions, log: Log) -> Iterator[list[Variable]]:
        from scipy.io import whosmat

        variables = []
        for (name, shape, kind), size in zip(whosmat(path), _sizes(path), strict=True):
            if kind in NUMERIC_CLASSES:
                variables.append(Variable(name, shape, partial(_load, path, name)))
            elif kind in ("struct", "cell"):
                check_size(quoted(name), size // 8)
                variables.extend(_unpacked(_load(path, name, ...), (), name))
            elif kind != "char":
                log.note(unreadable_class(name, kind))
        yield [variable for variable in variables if not variable.label.startswith("__")]


def unreadable_class(name: str, kind: str) -> str:
    return f"{quoted(name)} is of MATLAB class {quoted(kind)}; only plain arrays are read."


def _load(path: Path, name: str, index: Any) -> Any:
    from scipy.io import loadmat

    return loadmat(path, variable_names=[name])[name][index]


def _sizes(path: Path) -> Iterator[int]:
    """Each variable's bytes once inflated, which SciPy does not tell of a struct or a cell."""
    with path.open("rb") as file:
        tag = struct.Struct("<II" if file.read(HEADER_BYTES).endswith(b"IM") else ">II")
        while head := file.read(tag.size):
            kind, size = tag.unpack(head)
            end = file.tell() + size
            if kind == COMPRESSED:
                _, size = tag.unpack(zlib.decompressobj().decompress(file.read(4096), tag.size))
            yield size
            file.seek(end)


def _unpacked(value: Any, group: tuple[str, ...], name: str) -> Iterator[Variable]:
    """A struct is a group. Each element of a cell or of a struct array is a numbered group."""
    if type(value) is not np.ndarray:
        return
    if is_numeric(value.dtype):
        yield Variable.of(name, value, group=group)
    elif value.dtype.hasobject:
        for number, element in enumerate(value.ravel(order="F"), start=1):
            within = (*group, str(number)) if value.size > 1 else group
            if not value.dtype.names:
                yield from _unpacked(element, within, name)
            for field in value.dtype.names or ():
                yield from _unpacked(element[field], (*within, name), field)
