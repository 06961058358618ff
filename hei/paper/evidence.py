"""Numerical properties of a fitted law. They pass no verdict on its structure."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np

from hei.data.trial import Array, trial_name
from hei.evaluation import Json
from hei.language import Law
from hei.paper.basis import Basis
from hei.paper.kernels import Anchors
from hei.paper.regression import Fit
from hei.paper.transfer import Selection, directions, has_kernels

EVIDENCE_FORMAT = "her-pde/paper-evidence@1"


def fit_evidence(law: Law, selection: Selection, ridge: float) -> Json:
    """The chosen width, and how well the design determines the coefficients."""
    spectrum = np.linalg.eigvalsh(selection.equations.scaled()[0]).clip(min=0)
    condition = (spectrum[-1] + ridge) / (spectrum[0] + ridge) if law.fields else None
    widths = selection.dev_errors if has_kernels(law) else {}
    return {
        "width": selection.fit.width if widths else None,
        "ridge": ridge,
        "dev_errors": [{"width": width, "error": error} for width, error in widths.items()],
        "parameters": len(spectrum),
        "effective_parameters": float(np.sum(spectrum / (spectrum + ridge))),
        "condition_number": None if condition is None else float(condition),
    }


def field_evidence(law: Law, anchors: Sequence[Anchors], fits: Sequence[Fit]) -> Json:
    """Each trial's own estimate of each field, at the anchors that they share."""
    points = {
        name: along.points for name, along in zip(law.columns.positions, anchors, strict=True)
    }
    basis = Basis(law, anchors, list(points.values()))
    evidence = {}
    for field in law.fields:
        values = np.array([basis.field(field, fit.width, fit.coefficients) for fit in fits])
        unit = float(np.abs(values).max()) or 1.0
        evidence[field.name] = {
            "arguments": list(field.arguments),
            "anchors": {name: points[name].tolist() for name in field.arguments},
            "values": {trial_name(trial): own.tolist() for trial, own in enumerate(values)},
            "mean": unit * float(np.mean(values / unit)),
            "spread": unit * float(np.std(np.mean(values / unit, axis=0))),
            "stability": _stability(values.reshape(len(fits), -1) / unit),
        }
    return evidence


def _stability(values: Array) -> Json:
    """Agreement between the trials' estimates, averaged over the directions of transfer."""
    pairs = [
        (values[source], values[target]) for source, target in directions(len(values)).values()
    ]
    varies = np.ptp(values, axis=1).all()
    return {
        "correlation": fmean(np.corrcoef(a, b)[0, 1] for a, b in pairs) if varies else None,
        "relative_difference": fmean(_relative_difference(a, b) for a, b in pairs),
    }


def _relative_difference(a: Array, b: Array) -> float:
    size = float(np.linalg.norm(a) + np.linalg.norm(b)) / 2
    return float(np.linalg.norm(a - b)) / size if size else 0.0
