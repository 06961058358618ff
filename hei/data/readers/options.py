"""What the user may say about data files, where the files do not say it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import isfinite

from hei.errors import InputError

DECIMAL_MARKS = (".", ",")
DATE_ORDERS = ("dmy", "mdy")


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the command-line flag of the same name.

    A `law` that is to be scored settles the state, and any known inputs, by naming them.
    """

    var: str | None = None
    axes: tuple[str, ...] = ()
    step: Mapping[str, float] = field(default_factory=dict)
    known: tuple[str, ...] = ()
    time: str | None = None
    trial: str | None = None
    missing: tuple[str, ...] = ()
    decimal: str | None = None
    dates: str | None = None
    law: str | None = None

    def __post_init__(self) -> None:
        if len(set(self.axes)) < len(self.axes):
            raise InputError("--axes names an axis twice; name each once, as in --axes t,x,y.")
        for name, step in self.step.items():
            if not (isfinite(step) and step > 0):
                raise InputError(f"--step gives {name!r} a spacing of {step}; give one above 0.")
        if self.decimal not in (None, *DECIMAL_MARKS):
            raise InputError(f"--decimal takes '.' or ',', not {self.decimal!r}.")
        if self.dates not in (None, *DATE_ORDERS):
            raise InputError(f"--dates takes dmy or mdy, not {self.dates!r}.")

    @property
    def atoms(self) -> list[str]:
        """The names that the law uses, beginning with its state."""
        equation = (self.law or "").partition("D(")[2]
        return re.findall(r"\b[A-Za-z_]\w*\b(?!\s*\()", equation)

    @classmethod
    def from_flags(
        cls,
        *,
        var: str | None = None,
        axes: str | None = None,
        step: str | None = None,
        known: str | None = None,
        time: str | None = None,
        trial: str | None = None,
        missing: str | None = None,
        decimal: str | None = None,
        dates: str | None = None,
        law: str | None = None,
    ) -> "ReadOptions":
        """The options from their text on a command line, where lists are comma-separated."""
        steps = dict(_step(item) for item in _items(step))
        absent = _items(missing)
        return cls(
            var, _items(axes), steps, _items(known), time, trial, absent, decimal, dates, law
        )


def _items(text: str | None) -> tuple[str, ...]:
    return tuple(item.strip() for item in (text or "").split(",") if item.strip())


def _step(item: str) -> tuple[str, float]:
    name, _, value = item.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise InputError(
            f"--step cannot use {item!r}; write it as in --step t=0.02,x=0.04."
        ) from None
