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
    values = {
        one.columns.state: {**_values(one.state), "noise": estimate_noise(one)}
        for one in trial.each_state()
    }
    first = values[columns.state]
    return {
        "shape": trial.state.shape,
        "scattered": trial.scattered,
        "axes": {name: _axis(np.unique(axis)) for name, axis in axes},
        "values": values | {name: _values(known) for name, known in trial.inputs.items()},
        "unmeasured_points": int(np.isnan(trial.state).all(axis=0).sum()),
        "noise": first["noise"],
        "relative_noise": first["noise"] / first["std"],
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
