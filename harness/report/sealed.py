"""The third section: the sealed frames beside a simulation of the law."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from harness.record import Run
from harness.report.gallery import Gallery, Picture
from hei.data.split import intervals
from hei.data.trial import Array, Trial
from hei.display.figures import frame_row
from hei.display.sheet import sheet
from hei.errors import HeiError
from hei.evaluation import Audit, Forecast
from hei.paper.layout import label
from hei.prediction import predict

MOST_PICTURED = 2


@dataclass(frozen=True, eq=False)
class _Frames:
    number: int
    observed: Trial
    predicted: Array | None = None
    fault: str = ""


@dataclass(frozen=True)
class TrialView:
    name: str
    facts: str
    pictures: Sequence[Picture]


@dataclass(frozen=True)
class Sealed:
    trials: Sequence[TrialView] = ()
    errors: Sequence[tuple[str, Forecast]] = ()
    unpictured: int = 0


def sealed_frames(run: Run, gallery: Gallery) -> Sealed:
    """Without an audit the frames stay sealed, since the run may yet be resumed."""
    audit = run.audit
    if audit is None:
        return Sealed()
    shown = [_frames(audit, number, run.trials[number]) for number in _pictured(run, audit)]
    rows = [frame_row(f.observed, f.predicted, run.setup.units, _name(f.number)) for f in shown]
    pictures = gallery.add("sealed", sheet(rows))
    return Sealed(
        [
            TrialView(_name(frames.number), _facts(frames), [pictures[panel] for panel in row])
            for frames, row in zip(shown, rows, strict=True)
        ],
        [(_name(forecast.trial), forecast) for forecast in audit.forecasts],
        len(run.trials) - len(shown),
    )


def _name(number: int) -> str:
    return label(number).upper()


def _pictured(run: Run, audit: Audit) -> list[int]:
    """Of many trials, those that are forecast worst: a picture must not flatter the law."""
    excess = {f.trial: f.error / (f.noise_floor or 1.0) for f in audit.forecasts}
    worst = sorted(range(len(run.trials)), key=lambda number: -excess.get(number, 0.0))
    return sorted(worst[:MOST_PICTURED])


def _frames(audit: Audit, number: int, trial: Trial) -> _Frames:
    for forecast in audit.forecasts:
        if forecast.trial == number:
            observed = Trial(trial.columns, forecast.times, forecast.axes, forecast.observed)
            return _Frames(number, observed, forecast.predicted)
    start = intervals(len(trial.times)).final.start
    sealed = trial.frames(slice(start, None))
    if audit.verdict:
        return _Frames(number, sealed, fault="The audit could make no forecast.")
    try:
        return _illustrated(audit, number, trial.frames(slice(start - 1, None)))
    except HeiError as error:
        return _Frames(number, sealed, fault=f"There is no forecast. {error}")


def _illustrated(audit: Audit, number: int, ahead: Trial) -> _Frames:
    """The paper's audit simulates nothing, so its picture is made here, on its trimmed grid."""
    grid = dict(zip(ahead.columns.positions, ahead.axes, strict=True))
    predicted = predict(audit, grid, ahead.state[0], ahead.times, ahead.state, ahead.inputs)
    axes = tuple(predicted[name].values for name in grid)
    kept = np.ix_(ahead.times > ahead.times[0], *map(np.isin, ahead.axes, axes))
    observed = Trial(ahead.columns, ahead.times[1:], axes, ahead.state[kept])
    return _Frames(number, observed, np.asarray(predicted)[1:])


def _facts(frames: _Frames) -> str:
    times, time = frames.observed.times, frames.observed.columns.time
    if len(frames.observed.axes) == 1:
        return f"All {len(times)} sealed frames. {frames.fault}"
    return f"The last of {len(times)} sealed frames, at {time} = {times[-1]:.6g}. {frames.fault}"
