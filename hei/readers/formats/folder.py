"""A folder, or a list of files, that holds one frame in each file."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from hei.data.split import FEWEST_FRAMES
from hei.errors import InputError
from hei.readers.formats import open_file
from hei.readers.formats.frames import Frame, is_one_frame, stacked
from hei.readers.formats.zarr_store import is_store, open_store
from hei.readers.log import about, counted, listed, note, quoted, recorded
from hei.readers.names import natural, pattern
from hei.readers.options import ReadOptions
from hei.readers.variable import Variable

SIDECARS = (".json", ".xml", ".xmp", ".md", ".log", ".ini", ".db", ".yaml", ".pvd")


def open_path(path: Path, options: ReadOptions) -> AbstractContextManager[list[Variable]]:
    if not path.is_dir():
        return open_file(path, options)
    return open_store(path, options) if is_store(path) else open_frames(_listing(path), options)


def files_meant(item: Any, options: ReadOptions) -> list[Any]:
    """A folder of numbered files that are no frames, such as one a sensor, stands for them."""
    if isinstance(item, str | os.PathLike) and Path(item).is_dir() and not is_store(Path(item)):
        with about(Path(item).name):
            if not _is_frame((series := _listing(Path(item)))[0], options):
                return series
    return [item]


def frame_series(paths: Sequence[Path], options: ReadOptions) -> dict[Path, list[Path]]:
    """Among the files that the user named, each series of frames, under its first file."""
    found = {}
    for files in _series((p for p in dict.fromkeys(paths) if not p.is_dir()), FEWEST_FRAMES):
        with suppress(InputError):  # It comes again, under the file's name, when that is read.
            if _is_frame(files[0], options):
                found[files[0]] = files
    return found


@contextmanager
def open_frames(files: Sequence[Path], options: ReadOptions) -> Iterator[list[Variable]]:
    yield stacked([Frame(f.stem, partial(_open, f, options)) for f in files], options)


def _listing(folder: Path) -> list[Path]:
    """Its one series of files."""
    try:
        files = [p for p in folder.iterdir() if p.is_file() and not p.name.startswith(".")]
    except OSError as error:
        raise InputError(f"it cannot be opened ({error.strerror}); check its rights.") from error
    files.sort(key=lambda file: natural(file.name))
    data = [file for file in files if file.suffix.lower() not in SIDECARS]
    series = _series(data, FEWEST_FRAMES) or _series(data, 2)
    if len(series) > 1:
        glob = re.sub(r"\d.*\d|\d", "[0-9]*", series[0][0].stem) + series[0][0].suffix
        raise InputError(
            f"this folder holds several series, from {listed(quoted(s[0].name) for s in series)}; "
            f"name the files of each one that you want, as in {folder / glob}."
        )
    if not series:
        raise InputError("this folder holds no numbered files; name the data files in it.")
    if rest := sorted(file.name for file in set(files) - set(series[0])):
        note(f"{counted(len(rest), 'other file')} left out: {listed(map(quoted, rest))}.")
    return series[0]


def _series(paths: Iterable[Path], fewest: int) -> list[list[Path]]:
    alike: dict[tuple[object, ...], list[Path]] = defaultdict(list)
    for path in paths:
        alike[path.parent, path.suffix.lower(), pattern(path.stem)].append(path)
    return [files for files in alike.values() if len(files) >= fewest]


def _is_frame(path: Path, options: ReadOptions) -> bool:
    with recorded(), _open(path, options) as variables:
        return is_one_frame(path.stem, variables, options)


@contextmanager
def _open(path: Path, options: ReadOptions) -> Iterator[list[Variable]]:
    """A refusal names the file, since the source is the whole series."""
    try:
        with open_file(path, options) as variables:
            yield variables
    except InputError as error:
        if quoted(path.stem) in str(error):
            raise
        raise InputError(f"{quoted(path.name)}: {error}") from error
