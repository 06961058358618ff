"""The functions of one column that the search knows by name."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from hei.data.columns import Columns
from hei.data.trial import Array
from hei.language import parse
from hei.language.expand import evaluate, expansions
from hei.language.tree import Column, Field, Law, Node, Number, rewritten, walk

PLAIN = (
    *("SIN(z)", "COS(z)", "EXP(z)", "EXP(-z)", "TANH(z)", "SQRT(z)", "LOG(z)", "z*LOG(z)"),
    *("ABS(z)", "z*ABS(z)", "z/(1+z)", "z/(1+z^2)"),
)
RECIPROCAL = "1/z"
SATURATION = "z/(C0()+z)"
SINE, COSINE = "SIN(C0()*z)", "COS(C0()*z)"
SCALED = {
    SINE: -1,
    COSINE: -1,
    "EXP(C0()*z)": -1,
    "TANH(C0()*z)": -1,
    "z^C0()": 0,
    "1/(C0()+z)": 1,
    SATURATION: 1,
    "z^2/(C0()+z^2)": 2,
}
"""With a constant inside, and the power of z's unit that it has."""


@dataclass(frozen=True)
class Guess(Number):
    """A constant inside a function: a number to the regression, an unknown to the evaluator."""


def applied(function: str, column: str, constant: float = 1.0) -> Node:
    leaves: dict[Node, Node] = {Column("z"): Column(column), Field(0, ()): Guess(constant)}
    return rewritten(_law(function).rhs, lambda node: leaves.get(node, node))


def values(function: str, z: Array, constant: Array | float = 1.0) -> Array:
    """NaN or infinite where the function is undefined."""
    (expansion,) = expansions(_law(function))
    return np.asarray(evaluate(expansion.rhs, lambda _: z, lambda _: constant))


def columns_in(factor: Node) -> set[str]:
    return {node.name for node in walk(factor) if isinstance(node, Column)}


def constants_on_offer(function: str, z: Array) -> Array:
    """In ascending order, over all the sizes that would matter for these values of z."""
    power = SCALED[function]
    if function in (SINE, COSINE):
        return np.arange(0.5, 90, 0.5) / float(np.ptp(z))
    if not power:
        return np.linspace(0.2, 6, 30)
    sizes = np.geomspace(0.03, 30, 30) * (np.ptp(z) if power < 0 else np.abs(z).max()) ** power
    return np.concatenate([-sizes[::-1], sizes]) if function.startswith("EXP") else sizes


def suits(function: str, z: Array) -> bool:
    """With no constant inside, it means something only for a column of order one."""
    if not 0.2 < np.ptp(z) < 30 or np.abs(z).max() > 30:
        return False
    f = values(function, z)
    if not np.isfinite(f).all():
        return False
    steps = np.abs(np.diff(f))
    is_power = any((f @ z**n) ** 2 > 0.999 * (f @ f) * np.sum(z ** (2 * n)) for n in (1, 2))
    return bool(steps.max() < 30 * steps.mean()) and not is_power


@cache
def _law(function: str) -> Law:
    return parse(f"D(z,t) = {function}", Columns(("x",), "t", "z"), wide=True)
