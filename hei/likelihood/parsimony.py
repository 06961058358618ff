"""The prior over laws: the fewer nats it takes to state a law, the more probable it is."""

from functools import lru_cache
from math import log

from hei.language.functions import FUNCTIONS
from hei.language.tree import Binary, Call, Column, Derivative, Law, Negate, Node, Number

PER_FREEDOM = 8.0
"""For each unknown, and for each of its arguments. Nested laws would otherwise tie."""
PER_VARIATION = 6.0
"""Most coefficients are constant, and any field can take up a little of what a fit leaves. One of
the time or of a state pays twice, since it can also pass for any formula."""
PER_EXPRESSION = 1.0
PER_FUNCTION = log(len(FUNCTIONS))
PER_DIGIT = log(10)


def log_prior(law: Law) -> float:
    """Up to a constant. "Nothing changes" has 0."""
    return -sum(description(law).values())


@lru_cache(maxsize=256)
def description(law: Law) -> dict[str, float]:
    """The nats that each kind of choice in a law takes."""
    distinct = set(law.rewritten(_in_any_direction).nodes) - {Number(0)}
    numbers = {abs(node.value) for node in distinct if isinstance(node, Number)} - {1}
    varying = sum(bool(field.arguments) for field in law.fields)
    return {
        "freedoms": PER_FREEDOM * sum(1 + len(field.arguments) for field in law.fields),
        "variation": PER_VARIATION * (varying + len(law.moving_fields)),
        "coincidences": PER_FREEDOM * sum(map(_hides_a_scale, distinct)),
        "expressions": PER_EXPRESSION * len(distinct),
        "functions": PER_FUNCTION * sum(isinstance(node, Call) for node in distinct),
        "digits": PER_DIGIT * sum(map(_digits, numbers)),
    }


def _in_any_direction(node: Node) -> Node:
    """What was said along one axis is free along another: Δu costs little more than u_xx."""
    return Derivative(node.operand, "") if isinstance(node, Derivative) else node


def _hides_a_scale(node: Node) -> bool:
    """u_xx + u sets a length to 1 in the data's units, which is as telling as a fitted one."""
    if isinstance(node, Binary) and node.operator in "+-":
        return len({_order(node.left), _order(node.right)} - {None}) == 2
    return False


def _order(node: Node) -> int | None:
    """The derivatives in a product of columns. An unknown or a number can take up any units."""
    match node:
        case Column():
            return 0
        case Negate(operand) | Binary("+" | "-", operand, _):
            return _order(operand)
        case Derivative(operand) if (inner := _order(operand)) is not None:
            return inner + 1
        case Binary("*", left, right) if None not in (both := (_order(left), _order(right))):
            return sum(filter(None, both))
    return None


def _digits(number: float) -> int:
    return len(f"{number:.14e}".partition("e")[0].replace(".", "").rstrip("0"))
