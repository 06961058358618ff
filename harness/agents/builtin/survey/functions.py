"""Pointwise functions of the state, by their spelling in the candidate language."""

from collections.abc import Callable

import numpy as np

from .calculus import Array

FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "SIN(u)": np.sin,
    "COS(u)": np.cos,
    "EXP(u)": np.exp,
    "EXP(-u)": lambda u: np.exp(-u),
    "TANH(u)": np.tanh,
    "SQRT(u)": np.sqrt,
    "LOG(u)": np.log,
    "u*LOG(u)": lambda u: u * np.log(u),
    "ABS(u)": np.abs,
    "u*ABS(u)": lambda u: u * np.abs(u),
    "u/(N1+u)": lambda u: u / (1 + u),
    "u/(N1+u^N2)": lambda u: u / (1 + u**2),
}


def usable(low: float, high: float) -> tuple[str, ...]:
    """Those that are finite from `low` to `high`, and neither a plain power nor wild there."""
    if not 0.2 < high - low < 30 or max(-low, high) > 30:
        return ()
    u = np.linspace(low, high, 200)
    found = []
    for name, function in FUNCTIONS.items():
        with np.errstate(all="ignore"):
            values = function(u)
        steps = np.abs(np.diff(values))
        is_tame = np.isfinite(values).all() and steps.max() < 30 * steps.mean()
        powers = (sign * u**power for power in (1, 2) for sign in (1, -1))
        if is_tame and not any(np.allclose(values, power) for power in powers):
            found.append(name)
    return tuple(found)
