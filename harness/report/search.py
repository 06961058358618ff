"""The search as one chart: each evaluation, the best so far, the failures and the submission."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator
from matplotlib.transforms import Bbox

from harness.record import Run
from harness.record.events import PhaseChange, Refused, Scored
from harness.report.gallery import Gallery, Picture, tiles
from harness.rules.phases import PHASE_TITLES, Phase
from hei.display.graduation import Ticks, bare_axes, graduate, ticks
from hei.display.numbers import number
from hei.display.sheet import BLUE, GOLD, GRID, INK, MUTED, RED, sheet


@dataclass(frozen=True)
class Chart:
    losses: dict[int, float] = field(hash=False)
    """By the number of each valid evaluation. Lower is better."""
    by_evidence: bool
    invalid: list[float] = field(hash=False)
    """A text that was refused has no number, and stands between its neighbours."""
    changes: list[tuple[float, str]] = field(hash=False)
    submitted: int | None
    title: str = "The score of each evaluation, in order"

    def draw(self, figure: Figure, cell: Bbox) -> None:
        narrow = cell.width < 6
        frame = Bbox.from_extents(0.75, 0.45, cell.x1 - 0.15, cell.y1 - (0.75 if narrow else 0.55))
        axes = bare_axes(figure, frame)
        self._frame(axes)
        if self.losses:
            self._scores(axes)
        # A strip above the data: an invalid law has no score, and is not given one.
        strip = axes.get_xaxis_transform()
        if self.invalid:
            heights = [0.96] * len(self.invalid)
            axes.plot(self.invalid, heights, "x", color=RED, transform=strip, label="invalid")
        for index, (at, name) in enumerate(self.changes):
            axes.axvline(at, color=INK, linewidth=0.8, linestyle="--")
            if index == 0:
                axes.text(at, 1.02, name, transform=strip, ha="center", size=8.5)
            else:  # Along its line, since it may be close to the first.
                axes.text(at, 0.5, name, transform=strip, ha="right", rotation=90, size=8.5)
        figure.legend(loc="upper center", ncols=3 if narrow else 5, fontsize=9)

    def _frame(self, axes: Axes) -> None:
        last = max([*self.losses, *self.invalid, *(at for at, _ in self.changes)])
        axes.set(xlabel="evaluation", xlim=(0.4 - 0.02 * last, 1.02 * last + 0.6))
        axes.set_ylabel("log evidence, below the best" if self.by_evidence else "search error")
        counts = np.unique(ticks(0, last, most=8).values.round().clip(1))
        graduate(axes, "bottom", Ticks(counts, [f"{count:.0f}" for count in counts]))
        axes.spines[["top", "right"]].set_visible(False)
        low, high = min(self.losses.values(), default=1), max(self.losses.values(), default=1)
        if self.by_evidence:
            axes.set_yscale("symlog", linthresh=1, linscale=0.5)
            axes.set_ylim(-0.6, 3 * max(high, 3) ** 1.1)
        else:
            room = max(high / low, 4) ** 0.07
            axes.set(yscale="log", ylim=(low / room, max(high, 4 * low) * room**2))
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        bottom, top = axes.get_ylim()
        levels = np.array([level for level in axes.get_yticks() if bottom <= level <= top])
        graduate(axes, "left", Ticks(levels, [number(level) for level in levels]))
        axes.hlines(levels, *axes.get_xlim(), color=GRID, linewidth=0.6, zorder=0)
        axes.yaxis.set_major_locator(NullLocator())
        axes.yaxis.set_minor_locator(NullLocator())

    def _scores(self, axes: Axes) -> None:
        numbers, losses = list(self.losses), list(self.losses.values())
        axes.plot(numbers, losses, "o", color=MUTED, markersize=4, mew=0, label="valid")
        best = np.minimum.accumulate(losses)
        axes.step(numbers, best, where="post", color=BLUE, linewidth=1.6, label="best so far")
        winner = min(self.losses, key=self.losses.__getitem__)
        if self.submitted is None or self.losses[winner] < self.losses[self.submitted]:
            axes.plot(winner, best[-1], "D", ms=8, mfc="none", mec=INK, label="best score")
        if self.submitted is not None:
            loss = self.losses[self.submitted]
            axes.plot(
                self.submitted, loss, "*", ms=15, mfc=GOLD, mec=INK, mew=0.6, label="submitted"
            )


def chart_of(run: Run) -> Chart:
    scores = {e.number: e.score for e in run.evaluations if e.score}
    evidence = {n: s.log_evidence for n, s in scores.items() if s.log_evidence is not None}
    best = max(evidence.values(), default=0.0)
    losses = {number: best - value for number, value in evidence.items()} or {
        number: max(score.search_error or 0.0, 1e-12) for number, score in scores.items()
    }
    invalid: list[float] = [e.number for e in run.evaluations if e.failure]
    changes: dict[float, str] = {}
    scored = 0
    for event in run.events:
        if isinstance(event, Scored):
            scored += 1
        elif isinstance(event, Refused):
            invalid.append(scored + 0.5)
        elif isinstance(event, PhaseChange) and event.phase is not Phase.gate:
            changes.setdefault(scored + 0.5, PHASE_TITLES[event.phase])
    submitted = run.history.submitted
    return Chart(
        losses,
        run.setup.protocol == "full",
        invalid,
        list(changes.items()),
        submitted.number if submitted else None,
    )


def search_chart(run: Run, gallery: Gallery) -> tuple[Picture, Picture] | None:
    """The chart for a wide screen and for a narrow one."""
    chart = chart_of(run)
    if run.setup.kind == "score" or not (chart.losses or chart.invalid):
        return None
    files, pictures = _drawn(chart)
    gallery.files |= files
    return pictures


@lru_cache(maxsize=1)
def _drawn(chart: Chart) -> tuple[dict[str, bytes], tuple[Picture, Picture]]:
    """Kept, so that it can be drawn while the audit runs."""
    own = Gallery()
    wide = own.add("search", sheet([[chart]], cell=(9.6, 3.3)))
    return own.files, (wide[chart], tiles(sheet([[chart]], cell=(4.2, 3.4)))[chart])
