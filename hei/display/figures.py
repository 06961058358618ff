"""The panels that show an audit's fields and its sealed frames."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hei.columns import Columns
from hei.display.constants import BAND
from hei.display.panels import Curve, Map, Ruler, Scale, magnitude_scale, shared_scale
from hei.display.sheet import Panel
from hei.evaluation import FieldEstimate, Forecast
from hei.trial import Array


@dataclass(frozen=True, eq=False)
class _Plane:
    """Two axes of an array, through the middle of a third where there is one."""

    across: Ruler
    up: Ruler
    index: tuple[int | slice, ...] = ()
    where: str = ""
    spatial: bool = True

    def map(self, title: str, values: Array, scale: Scale) -> Map:
        title += self.where
        return Map(title, self.across, self.up, values[self.index], scale, self.spatial)


def _planes(names: Sequence[str], rulers: Sequence[Ruler]) -> Iterator[_Plane]:
    if len(rulers) == 2:
        yield _Plane(rulers[0], rulers[1])
        return
    for cut in (2, 1, 0):
        across, up = (ruler for axis, ruler in enumerate(rulers) if axis != cut)
        middle = len(rulers[cut].points) // 2
        index = (*[slice(None)] * cut, middle)
        yield _Plane(across, up, index, f", {names[cut]} = {rulers[cut].points[middle]:.4g}")


def _ruler(name: str, points: Array, units: Mapping[str, str]) -> Ruler:
    """An axis, counted from its start where it lies far from zero, as epoch seconds do."""
    if abs(points[0]) > 1e4 * np.ptp(points) > 0:
        name_from_start = f"{name} − {points[0]:.12g}".replace("− -", "+ ")
        return Ruler(name_from_start, points - points[0])
    return Ruler(f"{name} ({units[name]})" if name in units else name, points)


def field_rows(
    field: FieldEstimate,
    axes: Mapping[str, Array],
    units: Mapping[str, str],
    truth: Array | None = None,
) -> list[list[Panel]]:
    """A curve, a row of maps, or a row for each of three slices. `truth` is on the field's grid."""
    rulers = [_ruler(name, axes[name], units) for name in field.arguments]
    half_width = None if field.std is None else BAND * field.std
    if len(rulers) == 1:
        title = f"{field.name}({field.arguments[0]})"
        return [[Curve(title, rulers[0], field.values, half_width, truth)]]
    scale = shared_scale(field.values, *([] if truth is None else [truth]))
    layers = [("fitted", field.values, scale)]
    if truth is not None:
        layers.append(("truth", truth, scale))
    if half_width is not None:
        layers.append(("95% band, ±", half_width, magnitude_scale(half_width)))
    return [
        [plane.map(f"{field.name} {title}", values, scale) for title, values, scale in layers]
        for plane in _planes(field.arguments, rulers)
    ]


def frame_row(
    forecast: Forecast, columns: Columns, units: Mapping[str, str], trial: str
) -> list[Panel]:
    """The last measured sealed frame, or in one dimension the whole sealed interval."""
    rulers = [
        _ruler(name, axis, units)
        for name, axis in zip(columns.positions, forecast.axes, strict=True)
    ]
    if len(rulers) == 1:
        plane = _Plane(rulers[0], _ruler(columns.time, forecast.times, units), spatial=False)
        observed, predicted = forecast.observed.T, forecast.predicted.T
    else:
        plane, last = next(_planes(columns.positions, rulers)), last_measured(forecast)
        observed, predicted = forecast.observed[last], forecast.predicted[last]
    residual = observed - predicted
    # A forecast that has run away must not flatten the picture of the data.
    scale = shared_scale(observed[plane.index])
    return [
        plane.map(f"{trial} observed", observed, scale),
        plane.map(f"{trial} forecast", predicted, scale),
        plane.map(f"{trial} residual", residual, shared_scale(residual[plane.index], signed=True)),
    ]


def last_measured(forecast: Forecast) -> int:
    measured = [np.isfinite(frame).any() for frame in forecast.observed]
    return int(np.flatnonzero(measured)[-1]) if any(measured) else len(measured) - 1
