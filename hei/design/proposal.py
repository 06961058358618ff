"""From an audit to the next experiment: its record, its start, its sentences and its picture."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from hei.data.trial import Array, Trial
from hei.design import words
from hei.design.drives import course
from hei.design.levers import Levers, Limits, Plan
from hei.design.planner import Planner
from hei.design.worth import Outlook
from hei.display.numbers import unit_of
from hei.display.terms import terms
from hei.errors import HeiError, InputError
from hei.evaluation import BAND, Audit, Hypothesis, Json
from hei.forward.estimates import POINTS
from hei.forward.form import order_of
from hei.language.notation import typed
from hei.numerics.arithmetic import strict_arithmetic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = "her-pde/design@1"
MOST_HYPOTHESES, ALLOWANCE = (14, 3), (8.0, 0.4)
"""For a design and for its short form. The allowance is in rough seconds."""
MOST_FRAMES = 100_000


class Design:
    """The next experiment, and what is expected of it. The constructor is not public."""

    def __init__(self, planner: Planner, plan: Plan, units: Mapping[str, str], mesh: int) -> None:
        self._planner, self._plan, self._units = planner, plan, units
        levers, columns = planner.levers, planner.levers.recorded.columns
        # Near a pole of the law, only the mesh on which the plan was found may get through.
        self._mesh = mesh if planner.outlook(plan, mesh) else 1
        outlook = planner.outlook(plan, self._mesh)
        assert outlook
        self._outlook = outlook = outlook if planner.is_resolved else Outlook({}, {}, {}, 0.0)
        self.steps: tuple[str, ...] = tuple(words.steps(levers, plan, units))
        """What to do, in sentences."""
        self.expected: tuple[str, ...] = tuple(
            words.expectations(levers.audit, planner.hypotheses, outlook, units)
        )
        """What the trial should then tell, in sentences."""
        self.warnings: tuple[str, ...] = tuple(words.caveats(planner))
        self.times: Array = levers.times(plan)
        """When to read."""
        places = levers.points[:, plan.sensors]
        self.sensors: dict[str, Array] | None = (
            None if levers.is_dense else dict(zip(columns.positions, places, strict=True))
        )
        """Where to read, by position. None for a dense record, which keeps its points."""
        self.experiment: Json = levers.description(plan)
        """The boundaries and inputs that differ from the first trial's, for `forecast`."""
        self.start: xr.Dataset | None = self._start() if plan.pattern else None
        """Each state at the first time, where a start is proposed."""

    def _start(self) -> xr.Dataset:
        levers = self._planner.levers
        first, axes = levers.recorded, list(levers.recorded.axes)
        if first.scattered or not levers.is_dense:
            axes = [np.linspace(min(x), max(x), POINTS) for x in axes]
        points = np.array(np.meshgrid(*axes, indexing="ij"))
        values = levers.starts.at(points.reshape(len(axes), -1), self._plan.pattern)
        inside = first.experiment.mask
        is_inside = inside if inside is not None and inside.shape == points[0].shape else True
        positions, start = first.columns.positions, xr.Dataset()
        start.coords.update(dict(zip(positions, axes, strict=True)))
        for name, each in zip(first.columns.states, values, strict=True):
            start[name] = positions, np.where(is_inside, each.reshape(points[0].shape), np.nan)
        return start

    @property
    def record(self) -> Json:
        """All but the start, as `design.json` has it."""
        levers, hypotheses, outlook = self._planner.levers, self._planner.hypotheses, self._outlook
        audit, own, rows = levers.audit, hypotheses[0], terms(levers.audit)
        drives = zip(levers.drives, levers.pulses(self._plan), strict=True)
        return {
            "format": FORMAT,
            "law": typed(audit.law),
            "steps": list(self.steps),
            "expected": list(self.expected),
            "warnings": list(self.warnings),
            "units": {n: u for n in audit.law.columns.names if (u := unit_of(n, self._units))},
            "experiment": self.experiment,
            "sensors": self.sensors and {name: x.tolist() for name, x in self.sensors.items()},
            "rivals": [
                {
                    "lacks": [rows[row].term for row in hypotheses[number].lacks],
                    "gains": [rows[row].term for row in hypotheses[number].gains],
                    "probability": hypotheses[number].probability,
                    "separation": separation,
                }
                for number, separation in outlook.separations.items()
            ],
            "terms": [
                {"state": rows[row].state, "term": rows[row].term, "narrowing": factor}
                for number, factor in outlook.narrowings.items()
                for row in hypotheses[number].gains
            ],
            "values": [
                {
                    "name": audit.law.called(name),
                    "narrowing": factor,
                    "half_width": BAND * words.spread(own.steps[name]) / factor,
                }
                for name, factor in outlook.values.items()
            ],
            "times": self.times.tolist(),
            "drives": [
                {"name": drive.name, "values": course(pulses, self.times).tolist()}
                for drive, pulses in drives
            ],
        }

    def plot(self) -> "Figure":
        """The drives, the start and the sensors; the expected readings, and the rival's."""
        from hei.design.picture import picture

        with strict_arithmetic():
            rival = words.chief_rival(self._planner.hypotheses, self._outlook)
            return picture(self._planner, self._plan, self._mesh, rival, self.start, self._units)

    def __repr__(self) -> str:
        return "\n".join((*self.steps, *self.expected, *(f"Warning: {w}" for w in self.warnings)))


def design(
    audit: Audit, trials: Sequence[Trial], units: Mapping[str, str], limits: Limits
) -> Design:
    if not audit.verdict:
        raise InputError(
            "The paper's protocol gives no intervals for a design to narrow; fit the law with "
            "--protocol full."
        )
    if not audit.neighbourhood:
        raise InputError(
            "This run does not hold the law's neighbours, as those of earlier releases do not; "
            "score its law again, and design from that run."
        )
    _check(limits)
    with strict_arithmetic():
        planner = _planner(audit, trials, limits, MOST_HYPOTHESES[0])
        return Design(planner, planner.best(ALLOWANCE[0]), units, 1 + (len(trials[0].axes) == 1))


def short_form(audit: Audit, trials: Sequence[Trial], units: Mapping[str, str]) -> str:
    """From a brief search against the likeliest rivals. Empty if it tells none from the law."""
    with suppress(HeiError), strict_arithmetic():
        planner = _planner(audit, trials, Limits(), MOST_HYPOTHESES[1])
        if planner.is_resolved and any(map(words.is_open, planner.hypotheses)):
            plan = planner.best(ALLOWANCE[1], is_brief=True)
            if outlook := planner.outlook(plan):
                return words.in_short(planner.levers, plan, planner.hypotheses, outlook, units)
    return ""


def _check(limits: Limits) -> None:
    for name, (low, high) in limits.ranges.items():
        if not -np.inf < low < high < np.inf:
            raise InputError(f"The range of {name} must be two numbers, the lower one first.")
    if limits.duration is not None and not 0 < limits.duration < np.inf:
        raise InputError("The duration must be above 0.")
    if limits.frames is not None and not 4 <= limits.frames <= MOST_FRAMES:
        raise InputError(f"A design takes from 4 to {MOST_FRAMES:,} frames; ask for such a number.")
    if limits.sensors is not None and limits.sensors < 1:
        raise InputError("A design needs at least one sensor.")


def _planner(audit: Audit, trials: Sequence[Trial], limits: Limits, most: int) -> Planner:
    assert audit.neighbourhood
    own, *others = audit.neighbourhood.hypotheses
    timed = f"C({audit.law.columns.time})"  # What a field of time will do cannot be foreseen.
    others = [each for each in others if not any(timed in audit.terms[n].term for n in each.gains)]
    likeliest = sorted(others, key=lambda each: (not words.is_open(each), -each.probability))
    hypotheses = [own, *(each if each.lacks else _about(each) for each in likeliest[: most - 1])]
    return Planner(Levers(audit, trials, limits), hypotheses, audit.neighbourhood.noise)


def _about(addition: Hypothesis) -> Hypothesis:
    """A term of high order is weighed at zero, since with the wrong sign it would blow up."""
    variant = addition.variant
    if all(order_of(each.rhs, variant.law) <= 2 for each in variant.law.equations):
        return addition
    zeros = {name: 0 * variant.values[name] for name in addition.new}
    return replace(addition, variant=replace(variant, values={**variant.values, **zeros}))
