"""The command line's reading flags as keywords, for `hei.score` and `harness.discover`."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Literal, TypedDict

from hei.data.readers import ReadOptions
from hei.errors import InputError


class ReadKeywords(TypedDict, total=False):
    """Each takes the text of its flag too: `axes="t,x,y"`, `step="t=0.02,x=0.04"`."""

    var: str
    axes: str | Sequence[str]
    step: str | Mapping[str, float]
    known: str | Sequence[str]
    time: str
    trial: str
    missing: str | float | Sequence[str | float]
    decimal: Literal[".", ","]
    dates: Literal["dmy", "mdy"]


def read_options(keywords: ReadKeywords, law: str | None = None) -> ReadOptions:
    for name in keywords.keys() - ReadKeywords.__annotations__.keys():
        raise TypeError(f"got an unexpected keyword argument {name!r}")
    flags = {name: _flag(value) for name, value in keywords.items() if value is not None}
    return replace(ReadOptions.from_flags(**flags), law=law)


def _flag(value: object) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{name}={step}" for name, step in value.items())
    if isinstance(value, Sequence) and not isinstance(value, str):
        return ",".join(map(str, value))
    return str(value)


@contextmanager
def flags_explained() -> Iterator[None]:
    """A reader's refusal names the flag that settles it, which here is a keyword."""
    try:
        yield
    except InputError as error:
        if "--" in str(error):
            error.add_note('In Python a flag is a keyword: --axes t,x,y is axes="t,x,y".')
        raise
