"""The third section: frames that a fit did not see, beside a simulation of the law."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from harness.record import Run
from harness.report.gallery import Gallery, Picture
from hei.data.split import intervals
from hei.data.trial import Trial, trial_name
from hei.display.comparison import Comparison
from hei.display.figures import cell_for
from hei.display.numbers import number, unit_of, with_unit
from hei.display.sheet import CELL, sheet
from hei.display.verdict import is_known
from hei.errors import HeiError
from hei.evaluation import Audit, Forecast

MOST_PICTURED = 2
"""Trials. Of a system, whose states are all pictured, it is one."""


@dataclass(frozen=True)
class TrialView:
    name: str
    facts: str
    rows: Sequence[Sequence[Picture]]


@dataclass(frozen=True)
class Forecasts:
    views: Sequence[TrialView] = ()
    errors: Sequence[tuple[str, Sequence[str]]] = ()
    """Each trial and state, with the RMS of its forecast's error, its noise and no change."""
    pictured: int = 0
    trials: int = 0
    wide: bool = False
    """Whether two panels fill the page."""


def sealed_frames(run: Run, gallery: Gallery) -> Forecasts:
    """Without an audit the frames stay sealed, since the run may yet be resumed."""
    audit = run.audit
    if audit is None:
        return Forecasts()
    shown = [
        (trial, *each)
        for trial in _pictured(run, range(run.trial_count), audit.forecasts)
        for each in _sealed(run, audit, trial)
    ]
    return _drawn(run, gallery, "sealed", shown, audit.forecasts)


def held_out_frames(run: Run, gallery: Gallery) -> Forecasts:
    if not (run.audit and (forecasts := run.audit.held_out)):
        return Forecasts()
    pictured = _pictured(run, sorted({each.trial for each in forecasts}), forecasts)
    shown = [
        (each.trial, Comparison.of(each, run.setup.columns), "")
        for each in forecasts
        if each.trial in pictured
    ]
    return _drawn(run, gallery, "held-out", shown, forecasts)


def _drawn(
    run: Run,
    gallery: Gallery,
    figure: str,
    shown: Sequence[tuple[int, Comparison, str]],
    forecasts: Sequence[Forecast],
) -> Forecasts:
    columns, units = run.setup.columns, run.setup.units

    def name(trial: int, state: str) -> str:
        return trial_name(trial).upper() + f", {state}" * bool(columns.others)

    def errors(forecast: Forecast) -> tuple[str, list[str]]:
        state = columns.states[forecast.state]
        sizes = forecast.error, forecast.noise_floor, forecast.persistence_error
        unit = unit_of(state, units)
        cells = [with_unit(number(size), unit) if is_known(size) else "–" for size in sizes]
        return name(forecast.trial, state), cells

    panels = [comparison.rows(units, trial_name(trial).upper()) for trial, comparison, _ in shown]
    rows = [row for own in panels for row in own]
    cell = cell_for(rows)
    pictures = gallery.add(figure, sheet(rows, cell))
    views = [
        TrialView(
            name(trial, comparison.frames.columns.state),
            f"{comparison.caption} {fault}",
            [[pictures[panel] for panel in row] for row in own],
        )
        for (trial, comparison, fault), own in zip(shown, panels, strict=True)
    ]
    pictured = len({trial for trial, _, _ in shown})
    return Forecasts(views, [*map(errors, forecasts)], pictured, run.trial_count, cell[0] > CELL[0])


def _pictured(run: Run, trials: Sequence[int], forecasts: Sequence[Forecast]) -> list[int]:
    """Of many trials, those that are forecast worst: a picture must not flatter the law."""

    def excess(trial: int) -> float:
        ratios = [f.error / (f.noise_floor or 1.0) for f in forecasts if f.trial == trial]
        return float(np.nan_to_num(ratios, nan=np.inf).max(initial=0))

    worst = sorted(trials, key=excess, reverse=True)
    return sorted(worst[: 1 if run.setup.columns.others else MOST_PICTURED])


def _sealed(run: Run, audit: Audit, index: int) -> list[tuple[Comparison, str]]:
    """For each state, its frames, and why they have no forecast if they have none."""
    if own := [forecast for forecast in audit.forecasts if forecast.trial == index]:
        return [(Comparison.of(forecast, run.setup.columns), "") for forecast in own]
    trial = run.trial(index)
    start, fault = intervals(len(trial.times)).final.start, "The audit could make no forecast."
    if not audit.verdict:
        try:
            return [(_illustrated(audit, trial.frames(slice(start - 1, None))), "")]
        except HeiError as error:
            fault = f"There is no forecast. {error}"
    return [(Comparison(each), fault) for each in trial.frames(slice(start, None)).each_state()]


def _illustrated(audit: Audit, ahead: Trial) -> Comparison:
    """The paper's audit simulates nothing, so its picture is made here, on its trimmed grid."""
    from hei.prediction import predict  # It brings xarray, which is slow to import.

    grid = dict(zip(ahead.columns.positions, ahead.axes, strict=True))
    predicted = predict(audit, grid, ahead.state[0], ahead.times, ahead.state, ahead.inputs)
    axes = tuple(predicted[name].values for name in grid)
    kept = np.ix_(ahead.times > ahead.times[0], *map(np.isin, ahead.axes, axes))
    observed = Trial(ahead.columns, ahead.times[1:], axes, ahead.state[kept])
    return Comparison(observed, np.asarray(predicted)[1:])
