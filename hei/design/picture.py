"""A design as a picture: what to do, and the readings that are expected."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from hei.data.trial import Array
from hei.design.drives import course
from hei.design.levers import Plan
from hei.design.planner import Planner
from hei.display.comparison import places_of
from hei.display.figures import clock_of, planes, ruler_of
from hei.display.graduation import graduate, ticks
from hei.display.numbers import number, titled
from hei.display.panels import Lines, Ruler, drawable, frame_in, ruled_axes, shared_scale
from hei.display.sheet import INK, MUTED, Panel, Sheet, sheet

CELL = (5.0, 2.8)
"""In inches."""
MOST_CURVES = 8


@dataclass(frozen=True, eq=False)
class Probes:
    title: str
    labels: Sequence[str]
    """Of the axes."""
    old: Array
    new: Array
    """Both are indexed (axis, sensor)."""

    def draw(self, figure: Figure, cell: Bbox) -> None:
        both, is_line = np.hstack([self.old, self.new]), len(self.old) == 1
        margin = np.ptp(both[0]) / 50 or 1.0
        ends = np.linspace(both[0].min() - margin, both[0].max() + margin, 50)
        axes = ruled_axes(figure, frame_in(cell), self.title, Ruler(self.labels[0], ends))
        rows = (self.old, "before", MUTED, "none", 7), (self.new, "proposed", INK, INK, 4)
        for height, (places, label, edge, face, size) in zip((1, 0), rows, strict=True):
            up = height + 0 * places[0] if is_line else places[1]
            axes.plot(places[0], up, "o", mec=edge, mfc=face, ms=size + 2 * is_line, label=label)
        if is_line:
            axes.set_ylim(-1, 2)
            axes.spines[["top", "right", "left"]].set_visible(False)
        else:
            axes.set_ylabel(drawable(self.labels[1]))
            graduate(axes, "left", ticks(*axes.get_ylim()))
            axes.margins(y=0.15)
        axes.legend(loc="upper center", ncols=2, borderaxespad=0)


def picture(
    planner: Planner,
    plan: Plan,
    mesh: int,
    rival: int | None,
    start: xr.Dataset | None,
    units: Mapping[str, str],
) -> Sheet:
    panels = [*_to_do(planner, plan, start, units), *_expected(planner, plan, mesh, rival, units)]
    return sheet([panels[n : n + 2] for n in range(0, len(panels), 2)], CELL)


def _to_do(
    planner: Planner, plan: Plan, start: xr.Dataset | None, units: Mapping[str, str]
) -> Iterator[Panel]:
    levers, columns = planner.levers, planner.levers.recorded.columns
    for name, values in start.items() if start else ():
        rulers = [ruler_of(x, values[x].values, units) for x in columns.positions]
        title, state = f"The start of {titled(str(name), units)}", values.values
        if len(rulers) == 1:
            yield Lines(title, rulers[0], state[None])
        else:
            yield next(planes(columns.positions, rulers)).map(title, state, shared_scale(state))
    times = levers.origin + plan.duration * np.linspace(0, 1, 1001)
    for drive, pulses in zip(levers.drives, levers.pulses(plan), strict=True):
        is_level = drive.side and drive.side.kind == "value"
        what = (
            f"{titled(columns.state, units)} at " if is_level else "the flux at " * bool(drive.side)
        )
        title = f"The drive: {what}{titled(drive.name, units)}"
        title += f", over {drive.on}" if isinstance(drive.on, str) else ""
        title += f", at {', '.join(map(number, drive.shape.at))}" if drive.shape.at else ""
        yield Lines(title, ruler_of(columns.time, times, units), course(pulses, times)[None])
    if not levers.is_dense:
        labels = [titled(x, units) for x in columns.positions]
        yield Probes("The probes", labels, levers.sensors, levers.points[:, plan.sensors])


def _expected(
    planner: Planner, plan: Plan, mesh: int, rival: int | None, units: Mapping[str, str]
) -> Iterator[Panel]:
    levers, columns = planner.levers, planner.levers.recorded.columns
    frames, count = planner.frames(plan, mesh), len(plan.sensors)
    shown = np.linspace(0, count - 1, min(count, MOST_CURVES) + 2 * levers.is_dense).astype(int)
    shown = shown[1:-1] if levers.is_dense else shown
    law, other = frames[0], frames[rival] if rival else None
    assert law is not None
    clock = clock_of(columns.time, levers.times(plan, law.shape[1]), units)
    labels = places_of(columns.positions[0], units, *levers.points[:, plan.sensors][:, shown])
    state = titled(columns.state, units)
    yield Lines(f"The readings of {state} that the law expects", clock, law[0, :, shown, 0], labels)
    if other is not None:
        gaps, noise = other[0, :, shown, 0] - law[0, :, shown, 0], float(planner.noise[0])
        yield Lines("A likely rival's readings, less the law's", clock, gaps, labels, noise)
