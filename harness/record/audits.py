"""`fields.npz` for the user's scripts, and `audit.npz`, which holds the whole audit."""

import json
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from harness.record import files
from hei.data.columns import Columns
from hei.data.trial import Array
from hei.evaluation import (
    Audit,
    Covariance,
    Doubt,
    Ensemble,
    FieldEstimate,
    Forecast,
    Hypothesis,
    Neighbourhood,
    Rival,
    Sensor,
    Term,
    Variant,
    Verdict,
)
from hei.instrument.findings import Flaw
from hei.language import Law, canonical, parse
from hei.language.spelling import naming, with_naming

FIELDS, FIELDS_FORMAT = "fields.npz", "her-pde/fields@1"
AUDIT, AUDIT_FORMAT = "audit.npz", "her-pde/audit@2"
_FIRST_FORMAT = "her-pde/audit@1"
_ADDED = (
    *("conditions", "terms", "covariance", "sensors", "residuals"),
    *("ensemble", "neighbourhood", "next_trial"),
)
"""By the second version. An audit is written in the oldest format that holds it."""
_INTERVALS = ("interval", "given_law")
"""Of an estimate. The first version lacks them too."""

_PARTS = {
    part.__name__: part
    for part in (
        *(Audit, Covariance, FieldEstimate, Flaw, Forecast, Rival, Sensor, Term, Verdict),
        *(Doubt, Ensemble, Hypothesis, Neighbourhood, Variant),
    )
}


def field_arrays(audit: Audit) -> dict[str, Array]:
    """Under the user's names."""
    called = audit.law.called
    arrays = {called(name): points for name, points in audit.axes.items()}
    named = [(called(f.name), f) for f in audit.fields] + [(f.name, f) for f in audit.conditions]
    for name, estimate in named:
        arrays[name] = estimate.values
        if estimate.std is not None:
            arrays[f"{name}_std"] = estimate.std
        if estimate.positive and (band := estimate.band):
            arrays[f"{name}_lower"], arrays[f"{name}_upper"] = band
    return arrays


def write_audit(folder: Path, audit: Audit) -> None:
    arrays: dict[str, Any] = {}
    flat = _flattened(audit, arrays)
    flat["parts"] = {k: part for k, part in flat["parts"].items() if part or k not in _ADDED}
    is_new = audit.law.names or audit.law.hidden or not flat["parts"].keys().isdisjoint(_ADDED)
    outline = json.dumps(flat)
    arrays["outline"] = np.frombuffer(outline.encode(), dtype=np.uint8)
    files.write_arrays(folder / AUDIT, arrays, AUDIT_FORMAT if is_new else _FIRST_FORMAT)
    files.write_arrays(folder / FIELDS, field_arrays(audit), FIELDS_FORMAT)


def read_audit(folder: Path, columns: Columns, *, is_brief: bool = False) -> Audit:
    """If it `is_brief`, it lacks the many laws that only a forecast or a design needs."""
    arrays = files.read_arrays(folder / AUDIT, AUDIT_FORMAT)
    with files.reading(folder / AUDIT):
        skipped = ("doubts", "hypotheses") * is_brief
        outline = json.loads(
            arrays["outline"].tobytes(),
            object_hook=lambda parts: parts | {k: () for k in skipped if k in parts},
        )
        audit = _restored(outline, arrays, columns)
        if not isinstance(audit, Audit):
            raise ValueError("not an audit")
    return audit


def _flattened(value: Any, arrays: dict[str, Any]) -> Any:
    """The value as JSON, with each array moved into `arrays`."""
    if isinstance(value, Law):
        return {"law": canonical(value), **naming(value)}
    if isinstance(value, np.ndarray):
        name = f"array_{len(arrays)}"
        arrays[name] = value
        return {"array": name}
    if is_dataclass(value):
        parts = {f.name: _flattened(getattr(value, f.name), arrays) for f in fields(value)}
        parts = {k: part for k, part in parts.items() if part or k not in _INTERVALS}
        return {"type": type(value).__name__, "parts": parts}
    if isinstance(value, dict):
        return {"parts": {key: _flattened(item, arrays) for key, item in value.items()}}
    if isinstance(value, tuple | list):
        return [_flattened(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _restored(value: Any, arrays: files.Arrays, columns: Columns) -> Any:
    match value:
        case {"law": text}:
            return with_naming(parse(text, columns, wide=True), value)
        case {"array": name}:
            return arrays[name].astype(np.float64, copy=False)
        case {"parts": stored}:
            parts = {key: _restored(item, arrays, columns) for key, item in stored.items()}
            return _PARTS[value["type"]](**parts) if "type" in value else parts
        case list():
            return tuple(_restored(item, arrays, columns) for item in value)
    return value
