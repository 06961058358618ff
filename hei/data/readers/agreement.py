"""Making every trial use the first one's columns and units."""

import numpy as np

from hei.data.readers import names, units
from hei.data.readers.log import Log, listed, quoted
from hei.data.readers.quantity import Quantity, describe
from hei.data.readers.recording import Recording
from hei.errors import InputError


def agreed(recording: Recording, first: Recording, log: Log) -> Recording:
    recording = recording.transposed([0, *_matching_positions(recording, first)])
    if len(recording.known) != len(first.known):
        raise InputError("its known inputs are not the first trial's; name them with --known.")
    if recording.state.name and first.state.name and _stem(recording.state) != _stem(first.state):
        log.warn(f"{describe(recording.state)} was taken as the state {describe(first.state)}.")
    pairs = zip(recording.quantities, first.quantities, strict=True)
    converted = [_converted(quantity, model, log) for quantity, model in pairs]
    count = len(first.axes)
    for axis, model in zip(converted[1:count], first.axes[1:], strict=True):
        _check_overlap(axis, model, log)
    return Recording(tuple(converted[:count]), converted[count], tuple(converted[count + 1 :]))


def is_repeat(recording: Recording, other: Recording) -> bool:
    pairs = list(zip(recording.quantities, other.quantities, strict=True))
    # The first frame settles almost every comparison.
    return all(
        np.array_equal(one.values[part], two.values[part], equal_nan=True)
        for part in (slice(1), slice(None))
        for one, two in pairs
    )


def _matching_positions(recording: Recording, first: Recording) -> list[int]:
    spare = {at: axis.name for at, axis in enumerate(recording.axes) if at}
    matched = {}
    for model in first.axes[1:]:
        alike = [at for at, name in spare.items() if names.same_axis(name, model.name)]
        if alike:
            matched[model.name] = alike[0]
            del spare[alike[0]]
    if len(recording.axes) != len(first.axes) or len(spare) > 1:
        raise InputError(
            f"its positions are {listed(map(describe, recording.axes[1:]))}, but the first "
            f"trial's are {listed(map(describe, first.axes[1:]))}; give trials with the same ones."
        )
    return [matched.get(model.name) or next(iter(spare)) for model in first.axes[1:]]


def _unit(quantity: Quantity) -> str | None:
    """The stated unit, or the one that ends a name such as `x_mm`."""
    stem, _, suffix = quantity.name.rpartition("_")
    return quantity.unit or (suffix if stem and units.is_known(suffix) else None)


def _stem(quantity: Quantity) -> str:
    return quantity.name.removesuffix(f"_{_unit(quantity)}").casefold()


def _converted(quantity: Quantity, model: Quantity, log: Log) -> Quantity:
    if quantity.name and model.name and quantity.name != model.name:
        log.note(f"{describe(quantity)} is the first trial's {describe(model)}.")
    unit, wanted = _unit(quantity), _unit(model)
    if unit is None or wanted is None:
        if stated := unit or wanted:
            log.warn(
                f"Only one trial states that {describe(model)} is in {quoted(stated)}; "
                "the other was taken to be so too."
            )
        return quantity
    factor = units.factor(unit, wanted)
    if factor is None:
        raise InputError(
            f"{describe(quantity)} is in {quoted(unit)}, but in {quoted(wanted)} in the first "
            "trial; convert one of them."
        )
    if factor == 1:
        return quantity
    log.note(f"{describe(quantity)} was converted from {quoted(unit)} to {quoted(wanted)}.")
    return quantity.holding(quantity.values * factor)


def _check_overlap(axis: Quantity, model: Quantity, log: Log) -> None:
    lows, highs = (axis.values[0], model.values[0]), (axis.values[-1], model.values[-1])
    if min(highs) - max(lows) < 0.25 * (max(highs) - min(lows)):
        log.warn(
            f"{describe(axis)} spans {lows[0]:.6g} to {highs[0]:.6g}, but {lows[1]:.6g} to "
            f"{highs[1]:.6g} in the first trial; trials share their fields, so check the units."
        )
