"""A copy of this Python with only NumPy and SciPy, kept under a name that says nothing.

Binding the real installation would not do. It holds the evaluator and the cases, and
`/proc/self/mountinfo` and its bytecode would show its path, which may be named after the answer.
"""

import hashlib
import importlib.metadata
import importlib.util
import marshal
import os
import re
import shutil
import stat
import subprocess
import sys
import sysconfig
import time
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType

from sandbox import layout, lock
from sandbox.bubblewrap.system import is_bound
from sandbox.errors import SandboxError

INSIDE = "/opt/python"
PYTHON = f"{INSIDE}/bin/python3"
FORMAT = 1
PACKAGES = ("numpy", "scipy")
PLACES = ("/var/tmp", "/tmp")
PATIENCE_SECONDS = 600
_LEFT_OUT = re.compile(
    r"__pycache__|(site|dist)-packages|tests?|idlelib|ensurepip|lib2to3|tkinter|turtledemo"
    r"|config-.*|sitecustomize\.py|_(tkinter|test).*\.so|.*\.(a|pyi)"
)
_UNCHECKED_BYTECODE = importlib.util.MAGIC_NUMBER + (1).to_bytes(4, "little") + bytes(8)


def prepared() -> Path:
    """Make the copy, unless an earlier run has, or wait for a run that is making it."""
    store = _store()
    copy = store / f"python-{_fingerprint()}"
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        try:
            with lock.held(store / "lock"):
                if not _is_whole(copy):
                    shutil.rmtree(copy, ignore_errors=True)
                    _make(copy)
            return copy
        except lock.Busy:
            time.sleep(0.05)
        except OSError as error:
            raise SandboxError(
                f"Python could not be copied for bubblewrap ({error.strerror}): "
                f"make 300 MB of room in {store.parent}."
            ) from error
    raise SandboxError(f"Another run never finished copying Python: delete {store}.")


def _store() -> Path:
    """A folder that nobody else can write, on a file system that allows programs."""
    for place in PLACES:
        store = Path(place, f"her-pde-{os.geteuid()}")
        with suppress(OSError):
            store.mkdir(0o755, exist_ok=True)
            found = store.lstat()
            ours = stat.S_ISDIR(found.st_mode) and found.st_uid == os.geteuid()
            if ours and not found.st_mode & 0o022 and not os.statvfs(store).f_flag & os.ST_NOEXEC:
                store.chmod(0o755)
                return store
    raise SandboxError(
        f"Bubblewrap needs a folder of its own in {' or '.join(PLACES)}, and neither allows one "
        "that can hold programs: use Docker, or ask for one of them to be mounted without noexec."
    )


def _fingerprint() -> str:
    facts = [FORMAT, sys.version, sys.base_prefix, *map(importlib.metadata.version, PACKAGES)]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def _is_whole(copy: Path) -> bool:
    """A copy may have been interrupted, or thinned out by the system's cleaning of old files."""
    count = copy / "count"
    return count.is_file() and count.read_text() == str(_count_files(copy) - 1)


def _count_files(folder: Path) -> int:
    return sum(len(files) for _, _, files in os.walk(folder))


def _make(copy: Path) -> None:
    stdlib = Path(sysconfig.get_path("stdlib"))
    stdlib_inside = Path(sys.platlibdir, stdlib.name)
    sources = {
        Path("bin/interpreter"): Path(sys.executable).resolve(),
        **dict(_tree(stdlib, stdlib_inside)),
        **{path: source for name in PACKAGES for path, source in _package(name)},
    }
    sources.update(_shared_libraries(list(sources.values())))
    for path, source in sources.items():
        (copy / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, copy / path)
        if path.suffix == ".py":
            _write_bytecode(source, copy, path)
    python = layout.launcher(
        f"{INSIDE}/bin/interpreter", prelude=f"export LD_LIBRARY_PATH={INSIDE}/lib\n"
    )
    programs = {"python": python, "python3": python, "pde": layout.pde_script(PYTHON)}
    for name, script in programs.items():
        (copy / "bin" / name).write_bytes(script)
    (copy / stdlib_inside / "sitecustomize.py").write_text(
        f"import sys\n\nsys.path.append('{INSIDE}/packages')\n"
    )
    for entry in (copy, *copy.rglob("*")):
        entry.chmod(0o755)
    (copy / "count").write_text(str(_count_files(copy)))


def _package(name: str) -> Iterator[tuple[Path, Path]]:
    spec = importlib.util.find_spec(name)
    assert spec is not None and spec.origin is not None
    parent = Path(spec.origin).parents[1]
    for folder in (name, f"{name}.libs"):
        yield from _tree(parent / folder, Path("packages", folder))


def _tree(source: Path, target: Path) -> Iterator[tuple[Path, Path]]:
    for entry in source.iterdir() if source.is_dir() else ():
        if _LEFT_OUT.fullmatch(entry.name):
            continue
        if entry.is_dir():
            yield from _tree(entry, target / entry.name)
        elif entry.is_file():
            yield target / entry.name, entry


def _shared_libraries(sources: list[Path]) -> Iterator[tuple[Path, Path]]:
    """Those that the system does not provide, as with pyenv, conda or a cluster's modules."""
    binaries = [sources[0], *(source for source in sources if source.suffix == ".so")]
    listing = subprocess.run(["ldd", *binaries], capture_output=True, text=True).stdout
    copied = {source.resolve() for source in sources}
    for name, location in set(re.findall(r"(\S+) => (/.*) \(0x", listing)):
        library = Path(location).resolve()
        if library not in copied and not is_bound(library):
            yield Path("lib", Path(name).name), library
            if library.name.startswith("libmkl_rt"):  # It loads its parts only when it is used.
                for pattern in ("libmkl*.so.*", "libiomp5.so", "libomp.so"):
                    yield from ((Path("lib", p.name), p) for p in library.parent.glob(pattern))


def _write_bytecode(source: Path, copy: Path, path: Path) -> None:
    """Without it, every import in the read-only copy would compile its module again."""
    with suppress(SyntaxError):
        code = SourceFileLoader(source.stem, str(source)).get_code(source.stem)
        assert code is not None
        cached = (
            copy / path.parent / "__pycache__" / f"{path.stem}.{sys.implementation.cache_tag}.pyc"
        )
        cached.parent.mkdir(exist_ok=True)
        cached.write_bytes(_UNCHECKED_BYTECODE + marshal.dumps(_moved(code, f"{INSIDE}/{path}")))


def _moved(code: CodeType, filename: str) -> CodeType:
    constants = (_moved(c, filename) if isinstance(c, CodeType) else c for c in code.co_consts)
    return code.replace(co_filename=filename, co_consts=tuple(constants))
