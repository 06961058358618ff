"""The search for the best plan: one lever at a time, and then one sensor at a time."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hei.data.trial import Array
from hei.design.levers import Levers, Plan
from hei.design.starts import CHANGES, PATTERNS
from hei.design.worth import Outlook, outlook
from hei.errors import InputError, NumericalError
from hei.evaluation import Hypothesis
from hei.forward.form import conductivities
from hei.numerics.arithmetic import BREAKDOWNS
from hei.prediction.solution import Solver

START_MODES = (24, 30, 30)
"""The most, in one, two and three dimensions."""
TROUBLE = 0.015
"""Of the worth: what it must gain to move a sensor, or to halve or double the duration."""
SWEEPS = 2
ABRUPT = 5.0
"""In the noise. If a dense record's frames would be more abrupt, it is read more often."""
ROUGH = 0.03
"""Of the signal: the error of a mesh that is still good enough to rank plans on."""


class Planner:
    def __init__(
        self, levers: Levers, hypotheses: Sequence[Hypothesis], noise: Sequence[float]
    ) -> None:
        self.levers, self.hypotheses, self.noise = levers, hypotheses, np.array(noise)
        self.effort = 0.0
        """About the seconds of solving so far, counted from the work."""
        self.solved = lru_cache(2)(self._solved)
        # With no diffusion, a drift cannot leave through a side that is held.
        law = hypotheses[0].variant.law
        self.is_open = levers.is_dense and not (conductivities(law) or levers.drives)
        self.refinement, self.is_resolved = self._refinement()
        for stretch in (1.0, 0.5, 0.25) if levers.is_dense and levers.may_start else ():
            levers.longest = stretch
            if levers.limits.duration or not self.is_resolved or self._abruptness() < ABRUPT:
                break

    def _abruptness(self) -> float:
        """In the noise: the RMS third difference of the first frames, under the law or a rival.

        A dense record is fitted in weak form, where what happens between frames passes for a term.
        """
        levers, found = self.levers, [0.0]
        first = levers.first_plan
        step = first.duration / (levers.frames - 1)
        brief = replace(first, duration=step * (levers.most_frames - 1))
        solver = self._solver(min(first, brief, key=lambda plan: plan.duration))
        for each in self.hypotheses[:2]:
            with suppress(*BREAKDOWNS):
                frames = solver.frames(each.variant, self.refinement)[:, :4]
                found.append(np.sqrt(np.nanmean((np.diff(frames, 3, axis=1).T / self.noise) ** 2)))
        return float(max(found))

    def _refinement(self) -> tuple[int, bool]:
        """The coarsest 1-D mesh that follows the law, and whether there is one."""
        if len(self.levers.axes) > 1:
            return 1, True
        solver, frames = self._solver(self.levers.first_plan), {}
        for refinement in (1, 2, 4, 8):
            with suppress(*BREAKDOWNS):
                frames[refinement] = fine = solver.frames(self.hypotheses[0].variant, refinement)
                coarse = frames.get(refinement // 2)
                if coarse is not None and np.nanstd(fine - coarse) <= ROUGH * np.nanstd(fine):
                    return refinement // 2, True
        return min(frames, default=1), False

    def _solver(self, plan: Plan) -> Solver:
        trial, starts = self.levers.trial(plan, is_open=self.is_open)
        sizes = [(high - low) / 4 or 1.0 for low, high in self.levers.starts.ranges]
        return Solver(trial, sizes, starts, ())

    def _solved(self, plan: Plan, refinement: int) -> list[Array | None]:
        """For each hypothesis, indexed (state, frame, place, column). None if it blows up."""
        levers, solver, found = self.levers, self._solver(plan), list[Array | None]()
        modes = min(2 * levers.count + 2, START_MODES[len(levers.axes) - 1])
        modes *= levers.recorded.experiment.start is None
        refinement *= self.refinement
        for each in self.hypotheses:
            found.append(None)
            with suppress(*BREAKDOWNS):
                columns = solver.linearised(each.variant, each.steps, modes, refinement)
                found[-1] = columns.reshape(*columns.shape[:2], -1, columns.shape[-1])
            if found[0] is None:
                break
        self.effort += solver.effort
        return found

    def frames(self, plan: Plan, refinement: int = 1) -> list[Array | None]:
        """The same at the plan's sensors."""
        solved = self.solved(replace(plan, sensors=()), refinement)
        return [each if each is None else each[:, :, plan.sensors] for each in solved]

    def outlook(self, plan: Plan, refinement: int = 1) -> Outlook | None:
        levers, frames = self.levers, self.frames(plan, refinement)
        if frames[0] is None:
            return None
        repeats = levers.frames / frames[0].shape[1] / levers.share
        weights = np.sqrt(repeats) / self.noise[:, None, None, None]
        has_offsets = any(sensor.offset for sensor in levers.audit.sensors)

        def rows(columns: Array) -> Array:
            columns = columns - has_offsets * columns.mean(axis=1, keepdims=True)
            return np.reshape(weights * columns, (-1, columns.shape[-1]))

        with suppress(*BREAKDOWNS):
            return outlook(self.hypotheses, [f if f is None else rows(f) for f in frames])
        return None

    def _merit(self, plan: Plan) -> float:
        """Its worth, less the trouble of doing things in a new way."""
        levers, found = self.levers, self.outlook(plan)
        changes = len({*plan.sensors} - {*levers.own}) + abs(
            np.log2(plan.duration / levers.first_plan.duration)
        )
        return float(found.worth * (1 - TROUBLE) ** changes) if found else -np.inf

    def best(self, allowance: float, *, is_brief: bool = False) -> Plan:
        """`allowance` is in rough seconds. A brief search changes only the drives and the start."""
        levers, plan = self.levers, self.levers.first_plan
        merits = {plan: self._merit(plan)}
        # In chaos a longer trial would seem to tell ever more.
        count = len(levers.drives) + 1 + (self.is_resolved and not is_brief)
        each = [lever for lever in range(count) if levers.alternatives(lever, plan)]
        turns = each * (1 if is_brief or len(each) == 1 else SWEEPS)
        for turn, lever in enumerate(turns):
            # What is left is shared among the levers that have not had their turn.
            limit = self.effort + (allowance - self.effort) / max(len(each) - turn, 1)
            for other in levers.alternatives(lever, plan):
                if other not in merits and self.effort < limit:
                    merits[other] = self._merit(other)
            plan = max(merits, key=merits.__getitem__)
        for seed in range(PATTERNS, PATTERNS + CHANGES) if plan.pattern and not is_brief else ():
            if self.effort < 2 * allowance:
                other = replace(plan, pattern=(*plan.pattern, seed))
                merits[other] = self._merit(other)
                plan = max(plan, other, key=merits.__getitem__)
        if merits[plan] == -np.inf:
            raise NumericalError("blow_up", "The law blows up in every experiment that was tried.")
        if not (levers.drives or levers.may_start or levers.may_move or each):
            raise InputError("Everything is held, so there is nothing to design; hold less.")
        return self._placed(plan) if levers.may_move and not is_brief else plan

    def _placed(self, plan: Plan) -> Plan:
        """Sensors are added or taken away until there are enough, and then exchanged."""
        while len(plan.sensors) != self.levers.count:
            more = len(plan.sensors) < self.levers.count
            plan = max(self._with(plan) if more else self._without(plan), key=self._merit)
        for _ in plan.sensors:
            fewer = sorted(self._without(plan), key=self._merit)[-2:]
            moved = (other for each in fewer for other in self._with(each))
            if (best := max([plan, *moved], key=self._merit)) == plan:
                break
            plan = best
        return plan

    def _with(self, plan: Plan) -> Iterator[Plan]:
        for place in sorted({*range(self.levers.points.shape[1])} - {*plan.sensors}):
            yield replace(plan, sensors=tuple(sorted((*plan.sensors, place))))

    def _without(self, plan: Plan) -> Iterator[Plan]:
        for place in sorted({*plan.sensors} - self.levers.fixed):
            yield replace(plan, sensors=tuple(n for n in plan.sensors if n != place))
