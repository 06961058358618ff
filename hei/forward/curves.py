"""Neighbours of a law on a line in which a curve of the state or its slope replaces some terms."""

from collections.abc import Iterator
from dataclasses import replace

from hei.forward.form import factors, order_of
from hei.forward.neighbours import ONE, Neighbour, Part, allows, bare, diffusion, extended, parts_of
from hei.forward.record import Record
from hei.language.tree import Binary, Column, Derivative, Field, Law, Node, typed_derivative, walk


def bent(law: Law, record: Record) -> Iterator[Neighbour]:
    """A diffusivity, a reaction, a rate of the slope or a speed, each as a free curve."""
    columns, state = law.columns, law.columns.state
    u, size = Column(state), f"abs({typed_derivative(state, columns.positions)})"
    slope, plain = Derivative(u, *columns.positions), diffusion(record, state, None)
    of_state, of_slope = (Field(len(law.fields), (name,)) for name in (state, size))
    others = {Column(name) for name in law.variables if name not in (state, *columns.positions)}
    own = [
        part
        for part in parts_of(law)
        if part.state == state
        and not any(n in others or (isinstance(n, Field) and n.arguments) for n in walk(part.node))
    ]

    def instead(term: Node, order: int | None, like: Node | None = None) -> Neighbour:
        """Of the terms of that order. The curve starts flat, at the constant of the one `like`."""
        gone = [part for part in own if order_of(part.node, law) == order]
        found = extended(law, Part(state, term), gone)
        level = {
            f.name: found.new[0] for p in gone if bare(p.node) == like for f in factors(p.node)
        }
        return replace(found, names={**found.names, **level}, dropped=frozenset(gone))

    if any(bare(part.node) == plain for part in own):
        yield from (instead(diffusion(record, state, f), 2, plain) for f in (of_state, of_slope))
        yield instead(Binary("*", of_state, plain), 2, plain)
    may_drift = allows(law, record, state, slope)
    if may_drift:
        yield instead(Binary("*", of_state, slope), 1, slope)
    if allows(law, record, state, ONE):  # A curve that stands alone holds a constant source.
        yield instead(of_state, 0)
        if may_drift:
            yield instead(of_slope, None)
