"""A case that takes the files it names along with it."""

from pathlib import Path

from harness.bench.packing import Packed
from harness.case import Case, with_paths
from harness.errors import HarnessError
from hei.simulate.fields import LARGEST_FILE
from hei.truth import FIELDS_FILE, LAW_FILE

_TRUTH = Path("inputs", "truth")


def detach(case: Case) -> tuple[Case, Packed]:
    """The case with relative paths, and the contents that belong at those paths."""
    files: Packed = {}

    def take(source: Path, folder: Path | None = None) -> Path:
        if case.data and source == case.data.truth:
            for name in (LAW_FILE, FIELDS_FILE):
                take(source / name, _TRUTH)
            return _TRUTH
        path = (folder or Path("inputs", str(len(files)))) / source.name
        if not source.is_file() or source.stat().st_size > LARGEST_FILE:
            raise HarnessError(
                f"{source}, which {case.name} names, is missing or too large to send to workers "
                f"({LARGEST_FILE // 10**6} MB at most); correct the case."
            )
        files[path.as_posix()] = source.read_bytes()
        return path

    return with_paths(case, take), files
