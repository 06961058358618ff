"""The fitted values of a law as records, and rows of such records in words."""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np

from hei.display.constants import Value, values
from hei.display.hidden import as_hidden_state
from hei.display.numbers import amount, banded, number, with_unit
from hei.display.terms import terms
from hei.evaluation import Audit, Json
from hei.language.notation import readable

COMPARISON_CAVEAT = (
    "A probability is among these laws alone: the best of several wrong laws also gets a high one. "
    "The grade says whether a law explains the data."
)


def value_records(audit: Audit, units: Mapping[str, str]) -> Json:
    """`constants`, and under `full` also `coefficients`, as `result.json` has them."""
    found = values(audit, units)
    constants = {
        each.name: {"value": float(each.estimate.values), "std": _number(each.estimate.std)}
        for each in found
        if not each.arguments
    }
    coefficients = {each.name: _coefficient(each) for each in found}
    return {"constants": constants} | ({"coefficients": coefficients} if audit.verdict else {})


def inference_records(audit: Audit, units: Mapping[str, str]) -> Json:
    """`terms`, `covariance`, `sensors` and `as_system`. What is not known is empty or None."""
    system = as_hidden_state(audit)
    return {
        "terms": [asdict(term) for term in terms(audit)],
        "covariance": covariance(audit),
        "sensors": [asdict(sensor) for sensor in audit.sensors],
        "as_system": system and {"text": readable(system.law), **value_records(system, units)},
    }


def covariance(audit: Audit) -> Json | None:
    if audit.covariance is None:
        return None
    own = {field.name: audit.law.called(field.name) for field in audit.fields}
    names = [own.get(name, name) for name in audit.covariance.names]
    return {"names": names, "matrix": audit.covariance.matrix.copy()}


def correlations(audit: Audit) -> dict[str, dict[str, float]]:
    """Between the constants that were fitted, by their names. Empty if there are not two."""
    if not (record := covariance(audit)):
        return {}
    stds = np.sqrt(np.abs(np.diag(record["matrix"])))
    fitted = {name: at for at, name in enumerate(record["names"]) if 0 < stds[at] < np.inf}
    return {
        name: {n: float(record["matrix"][i, j] / stds[i] / stds[j]) for n, j in fitted.items()}
        for name, i in fitted.items()
        if len(fitted) > 1
    }


def _number(value: object) -> float | None:
    return None if value is None else float(np.asarray(value))


def _coefficient(value: Value) -> Json:
    field, points = value.estimate, np.asarray(value.estimate.values)
    figures = (
        {"mean": np.nanmean(points), "range": (np.nanmin(points), np.nanmax(points))}
        if field.arguments
        else {"value": float(points), "band": field.band and tuple(map(float, field.band))}
    )
    return {
        "arguments": value.arguments,
        "unit": value.unit or None,
        **figures,
        "across_rivals": field.across_rivals,
        **({"band_given_law": field.given_law} if field.given_law else {}),
    }


def comparison_rows(compared: list[Json], units: Mapping[str, str]) -> list[dict[str, str]]:
    """The most probable law first, with its number in the order given."""
    ranked = sorted(enumerate(compared, start=1), key=lambda row: -(row[1]["probability"] or 0))
    return [
        {
            "number": str(place),
            "law": row["text"],
            "probability": _probability(row["probability"]),
            "grade": row["grade"],
            "values": row["failure"] or "; ".join(map(_value, row["coefficients"].items())),
            "parts": _remark(row, units),
        }
        for place, row in ranked
    ]


def _remark(row: Json, units: Mapping[str, str]) -> str:
    if "same_as" in row:
        return f"It is law {row['same_as']} with other constants, so the two have one probability."
    return _parting(row["parts"], units) if row["parts"] else ""


def _probability(value: float | None) -> str:
    if value is None:
        return "not fitted"
    return "< 0.001" if value < 0.001 else "> 0.999" if value > 0.999 else f"{value:.3f}"


def _value(item: tuple[str, Json]) -> str:
    name, found = item
    unit = found["unit"] or ""
    if found["arguments"]:
        span = with_unit(" to ".join(map(number, found["range"])), unit)
        return f"{name}({', '.join(found['arguments'])}) = {span}"
    low, high = found["band"] or (found["value"],) * 2
    ends = -np.inf if low is None else low, np.inf if high is None else high
    return f"{name} = {banded(found['value'], *ends, unit)}"


def _parting(parts: Json, units: Mapping[str, str]) -> str:
    gap, place = parts["difference"], parts["at"].items()
    where = ", ".join(f"{name} = {amount(value, name, units, 4)}" for name, value in place)
    size, noise = amount(abs(gap), parts["state"], units, 2), parts["noise"]
    ratio = f", which is {number(abs(gap) / noise, 2)} times the noise" if noise else ""
    return (
        f"Its forecast differs most from the best law's in trial {parts['trial']}, at {where}. "
        f"There it is {'higher' if gap > 0 else 'lower'} by {size}{ratio}."
    )
