"""MATLAB's version 7.3: HDF5 that stores every array with its axes reversed."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from hei.data.readers.formats.cf import text_of
from hei.data.readers.formats.hdf5 import SIGNATURE, datasets, is_self_contained, read_numbers
from hei.data.readers.formats.matlab import NUMERIC_CLASSES, unreadable_class
from hei.data.readers.log import Log
from hei.data.readers.options import ReadOptions
from hei.data.readers.variable import Variable

MOST_ELEMENTS = 10_000


class Matlab73:
    name = "MATLAB 7.3"

    def recognises(self, head: bytes) -> bool:
        return head.startswith(b"MATLAB") and head.startswith(SIGNATURE, 512)

    @contextmanager
    def open(self, path: Path, options: ReadOptions, log: Log) -> Iterator[list[Variable]]:
        import h5py

        with h5py.File(path, "r") as file:
            yield [
                variable
                for group, name, dataset in datasets(file, log)
                if not (*group, name)[0].startswith("#")
                for variable in _variables(dataset, group, name, log)
            ]


def _variables(dataset: Any, group: tuple[str, ...], name: str, log: Log) -> Iterator[Variable]:
    import h5py

    if not h5py.check_ref_dtype(dataset.dtype):
        yield from _array(dataset, group, name, log)
    elif dataset.size <= MOST_ELEMENTS:
        # A cell, or one field of a struct array: each element is a numbered group.
        for number, reference in enumerate(dataset[...].ravel(), start=1):
            element = dataset.file[reference]
            if isinstance(element, h5py.Dataset) and is_self_contained(element):
                yield from _array(element, (str(number), *group), name, log)


def _array(dataset: Any, group: tuple[str, ...], name: str, log: Log) -> Iterator[Variable]:
    kind = text_of(dataset.attrs.get("MATLAB_class", "double"))
    if "MATLAB_empty" in dataset.attrs or kind == "char":
        return
    if kind in NUMERIC_CLASSES and "MATLAB_sparse" not in dataset.parent.attrs:
        yield Variable(name, dataset.shape[::-1], partial(_load, dataset), group=group)
    else:
        log.note(unreadable_class(name, kind))


def _load(dataset: Any, index: Any) -> Any:
    return read_numbers(dataset, index if index is ... else index[::-1]).T
