"""The twenty pointwise functions of the language."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

FUNCTIONS: Mapping[str, Callable[[Any], Any]] = {
    "SIN": np.sin,
    "COS": np.cos,
    "TAN": np.tan,
    "COT": lambda z: np.reciprocal(np.tan(z)),
    "SINH": np.sinh,
    "COSH": np.cosh,
    "TANH": np.tanh,
    "COTH": lambda z: np.reciprocal(np.tanh(z)),
    "EXP": np.exp,
    "LOG": np.log,
    "SQRT": np.sqrt,
    "ABS": np.abs,
    "ARCSIN": np.arcsin,
    "ARCCOS": np.arccos,
    "ARCTAN": np.arctan,
    "ARCCOT": lambda z: np.arctan(np.reciprocal(z)),
    "ARCSINH": np.arcsinh,
    "ARCCOSH": np.arccosh,
    "ARCTANH": np.arctanh,
    "ARCCOTH": lambda z: np.arctanh(np.reciprocal(z)),
}
