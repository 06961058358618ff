"""From the description of a system to its clean trials and its truth."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from hei.data.trial import Array, Trial
from hei.description import Description, described
from hei.errors import InputError, NumericalError
from hei.language.expand import Jet, evaluate, expansions
from hei.language.tree import Field, Law, Node
from hei.simulate import fields
from hei.simulate.bounded import UNRESOLVED, Bounded
from hei.simulate.box import Box, Spectrum
from hei.simulate.forecasting import forecast
from hei.simulate.noise import stream
from hei.simulate.rate import Orders, Rate, Table, laid_out
from hei.simulate.spectral import integrate
from hei.simulate.system import TIME, Formula, Layers, System, Uniform
from hei.truth import Truth

MOST_POINTS = 5_000_000
FINEST = 32
STATE_POINTS = 129
"""At which the truth gives a field of a state."""


_Solved: TypeAlias = tuple[list[Array], dict[str, Array]]
"""Each trial's states, indexed (state, time, *positions), and the fields at the sensors."""


class _Unresolved(Exception):
    pass


def simulate(
    system: System, seed: int, description: Description | None = None
) -> tuple[tuple[Trial, ...], Truth]:
    """Trials without noise, each with its experiment."""
    system, law, description = system.drawn(seed), system.parsed_law, description or Description()
    blank = described([_blank(system)] * system.excitations.trials, description)
    known = blank[0].experiment
    formulas: dict[Node, Node] = {
        field: source.node(law)
        for field in law.fields
        if isinstance(source := system.source(field, law), Formula)
    }
    # To the solvers, a hidden state is a state like any other.
    columns = replace(law.columns, others=(*law.columns.others, *law.hidden))
    written_out = replace(law.rewritten(lambda node: formulas.get(node, node)), columns=columns)
    if system.is_open and not replace(known, given={}, layers={}).stated:
        states, observed = _open(system, written_out, seed)
    else:
        states, observed = _bounded(system, written_out, blank, seed)
    if known.mask is not None:
        states = [np.where(known.mask, each, np.nan) for each in states]
    trials = [
        t.with_states(list(each[: len(t.states)])) for t, each in zip(blank, states, strict=True)
    ]
    axes = {name: system.grid[name].values for name in columns.positions}
    for name in {name for field in law.moving_fields for name in field.arguments} - axes.keys():
        axes[name] = (
            blank[0].times if name == TIME else _visited(states, columns.states.index(name))
        )
    for field in law.fields:
        if field in formulas:
            observed[field.name] = _tabulated(formulas[field], field, law, axes)
    return tuple(trials), Truth(law, axes, observed)


def _blank(system: System) -> Trial:
    columns, times = replace(system.columns, sources=()), system.grid[TIME].values
    axes = tuple(system.grid[name].values for name in columns.positions)
    zeros = np.broadcast_to(0.0, (len(times), *map(len, axes)))
    return Trial(columns, times, axes, zeros).with_states([zeros] * len(columns.states))


def _bounded(system: System, law: Law, blank: Sequence[Trial], seed: int) -> _Solved:
    if (system.method, system.refine) != ("spectral", 2):
        raise InputError(
            "`method` and `refine` are for an open, even grid, and this system's mesh refines "
            "itself; remove them."
        )
    solver, observed = Bounded(system, law, blank, seed), {}
    for field in law.fields:
        grids = np.meshgrid(*(system.grid[x].values for x in field.arguments), indexing="ij")
        observed[field.name] = solver.values(field, dict(zip(field.arguments, grids, strict=True)))
    states = [solver.states(number) for number in range(len(blank))]
    first = np.nan_to_num([each[0] for each in states])
    if np.ptp(first, axis=1).max() <= 1e-9 * np.abs(first).max():
        raise InputError(
            "Nothing changes in this experiment; add an input or a boundary that drives it."
        )
    return states, observed


def _open(system: System, law: Law, seed: int) -> _Solved:
    """The grid is refined until it resolves the trials."""
    box = Box.around([system.grid[name] for name in system.columns.positions], system.refine)
    if box.size > MOST_POINTS:
        raise NumericalError(
            "too_large",
            f"The simulation would need {box.size:,} points, and {MOST_POINTS:,} is the limit; "
            "use fewer points or a lower `refine`.",
        )
    while box.size <= MOST_POINTS and box.refine <= FINEST:
        try:
            return _simulate_on(box, system, law, seed)
        except _Unresolved:
            box = box.refined(2 * box.refine)
    raise NumericalError(
        "unresolved",
        "The state forms fronts or ripples that no affordable grid resolves; check the sign of "
        "the highest derivative, stop sooner, or for a shock set `method: differences`.",
    )


def rate_on(box: Box, law: Law, values: Mapping[str, Array], clock: Array | None = None) -> Rate:
    """The law with fields that are given on the box, each indexed by its own arguments.

    `clock` has the times at which a field of time is given.
    """
    positions = law.columns.positions

    def derivative(field: Field, orders: Orders) -> Array:
        laid = laid_out(values[field.name], field.arguments, positions)
        return box.values(box.symbol(orders) * box.transform(laid)) if any(orders) else laid

    grids = dict(zip(positions, box.grids, strict=True))
    meshes = {x: laid_out(grid, (x,), positions) for x, grid in grids.items()}
    axes = grids if clock is None else grids | {TIME: clock}
    tables = {f.index: Table(f, values[f.name], axes, meshes) for f in law.moving_fields}
    coordinates = {x: laid_out(box.coordinate(d), (x,), positions) for d, x in enumerate(positions)}
    return Rate(law, derivative, coordinates, tables)


def _simulate_on(box: Box, system: System, written_out: Law, seed: int) -> _Solved:
    law, times = system.parsed_law, system.grid[TIME].values
    fine, observed = {}, {}
    for field in written_out.fields:
        source = system.source(field, law)
        assert not isinstance(source, Formula | Layers | Uniform)
        own = Box.around([system.grid[name] for name in field.arguments], box.refine)
        fine[field.name] = fields.field(source, own, stream(seed, field.name, law))
        observed[field.name] = np.array(fine[field.name][own.window])
    [clock] = Box.around([system.grid[TIME]], box.refine).grids
    run = _by_differences if system.method == "differences" else _by_waves
    states = []
    for number in range(system.excitations.trials):
        initial = [
            fields.excitation(
                system.excitations.of(law.called(state)),
                box,
                stream(seed, f"excitation {number}", law, k),
            )
            for k, state in enumerate(written_out.columns.states)
        ]
        states.append(run(written_out, fine, box, clock, np.array(initial), times))
    return states, observed


def _by_waves(
    law: Law, values: Mapping[str, Array], box: Box, clock: Array, initial: Array, times: Array
) -> Array:
    """The observed values, indexed (state, time, *positions). A wave starts from rest."""
    rate = rate_on(box, law, values, clock)
    frames = [[state[box.window]] for state in initial]
    spreads = [state.std() for state in initial]
    rest = np.zeros((len(rate.components) - len(initial), *box.shape))
    for spectra in integrate(rate, box, np.concatenate([initial, rest]), times):
        for k, spectrum in enumerate(spectra[: len(initial)]):
            frames[k].append(box.values(spectrum)[box.window].copy())
            spreads[k] = max(spreads[k], frames[k][-1].std())
            if _short_waves(spectrum, box) > UNRESOLVED * spreads[k]:
                raise _Unresolved
    return np.array(frames)


def _by_differences(
    law: Law, values: Mapping[str, Array], box: Box, clock: Array, initial: Array, times: Array
) -> Array:
    frames = forecast(
        law,
        values,
        box.grids,
        initial if law.others else initial[0],
        times,
        boundary="periodic",
        rates=dict.fromkeys(law.columns.states, np.zeros(box.shape)),
        ranges={TIME: clock},
    )
    return np.array(frames.reshape(len(initial), len(times), *box.shape)[:, :, *box.window])


def _visited(states: Sequence[Array], state: int) -> Array:
    values = np.array([each[state] for each in states])
    return np.linspace(np.nanmin(values), np.nanmax(values), STATE_POINTS)


def _tabulated(formula: Node, field: Field, law: Law, axes: Mapping[str, Array]) -> Array:
    grids = np.meshgrid(*(axes[name] for name in field.arguments), indexing="ij")
    meshes = dict(zip(field.arguments, grids, strict=True))
    expr = expansions(replace(law, rhs=formula))[
        law.columns.states.index(law.equations[0].state)
    ].free
    values = evaluate(
        expr, lambda leaf: meshes[leaf.column if isinstance(leaf, Jet) else leaf.name]
    )
    return np.array(np.broadcast_to(values, grids[0].shape))


def _short_waves(spectrum: Spectrum, box: Box) -> float:
    """The RMS of the shortest third of the waves."""
    short = sum(np.abs(k) > 2 / 3 * np.abs(k).max() for k in box.wavenumbers)
    return float(np.linalg.norm(spectrum * np.sign(short)) * np.sqrt(2) / box.size)
