"""The file formats, told apart by their first bytes. Each imports its library when it is used."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from hei.data.readers.formats.hdf5 import Hdf5
from hei.data.readers.formats.matlab import Matlab
from hei.data.readers.formats.matlab73 import Matlab73
from hei.data.readers.formats.netcdf import ClassicNetcdf
from hei.data.readers.formats.npy import PICKLE_REFUSAL, Npy
from hei.data.readers.formats.npz import Npz
from hei.data.readers.formats.text import Text
from hei.data.readers.log import Log
from hei.data.readers.options import ReadOptions
from hei.data.readers.variable import Reader, Variable, damage_reported
from hei.errors import InputError

READERS: tuple[Reader, ...] = (Npy(), Npz(), Matlab73(), Matlab(), Hdf5(), ClassicNetcdf(), Text())
HEAD_BYTES = 4096
PICKLES = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")
ARCHIVES = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
BINARY_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".nc")


@contextmanager
def open_file(path: Path, options: ReadOptions, log: Log) -> Iterator[list[Variable]]:
    head = _head(path)
    reader = next((reader for reader in READERS if reader.recognises(head)), None)
    if reader is None or (isinstance(reader, Text) and path.suffix.lower() in BINARY_SUFFIXES):
        raise InputError(_why_unreadable(path, head))
    if isinstance(reader, Hdf5) and path.suffix.lower() == ".mat":
        reader = Matlab73()  # Some writers leave out MATLAB's header, but keep its axis order.
    with ExitStack() as stack:
        with damage_reported(f"this {reader.name} file"):
            variables = stack.enter_context(reader.open(path, options, log))
        yield variables


def _head(path: Path) -> bytes:
    if path.is_dir():
        raise InputError("this is a folder; name the data files in it.")
    if not path.is_file():
        raise InputError("there is no such file; check the path.")
    try:
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
    except OSError as error:
        raise InputError(f"it cannot be opened ({error.strerror}); check its rights.") from error
    if not head:
        raise InputError("the file is empty; copy or save it again.")
    if head.startswith(b"version https://git-lfs"):
        raise InputError("this is a Git LFS pointer; fetch the data with `git lfs pull`.")
    return head


def _why_unreadable(path: Path, head: bytes) -> str:
    suffix = path.suffix.lower()
    if head.startswith(PICKLES):
        return PICKLE_REFUSAL
    if head.startswith(ARCHIVES):
        return "this is a compressed archive; unpack it first."
    if suffix == ".xls":
        return "this is a workbook; save its sheet as CSV."
    if suffix in BINARY_SUFFIXES:
        return f"this does not start as a {suffix} file does; copy or save it again."
    return (
        "this is not NPZ, NPY, MATLAB, HDF5, NetCDF or text; raw numbers state no type or shape, "
        "so save them with numpy.save('u.npy', numpy.fromfile(FILE, 'float64').reshape(SHAPE)) "
        "and give --axes and --step."
    )
