"""Audits with chosen contents, for testing what shows them."""

from dataclasses import replace

import numpy as np

from hei.data.columns import Columns
from hei.evaluation import Audit, FieldEstimate, Forecast, Verdict
from hei.language import parse

AXIS = np.linspace(0, 1, 33)


def audit_of(rhs, *values, positions="x", adequate=True, errors=(0.2, 0.2), axis=AXIS, **graded):
    """`adequate=None` gives an audit as the paper's protocol does: no verdict, and no bands."""
    others = ("v",) if "D(v,t)" in rhs else ()
    law = parse(f"D(u,t) = {rhs}", Columns(tuple(positions), others=others), wide=True)
    paper = adequate is None
    fields = tuple(
        FieldEstimate(f.name, f.arguments, v, None if paper else np.full_like(v, 0.01))
        for f, v in zip(law.fields, (np.asarray(v, float) for v in values), strict=True)
    )
    noise = (0.1,) * len(law.columns.states)
    verdict = None if paper else Verdict(adequate, ("A reason.",), 1.0, 1.0, 500.0, noise, **graded)
    return Audit(law, *errors, dict.fromkeys(positions, axis), fields, verdict)


def forecast_of(frames, axes, *, scattered=False, **changes):
    """A wave whose forecast is 0.1 too low, and leaves out the first frame if there are more."""
    times = np.arange(frames, dtype=float)
    phase = sum(axes) if scattered else sum(np.meshgrid(*axes, indexing="ij"))
    observed = np.sin(np.add.outer(times / 3, phase))
    predicted = observed - 0.1
    predicted[: frames > 1] = np.nan
    forecast = Forecast(0, times, tuple(axes), observed, predicted, 0.1, 0.02, 0.5)
    return replace(forecast, scattered=scattered, **changes)
