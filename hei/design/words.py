"""A design in sentences: what to do, and what it is expected to tell."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hei.data.experiment import Pulse, Quantity
from hei.data.trial import Array, is_logarithmic
from hei.design.drives import Drive
from hei.design.levers import Levers, Plan
from hei.design.planner import Planner
from hei.design.worth import TOLD_APART, Outlook
from hei.display.constants import values
from hei.display.numbers import number, unit_of, with_unit
from hei.display.terms import kind_of, label, terms
from hei.display.units import stated_units
from hei.display.verdict import finding
from hei.evaluation import BAND, Audit, Hypothesis
from hei.readers.log import counted, listed

MOST_CLAIMED = 100.0
"""Standard deviations. Beyond this, what the design leaves out matters more than noise."""
OPEN = 0.01
"""The probability from which a rival is spoken of."""
NARROWER = 1.2
_MOST_NAMED = 3


def steps(levers: Levers, plan: Plan, units: Mapping[str, str]) -> Iterator[str]:
    columns = levers.recorded.columns
    for clause in _excitations(levers, plan, units):
        yield f"{clause[0].upper()}{clause[1:]}."
    if not levers.is_dense:
        yield _placing(levers, plan, units)
    times, unit = levers.times(plan), unit_of(columns.time, units)
    span = f"from {columns.time} = {number(times[0], 4)} to {_amount(times[-1], unit, 4)}"
    step = f"every {_amount(times[1] - times[0], unit)}"
    step = "at even steps of the logarithm" if is_logarithmic(times - levers.origin) else step
    yield f"Read {counted(len(times), 'time')} {span}, {step}."


def _amount(value: Quantity, unit: str, digits: int = 3) -> str:
    return value if isinstance(value, str) else with_unit(number(value, digits), unit)


def _excitations(levers: Levers, plan: Plan, units: Mapping[str, str]) -> Iterator[str]:
    columns = levers.recorded.columns
    if plan.pattern:
        for name, (low, high) in zip(columns.states, levers.starts.ranges, strict=True):
            ends = f"{number(low, 6)} and {_amount(high, unit_of(name, units), 6)}"
            yield f"start {name} from {_shape(levers, plan)} between {ends}"
    for drive, pulses in zip(levers.drives, levers.pulses(plan), strict=True):
        yield _driving(levers, drive, pulses, units)


def _shape(levers: Levers, plan: Plan) -> str:
    if len(levers.axes) > 1:
        return "a pattern of patches"
    line = np.linspace(levers.points.min(), levers.points.max(), 200)
    profile = levers.starts.at(line[None], plan.pattern)[0]
    return f"a profile with {counted(int(np.diff(profile > profile.mean()).sum()), 'steep step')}"


def _driving(levers: Levers, drive: Drive, pulses: list[Pulse], units: Mapping[str, str]) -> str:
    columns, known = levers.recorded.columns, levers.recorded.experiment
    units = stated_units(levers.audit.law, units, [known])
    clock, name, unit = unit_of(columns.time, units), drive.name, unit_of(drive.name, units)
    if drive.side:
        is_level = drive.side.kind == "value"
        end = known.extent.get(axis := columns.positions.index(name[:-4]), levers.sensors[axis])
        place = _at(levers, axis, (min if name.endswith("min") else max)(end), units)
        name = f"{columns.state if is_level else 'the flux'} at {place}"
        unit = unit_of(columns.state, units) * is_level
    elif drive.shape.at:
        name += " at " + ", ".join(_at(levers, *each, units) for each in enumerate(drive.shape.at))
    if waves := [each for each in pulses if each.period]:
        periods = with_unit(listed(number(each.period or 0) for each in waves), clock)
        kind = "two sine waves, of periods" if len(waves) > 1 else "a sine wave of period"
        size, mean = _amount(waves[0].value, unit), _amount(pulses[0].value, unit, 6)
        return f"drive {name} about {mean} with {kind} {periods}, and amplitude {size}" + (
            " each" * (len(waves) > 1)
        )
    on, off = (_amount(each, unit, 6) for each in (drive.on, drive.off))
    spans = [(p.start, p.until) for p in pulses[bool(drive.off) :] if p.value]
    if not spans:
        return f"keep {name} at {off}"
    if len(spans) > _MOST_NAMED:
        half = _amount(spans[0][1] - spans[0][0], clock)
        return f"switch {name} between {on} and {off} every {half}"
    when = listed(
        f"from {number(a, 6)} to {_amount(b, clock, 6)}" if b < math.inf else
        f"from {_amount(a, clock, 6)} on"
        for a, b in spans
    )  # fmt: skip
    is_always = spans == [(levers.origin, math.inf)]
    return f"hold {name} at {on} {when}" + f", and otherwise at {off}" * (not is_always)


def _at(levers: Levers, axis: int, place: float, units: Mapping[str, str]) -> str:
    name = levers.recorded.columns.positions[axis]
    return f"{name} = {_amount(place, unit_of(name, units), 5)}"


def _placing(levers: Levers, plan: Plan, units: Mapping[str, str]) -> str:
    def place(index: int) -> str:
        point = [number(x, 5) for x in levers.points[:, index]]
        text = point[0] if len(point) == 1 else f"({', '.join(point)})"
        return with_unit(text, unit_of(levers.recorded.columns.positions[0], units))

    gone = [n for n in levers.own if n not in plan.sensors]
    new = [n for n in plan.sensors if n not in levers.own]
    probe = {n: f"probe {levers.own.index(n) + 1}" for n in gone}
    if len(new) > 2 * _MOST_NAMED:
        return f"Of {counted(len(plan.sensors), 'probe')}, put {len(new)} in new places, as drawn."
    clauses = [
        *(
            f"move {probe[a]} from {place(a)} to {place(b)}"
            for a, b in zip(gone, new, strict=False)
        ),
        *(f"take away {probe[n]} at {place(n)}" for n in gone[len(new) :]),
        *(f"add a probe at {place(n)}" for n in new[len(gone) :]),
    ]
    text = listed(clauses, len(clauses)) if clauses else "leave the probes where they are"
    return f"{text[0].upper()}{text[1:]}."


def _names(audit: Audit, rows: Sequence[int]) -> str:
    found = [terms(audit)[row] for row in rows]
    kinds = (kind_of(each, audit) for each in found)
    is_alone = len(audit.law.columns.positions) == len(audit.law.columns.states) == 1
    return listed(
        (kind if kind and is_alone else label(each, audit)).replace(" or growth", "")
        for each, kind in zip(found, kinds, strict=True)
    )


def _contest(audit: Audit, rival: Hypothesis, separation: float) -> str:
    ours, theirs = _names(audit, rival.lacks), _names(audit, rival.gains)
    pair = f"the laws with and without {ours}"
    if theirs:
        is_plain = len(rival.lacks) == len(rival.gains) == 1
        pair = f"{ours} and {theirs}" if is_plain else f"a law with {ours}, and one with {theirs},"
    return f"{pair} then differ by {_times(separation)} σ"


def is_open(other: Hypothesis) -> bool:
    return bool(other.lacks) and other.probability >= OPEN


def chief_rival(hypotheses: Sequence[Hypothesis], outlook: Outlook) -> int | None:
    """The likeliest of those that the plan tells from the law, or else of all."""
    rivals = [n for n in outlook.separations if is_open(hypotheses[n])]
    return min(rivals, key=lambda n: outlook.separations[n] < TOLD_APART, default=None)


def spread(steps: Array) -> float:
    """The standard deviation of an unknown. That of a field is its root mean square."""
    return float(np.sqrt(np.sum(steps**2, axis=0).mean()))


def _times(factor: float) -> str:
    return f"over {MOST_CLAIMED:.0f}" if factor > MOST_CLAIMED else number(factor, 2)


def expectations(
    audit: Audit, hypotheses: Sequence[Hypothesis], outlook: Outlook, units: Mapping[str, str]
) -> Iterator[str]:
    rivals = [n for n in outlook.separations if is_open(hypotheses[n])]
    for rival in rivals[:_MOST_NAMED]:
        text = _contest(audit, hypotheses[rival], outlook.separations[rival])
        is_enough = outlook.separations[rival] >= TOLD_APART
        yield f"{text[0].upper()}{text[1:]}{', which is too little to tell' * (not is_enough)}."
    absent = [
        (_names(audit, hypotheses[index].gains), factor)
        for index, factor in outlook.narrowings.items()
        if factor >= NARROWER
    ]
    if absent := absent[: _MOST_NAMED + 1]:
        factors = listed((f"{_times(factor)} for {name}" for name, factor in absent), len(absent))
        yield f"Of the terms that are left out, the interval narrows by a factor of {factors}."
    known = {each.estimate.name: each for each in values(audit, units)}
    widths = [
        f"{known[name].label} to {'about ' * bool(known[name].arguments)}± "
        + _amount(BAND * spread(hypotheses[0].steps[name]) / factor, known[name].unit, 2)
        for name, factor in outlook.values.items()
        if name in known
    ]
    if widths:
        yield f"If the law is right, all the trials together give {listed(widths, len(widths))}."


def in_short(
    levers: Levers,
    plan: Plan,
    hypotheses: Sequence[Hypothesis],
    outlook: Outlook,
    units: Mapping[str, str],
) -> str:
    """Empty unless the plan would tell the law from a rival."""
    rival, doing = chief_rival(hypotheses, outlook), [*_excitations(levers, plan, units)]
    if rival is None or not doing or outlook.separations[rival] < TOLD_APART:
        return ""
    contest = _contest(levers.audit, hypotheses[rival], outlook.separations[rival])
    return f"In a further trial, {'; '.join(doing)}: {contest}."


def caveats(planner: Planner) -> Iterator[str]:
    levers = planner.levers
    audit, grade = levers.audit, finding(levers.audit).grade
    if grade == "none":
        yield "The law does not explain the data, so the trial may go otherwise than is expected."
    if grade == "approximate":
        yield (
            "The law leaves more than noise. The figures allow for as much again, and a trial that "
            "is driven harder may leave more."
        )
    if not planner.is_resolved:
        yield "The solution is chaotic or too fine for the mesh, so this is only a rough plan."
    if any(audit.law.columns.time in each.arguments for each in audit.law.fields):
        yield "A field of time cannot be foreseen. The design takes it to run as it did before."
    if levers.steady and not levers.may_start:
        yield f"The design takes the state to stay steady at {listed(levers.steady)}."
