"""The panels that show an audit's fields."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hei.data.trial import Array, is_logarithmic
from hei.display.constants import Value
from hei.display.numbers import titled
from hei.display.panels import Curve, Map, Ruler, Scale, magnitude_scale, shared_scale
from hei.display.sheet import CELL, Panel
from hei.display.strips import Strips

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


@dataclass(frozen=True, eq=False)
class Plane:
    """Two axes of an array, through the middle of a third where there is one."""

    across: Ruler
    up: Ruler
    index: tuple[int | slice, ...] = ()
    where: str = ""
    spatial: bool = True
    kind: type[Map] = Map

    def map(self, title: str, values: Array, scale: Scale) -> Map:
        title += self.where
        return self.kind(title, self.across, self.up, values[self.index], scale, self.spatial)


def planes(names: Sequence[str], rulers: Sequence[Ruler]) -> Iterator[Plane]:
    if len(rulers) == 2:
        yield Plane(rulers[0], rulers[1])
        return
    for cut in (2, 1, 0):
        across, up = (ruler for axis, ruler in enumerate(rulers) if axis != cut)
        middle = len(rulers[cut].points) // 2
        index = tuple(middle if axis == cut else slice(None) for axis in range(3))
        yield Plane(across, up, index, f", {names[cut]} = {rulers[cut].points[middle]:.4g}")


def ruler_of(name: str, points: Array, units: Mapping[str, str]) -> Ruler:
    """An axis, counted from its start where it lies far from zero, as epoch seconds do."""
    if abs(points[0]) > 1e3 * np.ptp(points) > 0:
        name_from_start = f"{name} − {points[0]:.12g}".replace("− -", "+ ")
        return Ruler(name_from_start, points - points[0])
    return Ruler(titled(name, units), points)


def clock_of(name: str, times: Array, units: Mapping[str, str]) -> Ruler:
    """The time axis of a series: logarithmic if the readings are spaced more evenly so."""
    if is_logarithmic(times):
        return Ruler(titled(name, units), np.log10(np.where(times > 0, times, np.nan)), True)
    return ruler_of(name, times, units)


def field_rows(
    value: Value,
    axes: Mapping[str, Array],
    units: Mapping[str, str],
    truth: Array | None = None,
) -> list[list[Panel]]:
    """A curve, a row of maps, or a row for each of three slices.

    `truth` is on the field's grid.
    """
    field, unit = value.estimate, f" ({value.unit})" * bool(value.unit)
    along = zip(value.arguments, field.arguments, strict=True)
    rulers = [ruler_of(own, axes[name], units) for own, name in along]
    name = value.name.translate(_SUBSCRIPTS)
    if len(rulers) == 1:
        title = f"{name}({value.arguments[0]}){unit}"
        return [[Curve(title, rulers[0], field.values, field.band, truth)]]
    scale = shared_scale(field.values, *([] if truth is None else [truth]))
    layers = [(f"fitted{unit}", field.values, scale)]
    if truth is not None:
        layers.append(("truth", truth, scale))
    if band := field.band:
        title, width = (
            ("95% interval, as a factor", band[1] / field.values)
            if field.positive
            else ("95% interval, ±", band[1] - field.values)
        )
        layers.append((title, width, magnitude_scale(width, float(field.positive))))
    return [
        [plane.map(f"{name} {title}", values, scale) for title, values, scale in layers]
        for plane in planes(value.arguments, rulers)
    ]


def cell_for(rows: Sequence[Sequence[Panel]]) -> tuple[float, float]:
    """One or two curves on their own get more room, and so do strips."""
    strips = [len(row[0].labels) for row in rows if isinstance(row[0], Strips)]
    if strips and len(strips) < len(rows):
        return CELL[0], max(CELL[1], 0.8 + 0.44 * max(strips))
    if strips:
        return 4.8, max(CELL[1], 0.8 + max(strips) * (0.62 if max(strips) < 9 else 0.46))
    roomy = len(rows) <= 2 and all(isinstance(row[0], Curve) for row in rows)
    return (4.4, 2.7) if roomy else CELL
