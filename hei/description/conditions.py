"""What each key of a description means for the trials."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import numpy as np

from hei.data.columns import Columns
from hei.data.experiment import MOST_SENSORS, Boundary, Experiment, Geometry, Given, Pulse, Quantity
from hei.data.trial import Trial
from hei.description import masks
from hei.description.entry import NAME, Entry
from hei.description.source import ALL, KINDS, Description, by_side, located
from hei.description.terms import short_terms
from hei.language import is_token
from hei.readers.limits import EPOCH
from hei.readers.log import counted, listed, quoted

KEYS = (
    *("geometry", "extent", "mask", "boundary", "start", "inputs"),
    *("layers", "blur", "sensors", "given", "without"),
)
MOST_LAYERS, MOST_PERIODS = 8, 500
_ROUNDING = 1e-6
_ENDLESS = (-math.inf, math.inf)


def described(
    trials: Sequence[Trial],
    description: Description | Mapping[str, Any],
    units: Mapping[str, str] | None = None,
    folder: Path = Path(),
) -> tuple[Trial, ...]:
    """The trials with their experiment. `units` are the data's, and a mask is in `folder`."""
    given = Description.of(description).with_mask_file(lambda path: located(path, folder))
    if not given:
        return tuple(trials)
    whole = Entry(given, trials[0].columns, units or {}, given.content)
    keys = {k: entry for k, entry in whole.mapping("", KEYS).items() if entry.value is not None}
    if "mask" in keys:
        trials = [masks.masked(trial, keys["mask"]) for trial in trials]
    return _Conditions(trials, keys).trials()


def stated_extent(
    description: Description, trial: Trial, units: Mapping[str, str]
) -> dict[int, tuple[float, float]]:
    """By axis, whether or not the trial's sensors lie within it."""
    whole = Entry(description, trial.columns, units, description.content).mapping("", KEYS)
    if "extent" not in whole or whole["extent"].value is None:
        return {}
    return {
        axis: entry.interval(
            trial.columns.positions[axis], (min(trial.axes[axis]), max(trial.axes[axis]))
        )
        for axis, entry in _Conditions([trial], {}).by_axis(whole["extent"])
    }


class _Conditions:
    def __init__(self, trials: Sequence[Trial], keys: Mapping[str, Entry]) -> None:
        self._trials, self._keys = trials, keys
        self._inputs = self._mapping("inputs", "{Q: [{value: 1, until: 2}]}")
        own = trials[0].columns
        for name, entry in self._inputs.items():
            if name in own.names or not (is_token(name) and NAME.fullmatch(name)):
                taken = "is a column of the data" if name in own.names else "cannot name an input"
                entry.refuse(f"{quoted(name)} {taken}; choose another name, such as Q")
        self._columns: Columns = replace(own, sources=tuple(self._inputs))
        self._sensed = [
            (min(float(a.min()) for a in axes), max(float(a.max()) for a in axes))
            for axes in zip(*(trial.axes for trial in trials), strict=True)
        ]
        self._geometry = self._read_geometry()
        self._extent = {axis: self._read_extent(axis, e) for axis, e in self.by_axis("extent")}

    def trials(self) -> tuple[Trial, ...]:
        keys = self._keys
        pulses = {name: list(map(self._pulse, e.items())) for name, e in self._inputs.items()}
        for name in (name for name, own in pulses.items() if not own):
            self._inputs[name].refuse("this input has no pulse; add one, as in [{value: 1}]")
        points = {name for name, own in pulses.items() if any(pulse.at for pulse, _ in own)}
        boundaries = self._boundaries(points)
        common = Experiment(
            geometry=self._geometry,
            extent=self._extent,
            sides=self._sides(boundaries),
            start=self._start(),
            layers={axis: self._layers(axis, e) for axis, e in self.by_axis("layers")},
            blur=self._blur(),
            sensors=self._sensors(),
            given={n: self._given(n, e) for n, e in self._mapping("given", "{D: 1.1}").items()},
            without=short_terms(keys["without"], self._columns) if "without" in keys else (),
        )
        made = []
        for number, trial in enumerate(self._trials, start=1):
            inputs = {
                name: tuple(pulse for pulse, numbers in own if number in numbers)
                for name, own in pulses.items()
            }
            experiment = replace(common, inputs=inputs, mask=trial.experiment.mask)
            made.append(replace(trial, columns=self._columns, experiment=experiment))
        if shore := boundaries.get("mask") or boundaries.get(ALL):
            return tuple(masks.with_shore(t, *shore, named="mask" in boundaries) for t in made)
        return tuple(made)

    def _mapping(self, key: str, example: str) -> dict[str, Entry]:
        return self._keys[key].mapping(example) if key in self._keys else {}

    def _axis(self, name: str, entry: Entry) -> int:
        """The only position may also be called x or r."""
        positions = self._columns.positions
        if name in positions:
            return positions.index(name)
        if len(positions) > 1 or name not in ("x", "r"):
            entry.refuse(f"the data has no position {quoted(name)}; it has {listed(positions)}")
        return 0

    def by_axis(self, key: str | Entry) -> list[tuple[int, Entry]]:
        example = f"{{{self._columns.positions[0]}: ...}}"
        named = self._mapping(key, example) if isinstance(key, str) else key.mapping(example)
        found: dict[int, Entry] = {}
        for name, entry in named.items():
            if found.setdefault(self._axis(name, entry), entry) is not entry:
                entry.refuse("this position is named twice; keep one")
        return sorted(found.items())

    def _ends(self, axis: int) -> tuple[float, float]:
        return self._extent.get(axis, self._sensed[axis])

    def _read_geometry(self) -> Geometry:
        if (entry := self._keys.get("geometry")) is None:
            return "cartesian"
        geometry: Geometry = entry.choice(get_args(Geometry))
        if geometry != "cartesian" and len(self._sensed) > 1:
            has = listed(self._columns.positions)
            entry.refuse(f"a {geometry} medium has one position, its radius; the data has {has}")
        if geometry != "cartesian" and self._sensed[0][0] < 0:
            entry.refuse(f"a radius cannot be negative, and a sensor is at {self._sensed[0][0]:g}")
        return geometry

    def _read_extent(self, axis: int, entry: Entry) -> tuple[float, float]:
        name, (first, last) = self._columns.positions[axis], self._sensed[axis]
        low, high = entry.interval(name, (first, last))
        tolerance = _ROUNDING * max(abs(first), abs(last))
        if low > first + tolerance or high < last - tolerance:
            entry.refuse(
                f"the sensors lie from {first:g} to {last:g}, and the medium must hold them all; "
                "widen it, or leave sensors out with --keep"
            )
        if self._geometry != "cartesian" and low < 0:
            entry.refuse("a radius cannot be negative; start it at 0")
        return min(low, first), max(high, last)

    def _inside(self, axis: int, entry: Entry) -> float:
        name, (low, high) = self._columns.positions[axis], self._ends(axis)
        place = entry.number(name)
        tolerance = _ROUNDING * max(map(abs, self._sensed[axis]))
        if not low - tolerance <= place <= high + tolerance:
            entry.refuse(
                f"{place:g} is outside the medium, which reaches from {low:g} to {high:g}; say "
                f"where it ends, as in `extent: {{{name}: [0, .inf]}}`"
            )
        return min(max(place, low), high)

    def _quantity(self, entry: Entry, like: str | None = None) -> Quantity:
        name, columns = entry.value, self._columns
        if not (isinstance(name, str) and NAME.fullmatch(name)) or name.lower() in ("inf", "nan"):
            return entry.number(like)
        if name in (*columns.positions, columns.time, *columns.states):
            entry.refuse(
                f"{name} is a coordinate or a state; give a number, an input or a new name"
            )
        if name in ("unknown", "steady", "measured", "insulated", "periodic"):
            entry.refuse(f"`{name}` cannot stand here; give a number, or a name such as q0")
        return name

    def _boundaries(self, points: set[str]) -> dict[str, tuple[Boundary, Entry]]:
        if (whole := self._keys.get("boundary")) is None:
            return {}
        named = whole.mapping("") if by_side(whole.value) is whole.value else {ALL: whole}
        found = {side: (self._boundary(entry), entry) for side, entry in named.items()}
        for boundary, entry in found.values():
            for name in points & {boundary.value, boundary.coefficient}:
                entry.refuse(f"{name} is a point source; remove `at` from its pulses")
        return found

    def _boundary(self, entry: Entry) -> Boundary:
        forms = "{value: V}, {flux: F} or {exchange: h, to: V}"
        if not isinstance(entry.value, Mapping):
            return Boundary(entry.choice(("measured", "insulated", "periodic"), f"one of {forms}"))
        keys, state = entry.mapping(forms, KINDS), self._columns.state
        if keys.keys() == {"value"}:
            return Boundary("value", self._quantity(keys["value"], state))
        if keys.keys() == {"flux"}:
            return Boundary("flux", self._quantity(keys["flux"]))
        if keys.keys() != {"exchange", "to"}:
            entry.refuse(f"write one of {forms}")
        rate = self._quantity(keys["exchange"])
        if isinstance(rate, float) and rate < 0:
            keys["exchange"].refuse("a coefficient of exchange cannot be negative")
        return Boundary("exchange", self._quantity(keys["to"], state), rate)

    def _sides(
        self, boundaries: Mapping[str, tuple[Boundary, Entry]]
    ) -> dict[tuple[int, int], Boundary]:
        found: dict[tuple[int, int], tuple[Boundary, Entry]] = {}
        for side in (side for side in boundaries if side not in (ALL, "mask")):
            boundary, entry = boundaries[side]
            name, end = re.fullmatch(r"(?s)(.*?)(?:[-_](min|max))?", side).groups()  # type: ignore[union-attr]
            if name not in (*self._columns.positions, "x", "r"):
                sides = (f"{x}-{end}" for x in self._columns.positions for end in ("min", "max"))
                entry.refuse(f"there is no such side; use {', '.join(sides)}, mask or {ALL}")
            axis = self._axis(name, entry)
            for key in [(axis, int(end == "max"))] if end else [(axis, 0), (axis, 1)]:
                if key in found:
                    entry.refuse("this side is named twice; keep one")
                is_axis = boundary.kind == "insulated" and math.isfinite(self._ends(axis)[key[1]])
                if (no_wall := self._no_wall(*key)) and not is_axis:
                    entry.refuse(f"this end {no_wall}; remove its boundary, or change `extent`")
                found[key] = boundary, entry
        if ALL in boundaries:
            every = [(axis, end) for axis in range(len(self._sensed)) for end in (0, 1)]
            walls = [key for key in every if not self._no_wall(*key)]
            if not walls:
                boundaries[ALL][1].refuse("the medium has no wall; remove this, or change `extent`")
            found = dict.fromkeys(walls, boundaries[ALL]) | found
        for (axis, end), (boundary, entry) in found.items():
            facing = (axis, 1 - end) in found and found[axis, 1 - end][0].kind
            if boundary.kind == "periodic" and (
                facing != "periodic" or self._geometry != "cartesian"
            ):
                entry.refuse("`periodic` is for both ends of a straight axis")
        return {key: found[key][0] for key in sorted(found)}

    def _no_wall(self, axis: int, end: int) -> str:
        place = self._ends(axis)[end]
        if self._geometry != "cartesian" and place == 0:
            return "is the centre, where a source is an input with `at`"
        return "lies at infinity, where the state keeps its start" if math.isinf(place) else ""

    def _start(self) -> Quantity | None:
        entry = self._keys.get("start")
        if entry is None or entry.is_word("unknown"):
            return None
        if entry.is_word("steady"):
            return "steady"
        if isinstance(entry.value, str) and entry.value in self._columns.sources:
            entry.refuse(f"{entry.value} is an input; give a number, `steady` or a new name")
        return self._quantity(entry, self._columns.state)

    def _pulse(self, entry: Entry) -> tuple[Pulse, Sequence[int]]:
        """With the numbers of its trials."""
        allowed = ("value", "from", "until", "at", "within", "period", "phase", "trial")
        keys = entry.mapping("{value: 1, until: 2}", allowed)
        if "value" not in keys:
            entry.refuse("`value` is missing; add it")
        if {"at", "within"} <= keys.keys():
            entry.refuse("a pulse is either `at` a point or `within` a box; keep one")
        if (value := self._quantity(keys["value"])) in self._columns.sources:
            keys["value"].refuse(f"{value} is itself made of pulses; give a number or a column")
        numbers: Sequence[int] = range(1, len(self._trials) + 1)
        if "trial" in keys:
            chosen = [each.value for each in keys["trial"].items()]
            if not chosen or any(isinstance(n, bool) or n not in numbers for n in chosen):
                there = counted(len(numbers), "trial")
                keys["trial"].refuse(f"trials count from 1, and the data has {there}")
            numbers = [int(n) for n in chosen]
        last = max(float(self._trials[n - 1].times[-1]) for n in numbers)
        start = self._time(keys["from"], last) if "from" in keys else 0.0
        until = self._time(keys["until"], last) if "until" in keys else math.inf
        if start >= last:
            keys.get("from", entry).refuse(
                f"the pulse starts at {start:g}, and the record ends at {last:g}; give the time "
                "as `harness check` shows it"
            )
        if not start < until:
            keys["until"].refuse(f"the pulse starts at {start:g}, so it must end later")
        at = self._point(keys["at"]) if "at" in keys else None
        within = self._box(keys["within"]) if "within" in keys else None
        return Pulse(value, start, until, at, within, *self._wave(keys, last - start)), numbers

    def _wave(self, keys: Mapping[str, Entry], length: float) -> tuple[float | None, float]:
        if "period" not in keys:
            if "phase" in keys:
                keys["phase"].refuse("only a sine wave has a phase; give its `period` too")
            return None, 0.0
        if (period := keys["period"].number(self._columns.time)) < length / MOST_PERIODS:
            keys["period"].refuse(f"at most {MOST_PERIODS} periods can be followed; lengthen it")
        return period, keys["phase"].number() if "phase" in keys else 0.0

    def _time(self, entry: Entry, last: float) -> float:
        dated = isinstance(entry.value, str) and re.search(r"\d[-/:]\d", entry.value)
        time = 0.0 if dated else entry.number(self._columns.time, infinite=True)
        if dated or math.inf > time > max(EPOCH, 10 * last):
            entry.refuse(
                "dates and epoch times are counted from the first frame when they are read; give "
                "the time since then, as in 90min"
            )
        return time

    def _point(self, entry: Entry) -> tuple[float, ...]:
        places = tuple(self._inside(*each) for each in self.by_axis(entry))
        if len(places) < len(self._sensed):
            entry.refuse(f"a point needs {listed(self._columns.positions)}; give each")
        return places

    def _box(self, entry: Entry) -> tuple[tuple[float, float], ...]:
        box = [_ENDLESS] * len(self._sensed)
        for axis, side in self.by_axis(entry):
            box[axis] = side.interval(self._columns.positions[axis], _ENDLESS)
            low, high = self._ends(axis)
            if box[axis][0] >= high or box[axis][1] <= low:
                side.refuse(f"this is outside the medium, which reaches from {low:g} to {high:g}")
        return tuple(box)

    def _layers(self, axis: int, entry: Entry) -> tuple[float, ...] | int:
        if type(entry.value) is int:
            if not 1 <= entry.value <= MOST_LAYERS:
                entry.refuse(
                    f"a whole number counts the places to fit, from 1 to {MOST_LAYERS}; for a jump "
                    f"at that place, write [{entry.value}]"
                )
            return entry.value
        places = sorted(self._inside(axis, each) for each in entry.items())
        if not places or len(set(places) - set(self._ends(axis))) < len(places):
            entry.refuse("give each place of a jump once, and leave out the ends of the medium")
        return tuple(places)

    def _blur(self) -> float | None:
        if (entry := self._keys.get("blur")) is None:
            return 0.0
        if entry.is_word("unknown"):
            return None
        if (blur := entry.number(self._columns.positions[0])) < 0:
            entry.refuse("a standard deviation cannot be negative")
        return blur

    def _sensors(self) -> dict[str, float]:
        if (whole := self._keys.get("sensors")) is None:
            return {}
        columns, found = self._columns, {}
        if max(np.isfinite(t.state).any(axis=0).sum() for t in self._trials) > MOST_SENSORS:
            whole.refuse(f"beyond {MOST_SENSORS} sensors, their errors count as noise; remove this")
        like = {"offset": columns.state, "gain": None, "drift": columns.state}
        like |= {"lag": columns.time, "position": columns.positions[0]}
        for kind, entry in whole.mapping("{offset: 0.1, position: 2mm}", like).items():
            if kind == "position" and (len(columns.positions) > 1 or self._blur() != 0):
                entry.refuse("only probes along a line, with no blur, can be moved; remove this")
            if kind in ("offset", "drift") and columns.others:
                entry.refuse("the states have different units, so give no common value")
            found[kind] = entry.number(like[kind])
            if not 0 <= found[kind] < (1 if kind == "gain" else math.inf):
                entry.refuse("give a standard deviation of 0 or more; for a gain, 0.01 is 1%")
        return found

    def _given(self, name: str, entry: Entry) -> Given:
        if name in self._columns.names:
            entry.refuse(f"{name} is a column or an input, not an unknown; remove it")
        if isinstance(entry.value, str) and len(parts := re.split(r"±|\+/?-", entry.value)) == 2:
            entry = replace(entry, value=dict(zip(("mean", "std"), parts, strict=True)))
            if len({re.sub(r"^[\s\d.eE+-]+", "", part).strip() for part in parts}) > 1:
                entry.refuse("give the mean and its deviation the same unit, or none")
        if isinstance(entry.value, list | tuple):
            return Given(*entry.interval(None, _ENDLESS))
        if not isinstance(entry.value, Mapping):
            return Given(entry.number(), entry.number())
        keys = entry.mapping("", ("mean", "std"))
        if len(keys) < 2 or keys["std"].number() <= 0:
            entry.refuse("a prior has a `mean`, and a `std` above 0")
        return Given(mean=keys["mean"].number(), std=keys["std"].number())
