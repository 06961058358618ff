"""The panels that show an audit's fields and its sealed frames."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hei.data.trial import Array, Trial
from hei.display.constants import BAND
from hei.display.panels import Curve, Map, Ruler, Scale, magnitude_scale, shared_scale
from hei.display.sheet import CELL, Panel
from hei.evaluation import FieldEstimate

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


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
        index = tuple(middle if axis == cut else slice(None) for axis in range(3))
        yield _Plane(across, up, index, f", {names[cut]} = {rulers[cut].points[middle]:.4g}")


def _ruler(name: str, points: Array, units: Mapping[str, str]) -> Ruler:
    """An axis, counted from its start where it lies far from zero, as epoch seconds do."""
    if abs(points[0]) > 1e3 * np.ptp(points) > 0:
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
    name = field.name.translate(_SUBSCRIPTS)
    half_width = None if field.std is None else BAND * field.std
    if len(rulers) == 1:
        title = f"{name}({field.arguments[0]})"
        return [[Curve(title, rulers[0], field.values, half_width, truth)]]
    scale = shared_scale(field.values, *([] if truth is None else [truth]))
    layers = [("fitted", field.values, scale)]
    if truth is not None:
        layers.append(("truth", truth, scale))
    if half_width is not None:
        layers.append(("± (95% band)", half_width, magnitude_scale(half_width)))
    return [
        [plane.map(f"{name} {title}", values, scale) for title, values, scale in layers]
        for plane in _planes(field.arguments, rulers)
    ]


def cell_for(rows: Sequence[Sequence[Panel]]) -> tuple[float, float]:
    """One or two curves on their own get more room."""
    roomy = len(rows) <= 2 and all(isinstance(row[0], Curve) for row in rows)
    return (4.4, 2.7) if roomy else CELL


def frame_row(
    frames: Trial, predicted: Array | None, units: Mapping[str, str], name: str
) -> list[Panel]:
    """The last frame and its forecast, if any. In one dimension, all the frames."""
    columns = frames.columns
    rulers = [
        _ruler(x, axis, units) for x, axis in zip(columns.positions, frames.axes, strict=True)
    ]
    if len(rulers) == 1:
        plane = _Plane(rulers[0], _ruler(columns.time, frames.times, units), spatial=False)
    else:
        plane = next(_planes(columns.positions, rulers))

    def shown(values: Array) -> Array:
        return values.T if len(rulers) == 1 else np.asarray(values[-1])

    observed = shown(frames.state)
    # A forecast that has run away must not flatten the picture of the data.
    scale = shared_scale(observed[plane.index])
    row: list[Panel] = [plane.map(f"{name}: observed", observed, scale)]
    if predicted is not None:
        residual = observed - shown(predicted)
        row += [
            plane.map(f"{name}: forecast", shown(predicted), scale),
            plane.map(
                f"{name}: residual", residual, shared_scale(residual[plane.index], signed=True)
            ),
        ]
    return row
