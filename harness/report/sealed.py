"""The third section: frames that a fit did not see, beside a simulation of the law."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from harness.record import Run
from harness.report.gallery import Gallery, Picture
from harness.report.methods import first_segment
from hei.data.split import split
from hei.data.trial import Trial, trial_name
from hei.display import curves
from hei.display.comparison import Comparison
from hei.display.curves import probe_curves, recovery_curve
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
    """Each trial and state, with the RMS of its error, that over the noise's, and no change."""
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
    forecasts = run.audit.held_out if run.audit else ()
    shown = [(trial, each, "") for trial, each in _compared(run, forecasts, "forecast")]
    return _drawn(run, gallery, "held-out", shown, forecasts) if shown else Forecasts()


def fitted_frames(run: Run, gallery: Gallery) -> Forecasts:
    """The fit to all frames, where `fitted_curves` does not show it."""
    fits = run.audit.residuals if run.audit else ()
    shown = [
        (trial, each, "")
        for trial, each in _compared(run, fits, "fit")
        if not probe_curves(each, run.units, "")
    ]
    return _drawn(run, gallery, "residuals", shown, fits) if shown else Forecasts()


def fitted_curves(run: Run, gallery: Gallery) -> list[Picture]:
    """A few probes beside the law, or else the recovery of a bleached region."""
    if not (run.audit and run.audit.verdict):
        return []
    audit, units = run.audit, run.units
    shown = _compared(run, audit.residuals, "fit") or _compared(run, audit.held_out, "forecast")
    probes = [
        probe_curves(each, units, _name(run, n), first_segment(run.trial(n)).driving)
        for n, each in shown
        if each.is_of_probes
    ]
    figure, panels = "fit", [panel for panel in probes if panel]
    if not (panels or run.setup.columns.others):
        first = run.trial(0)
        recovery = recovery_curve(first, partial(_whole, audit, first), units, _name(run, 0))
        figure, panels = "recovery", [recovery] if recovery else []
    return list(gallery.add(figure, sheet([panels], curves.CELL)).values()) if panels else []


def _whole(audit: Audit, trial: Trial) -> Comparison | None:
    """The law over all of the first trial: its fit, or else its course from the first frame."""
    from hei.prediction import retraced  # It brings xarray, which is slow to import.

    if fit := next((each for each in audit.residuals if each.trial == 0), None):
        return Comparison.of(fit, trial.columns, "fit")
    try:
        _, course = retraced(audit, trial)
    except HeiError:
        return None
    return Comparison(trial, course, source="simulation")


def _name(run: Run, trial: int) -> str:
    """A sole trial needs none."""
    return trial_name(trial).upper() * (run.trial_count > 1)


def _compared(run: Run, forecasts: Sequence[Forecast], source: str) -> list[tuple[int, Comparison]]:
    pictured = _pictured(run, sorted({each.trial for each in forecasts}), forecasts)
    return [
        (each.trial, Comparison.of(each, run.setup.columns, source))
        for each in forecasts
        if each.trial in pictured
    ]


def _drawn(
    run: Run,
    gallery: Gallery,
    figure: str,
    shown: Sequence[tuple[int, Comparison, str]],
    forecasts: Sequence[Forecast],
) -> Forecasts:
    columns, units = run.setup.columns, run.setup.units

    def name(trial: int, state: str) -> str:
        return f"Trial {trial_name(trial).upper()}" + f", {state}" * bool(columns.others)

    def errors(forecast: Forecast) -> tuple[str, list[str]]:
        state = columns.states[forecast.state]
        ratio = forecast.error / forecast.noise_floor if forecast.noise_floor else np.nan
        unit = unit_of(state, units)
        sizes = (forecast.error, unit), (ratio, "×"), (forecast.persistence_error, unit)
        cells = [with_unit(number(size), own) if is_known(size) else "–" for size, own in sizes]
        return name(forecast.trial, state), cells

    panels = [comparison.rows(units, _name(run, trial)) for trial, comparison, _ in shown]
    rows = [row for own in panels for row in own]
    cell = cell_for(rows)
    pictures = gallery.add(figure, sheet(rows, cell))
    views = [
        TrialView(
            name(trial, comparison.frames.columns.state),
            f"{comparison.caption(units)} {fault}",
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
    start, fault = split(trial).final.start, "The audit could make no forecast."
    if not audit.verdict:
        try:
            return [(_illustrated(audit, trial.frames(slice(start - 1, None))), "")]
        except HeiError as error:
            fault = f"There is no forecast. {error}"
    return [(Comparison(each), fault) for each in trial.frames(slice(start, None)).each_state()]


def _illustrated(audit: Audit, ahead: Trial) -> Comparison:
    """The paper's audit simulates nothing, so its picture is made here, on its trimmed grid."""
    from hei.prediction import retraced  # It brings xarray, which is slow to import.

    grid, predicted = retraced(audit, ahead)
    axes = tuple(grid.values())
    kept = np.ix_(ahead.times > ahead.times[0], *map(np.isin, ahead.axes, axes))
    observed = Trial(ahead.columns, ahead.times[1:], axes, ahead.state[kept])
    return Comparison(observed, predicted[1:])
