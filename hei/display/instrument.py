"""What the instrument added, in sentences and as a record."""

from collections.abc import Mapping, Sequence
from itertools import product
from statistics import fmean
from typing import assert_never

from hei.data.trial import trial_name
from hei.display.numbers import amount, number, unit_of, with_unit
from hei.evaluation import Audit, Json, Sensor
from hei.instrument.findings import Flaw
from hei.readers.log import listed

ALIKE = 1.3
"""Sizes within this ratio are given as one."""


def flaw_record(flaws: Sequence[Flaw], states: Sequence[str]) -> dict[str, list[Json]]:
    """By kind: its size in each trial and state that has it."""
    record: dict[str, list[Json]] = {}
    for flaw in flaws:
        place = {"trial": flaw.trial, "state": states[flaw.state]}
        record.setdefault(flaw.kind, []).append(place | {"size": flaw.size, "share": flaw.share})
    return record


def instrument_sentences(audit: Audit, units: Mapping[str, str]) -> list[str]:
    """The noise, and then the flaws. The paper's protocol estimates neither."""
    if audit.verdict is None:
        return []
    states, noise = audit.law.columns.states, audit.verdict.noise
    positions = audit.law.columns.positions
    levels = [
        _sized(noise[index :: len(states)], unit_of(state, units))
        + f" in {state}" * (len(states) > 1)
        for index, state in enumerate(states)
    ]
    trials = [f"trial {trial_name(trial).upper()}" for trial in range(len(noise) // len(states))]
    off = [sensor for sensor in audit.sensors if sensor.offset]
    is_alone = len(off) == 1 == len(states)
    shared = [
        flaw for flaw in audit.verdict.instrument if not (is_alone and flaw.kind == "offsets")
    ]
    flaws = flaw_sentences(shared, states, trials, units) + [
        f"The sensor at {place_of(each, positions, units)} has an offset of "
        f"{amount(each.offset, states[0], units, 2)}."
        for each in off[:is_alone]
    ]
    varies = any(flaw.kind == "noise" for flaw in audit.verdict.instrument)
    level = f"The noise of a {'typical ' * varies}reading is {listed(levels, len(levels))}."
    faults = (
        f"The sensor at {place_of(each, positions, units)} seems faulty ({each.fault})."
        for each in audit.sensors
        if each.fault
    )
    return [level, *flaws, *faults]


def place_of(sensor: Sensor, positions: Sequence[str], units: Mapping[str, str]) -> str:
    along = zip(positions, sensor.position, strict=False)
    return ", ".join(f"{x} = {amount(at, x, units, 5)}" for x, at in along)


def flaw_sentences(
    flaws: Sequence[Flaw], states: Sequence[str], trials: Sequence[str], units: Mapping[str, str]
) -> list[str]:
    """One for each kind and state. It names its trials unless all have the flaw."""
    sentences = []
    for (index, state), kind in product(enumerate(states), dict.fromkeys(f.kind for f in flaws)):
        if not (alike := [flaw for flaw in flaws if (flaw.state, flaw.kind) == (index, kind)]):
            continue
        flawed = [trials[trial] for trial in sorted({flaw.trial for flaw in alike})]
        places = [state] * (len(states) > 1) + [listed(flawed, len(flawed))] * (
            len(flawed) < len(trials)
        )
        words = _described(alike, unit_of(state, units))
        text = f"in {' of '.join(places)}, {words}." if places else f"{words}."
        sentences.append(text[0].upper() + text[1:])
    return sentences


def _described(alike: Sequence[Flaw], unit: str) -> str:
    sizes, shares = [flaw.size for flaw in alike], [flaw.share or 0.0 for flaw in alike]
    size, percent = _sized(sizes, unit), _sized([100 * share for share in shares], "") + "%"
    match kind := alike[0].kind:
        case "offsets":
            return f"each sensor has an offset of its own, of {size}"
        case "gains":
            return f"the sensors' gains differ by {percent}, which is {size} on a usual reading"
        case "flicker":
            return f"whole frames flicker by {percent}, which is {size} on a usual reading"
        case "noise":
            lowest = min(high * share for high, share in zip(sizes, shares, strict=True))
            span = f"from {number(lowest, 2)} to {number(max(sizes), 2)}"
            return f"the noise follows the signal, {with_unit(span, unit)}"
        case "rounding":
            return f"readings are rounded to steps of {_exactly(sizes, unit)}"
        case "clipping":
            return f"{percent} of the readings are clipped, at {_exactly(sizes, unit)}"
        case "spikes":
            count = round(sum(sizes))
            return (
                "one reading is a lone spike"
                if count == 1
                else f"{count:,} readings are lone spikes"
            )
    assert_never(kind)


def _sized(sizes: Sequence[float], unit: str) -> str:
    low, high = min(sizes), max(sizes)
    if high <= ALIKE * low:
        return with_unit(f"about {number(fmean(sizes), 2)}", unit)
    return with_unit(f"{number(low, 2)} to {number(high, 2)}", unit)


def _exactly(values: Sequence[float], unit: str) -> str:
    return with_unit(listed(dict.fromkeys(number(v, 5) for v in sorted(values))), unit)
