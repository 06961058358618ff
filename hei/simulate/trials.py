"""From the description of a system to its clean trials and its truth."""

from collections.abc import Mapping

import numpy as np

from hei.data.trial import Array, Trial
from hei.errors import NumericalError
from hei.language.tree import Field, Law
from hei.simulate import fields
from hei.simulate.box import Box, Spectrum
from hei.simulate.noise import stream
from hei.simulate.rate import Orders, Rate, laid_out
from hei.simulate.spectral import integrate
from hei.simulate.system import TIME, System
from hei.truth import Truth

MOST_POINTS = 5_000_000
FINEST = 32
UNRESOLVED = 2e-3
"""The RMS of the shortest third of the waves, as a share of the spread, that calls for more."""


class _Unresolved(Exception):
    pass


def simulate(system: System, seed: int) -> tuple[tuple[Trial, ...], Truth]:
    """Trials without noise. The grid is refined until it resolves them."""
    box = Box.around([system.grid[name] for name in system.columns.positions], system.refine)
    if box.size > MOST_POINTS:
        raise NumericalError(
            "too_large",
            f"The simulation would need {box.size:,} points, and {MOST_POINTS:,} is the limit; "
            "use fewer points or a lower `refine`.",
        )
    while box.size <= MOST_POINTS and box.refine <= FINEST:
        try:
            return _simulate_on(box, system, seed)
        except _Unresolved:
            box = box.refined(2 * box.refine)
    raise NumericalError(
        "unresolved",
        "The state forms fronts or ripples that no affordable grid resolves; check the sign of "
        "the highest derivative, add diffusion, or stop sooner.",
    )


def rate_on(box: Box, law: Law, values: Mapping[str, Array]) -> Rate:
    """The law with fields that are given on the box, each indexed by its own arguments."""
    positions = law.columns.positions

    def derivative(field: Field, orders: Orders) -> Array:
        laid = laid_out(values[field.name], field.arguments, positions)
        return box.values(box.symbol(orders) * box.transform(laid)) if any(orders) else laid

    coordinates = {x: laid_out(box.coordinate(d), (x,), positions) for d, x in enumerate(positions)}
    return Rate(law, derivative, coordinates)


def _simulate_on(box: Box, system: System, seed: int) -> tuple[tuple[Trial, ...], Truth]:
    law, times = system.parsed_law, system.grid[TIME].values
    axes = {name: system.grid[name].values for name in law.columns.positions}
    fine, observed = {}, {}
    for field in law.fields:
        own = box.along([law.columns.positions.index(name) for name in field.arguments])
        fine[field.name] = fields.field(
            system.fields[field.name], own, stream(seed, field.name, law)
        )
        observed[field.name] = np.array(fine[field.name][own.window])
    rate = rate_on(box, law, fine)
    trials = []
    for number in range(system.excitations.trials):
        initial = fields.excitation(
            system.excitations, box, stream(seed, f"excitation {number}", law)
        )
        state = _observe(rate, box, initial, times)
        trials.append(Trial(law.columns, times, tuple(axes.values()), state))
    return tuple(trials), Truth(law, axes, observed)


def _observe(rate: Rate, box: Box, initial: Array, times: Array) -> Array:
    frames = [initial[box.window]]
    spread = initial.std()
    for spectrum in integrate(rate, box, initial, times):
        frames.append(box.values(spectrum)[box.window].copy())
        spread = max(spread, frames[-1].std())
        if _short_waves(spectrum, box) > UNRESOLVED * spread:
            raise _Unresolved
    return np.stack(frames)


def _short_waves(spectrum: Spectrum, box: Box) -> float:
    short = sum(np.abs(k) > 2 / 3 * np.abs(k).max() for k in box.wavenumbers)
    return float(np.linalg.norm(spectrum * np.sign(short)) * np.sqrt(2) / box.size)
