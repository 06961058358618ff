"""The divergence in each geometry, in flux form; and finding it again in a tree, to print it."""

from functools import reduce

from hei.data.experiment import Geometry
from hei.language.tree import Binary, Column, Derivative, Node, Number

POWERS: dict[Geometry, int] = {"cartesian": 0, "cylindrical": 1, "spherical": 2}
"""Of the radius, which is the first position, in the area that a flux crosses."""


def divergence(flux: tuple[Node, ...], positions: tuple[str, ...], geometry: Geometry) -> Node:
    parts: list[Node] = [Derivative(f, x) for f, x in zip(flux, positions, strict=True)]
    if power := POWERS[geometry]:
        radius = Column(positions[0])
        area = radius if power == 1 else Binary("^", radius, Number(power))
        parts[0] = Binary("/", Derivative(_led_by(area, flux[0]), radius.name), area)
    return reduce(lambda total, part: Binary("+", total, part), parts)


def diffusion(
    potential: Node,
    factor: Node | None,
    positions: tuple[str, ...],
    geometry: Geometry = "cartesian",
) -> Node:
    """div(factor · grad(potential))."""
    slopes = (Derivative(potential, x) for x in positions)
    flux = tuple(Binary("*", factor, slope) if factor else slope for slope in slopes)
    return divergence(flux, positions, geometry)


def _led_by(factor: Node, node: Node) -> Node:
    """The tree of the text `factor*node`, which needs no brackets around a product."""
    if isinstance(node, Binary) and node.operator == "*":
        return Binary("*", _led_by(factor, node.left), node.right)
    return Binary("*", factor, node)


def as_diffusion(
    node: Node, positions: tuple[str, ...], geometry: Geometry
) -> tuple[Node | None, Node] | None:
    """K and u, if the node is div(K grad(u)). K is None for lap(u)."""
    first = node
    while isinstance(first, Binary) and first.operator in "+/":
        first = first.left
    if not isinstance(first, Derivative):
        return None
    match _unled(first.operand) if POWERS[geometry] else first.operand:
        case Binary("*", factor, Derivative(potential)):
            found: tuple[Node | None, Node] = factor, potential
        case Derivative(potential):
            found = None, potential
        case _:
            return None
    return found if diffusion(found[1], found[0], positions, geometry) == node else None


def _unled(node: Node) -> Node | None:
    """A product without its first factor."""
    if not (isinstance(node, Binary) and node.operator == "*"):
        return None
    rest = _unled(node.left)
    return Binary("*", rest, node.right) if rest else node.right
