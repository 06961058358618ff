"""A trial in a few numbers, by which its owner can tell that it was read rightly."""

from dataclasses import asdict
from typing import Any

import numpy as np

from hei.data.readers.spacing import spacing
from hei.data.trial import Array, Trial
from hei.instrument.calibration import estimate_noise


def summary(trial: Trial) -> dict[str, Any]:
    columns = trial.columns
    axes = zip((columns.time, *columns.positions), (trial.times, *trial.axes), strict=True)
    values = {name: _values(v) for name, v in {columns.state: trial.state, **trial.inputs}.items()}
    noise = estimate_noise(trial)
    return {
        "shape": trial.state.shape,
        "scattered": trial.scattered,
        "axes": {name: _axis(np.unique(axis)) for name, axis in axes},
        "values": values,
        "unmeasured_points": int(np.isnan(trial.state).all(axis=0).sum()),
        "noise": noise,
        "relative_noise": noise / values[columns.state]["std"],
    }


def _axis(axis: Array) -> dict[str, Any]:
    ends = {"first": float(axis[0]), "last": float(axis[-1])}
    return {"points": len(axis), **ends, **asdict(spacing(axis))}


def _values(values: Array) -> dict[str, float]:
    present = ~np.isnan(values)
    return {
        "min": float(np.nanmin(values)),
        "max": float(np.nanmax(values)),
        "std": float(values.std(where=present)),
        "missing": values.size - int(np.count_nonzero(present)),
    }
