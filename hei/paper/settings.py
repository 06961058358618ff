"""The settings of the paper's method, with its values as defaults."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from hei.errors import InputError


@dataclass(frozen=True)
class PaperSettings:
    window: int = 13
    """Points in a Savitzky-Golay window."""
    degree: int = 3
    """Of the polynomial that is fitted in a window."""
    trim: int = 6
    """Points left out at each spatial boundary."""
    anchors: int = 10
    """Kernels along each argument of a field."""
    widths: tuple[float, ...] = (0.08, 0.16, 0.24)
    """Kernel widths to choose from, as fractions of the trimmed domain."""
    ridge: float = 1e-8

    def __post_init__(self) -> None:
        object.__setattr__(self, "widths", tuple(self.widths))
        _require("degree", _whole(self.degree, 1) and self.degree <= 10, "from 1 to 10")
        odd = _whole(self.window, self.degree + 1) and self.window % 2 == 1
        _require("window", odd, "an odd number greater than the degree")
        _require("trim", _whole(self.trim, 0), "a whole number, 0 or more")
        _require("anchors", _whole(self.anchors, 2), "a whole number, 2 or more")
        positive = bool(self.widths) and all(map(_positive, self.widths))
        _require("widths", positive, "one or more positive numbers")
        _require("ridge", _positive(self.ridge), "a positive number")


def _whole(value: object, least: int) -> bool:
    return isinstance(value, Integral) and int(value) >= least


def _positive(value: object) -> bool:
    return isinstance(value, Real) and 0 < float(value) < math.inf


def _require(name: str, holds: bool, wanted: str) -> None:
    if not holds:
        raise InputError(f"The setting `{name}` must be {wanted}.")
