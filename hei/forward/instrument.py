"""What the sensors add to the state, as blocks of parameters that the evidence may switch on."""

from collections.abc import Iterator

import numpy as np

from hei.data.experiment import MOST_SENSORS
from hei.data.trial import Array
from hei.forward.record import Record
from hei.inference.parameters import Random
from hei.instrument.noise import FEW_SENSORS

FEWEST, FEWEST_ROWS = 3, 20
"""With fewer sensors, or rows from each, no fault but an offset can be told from the law."""
WORST = {"offset": 1.0, "gain": 0.05, "drift": 0.1, "lag": 0.05, "position": 0.07}
"""The largest standard deviation among working sensors, as a share of what each is an error of:
the state's spread, 1, the spread over the record, the state's time scale, and the spacing."""
ALONE = 5.0
"""One faulty sensor may be this many times worse."""
SCALES = np.geomspace(1e-3, 1, 16)


def name_of(kind: str, state: int) -> str:
    return f"sensor {kind} {state}"


def _is_telling(record: Record) -> bool:
    count: int = record.sensors.shape[1]
    return count >= FEWEST and len(record.observed) >= FEWEST_ROWS * count


def can_blame(record: Record) -> bool:
    """Whether a law may rest on faults. If not, they can only cast doubt on its terms."""
    is_dense = record.sensors.shape[1] > FEW_SENSORS
    return _is_telling(record) or is_dense or bool(record.experiment.sensors)


def sensor_blocks(record: Record) -> Iterator[Random]:
    """For each kind of error: all sensors have some of it, or one has much."""
    count, places = record.sensors.shape[1], record.sensors[0]
    if count > MOST_SENSORS:
        return
    is_line = len(record.sensors) == 1 and count > 1 and record.experiment.blur == 0
    kinds = [*WORST][: 2 if count > FEW_SENSORS else 4 + is_line if _is_telling(record) else 1]
    if record.experiment.start == 0:
        # Such readings are changes, and have no offsets. An uneven medium shifts each one's place.
        kinds = [*kinds[1:], *["position"] * (is_line and not can_blame(record))]
    spacing, stated = np.gradient(places) if is_line else np.ones(count), record.experiment.sensors
    for state, spread in enumerate(record.spreads):
        sizes = {"gain": 1.0, "lag": record.time_scale, "position": spacing}
        for kind in dict.fromkeys([*kinds, *stated]):
            name, is_common = name_of(kind, state), kind in ("offset", "gain")
            if stated.get(kind):
                variances = np.full((1, count), stated[kind] ** 2)
                yield Random(name, variances, np.ones(1), is_optional=False, is_common=True)
                continue
            variances = (WORST[kind] * sizes.get(kind, spread) * np.ones(count)) ** 2
            spectra = np.vstack([variances, ALONE**2 * np.diag(variances)])
            # Of sensors that are said to be right, one may still prove faulty.
            spectra = (
                spectra[1:] if kind in stated else spectra[: 1 + count * (count <= FEW_SENSORS)]
            )
            is_fault = kind != "offset" or kind in stated
            unit = float(np.sqrt(variances.mean())) if kind in ("lag", "position") else np.inf
            yield Random(name, spectra, SCALES, unit=unit, is_fault=is_fault, is_common=is_common)


def delay_of(name: str) -> str:
    return f"delay {name}"


def delay_blocks(record: Record) -> Iterator[Random]:
    """A logged input may have switched at any time between two of its readings."""
    frame = np.median(np.diff(record.segments[0].times))
    for name in record.columns.inputs:
        yield Random(delay_of(name), np.ones((1, 1)), frame * SCALES)


def flicker_blocks(record: Record) -> Iterator[Random]:
    """The gain of each frame of a camera."""
    for number, segment in enumerate(record.segments):
        if segment.sensors.shape[1] > FEW_SENSORS and segment.shape[0] <= MOST_SENSORS:
            yield Random(
                f"flicker {number}", np.ones((1, segment.shape[0])), WORST["gain"] * SCALES
            )


def effects(
    record: Record, times: Array, state: Array, rate: Array, mean: float
) -> dict[str, Array]:
    """What one unit of each error adds to a reading, but for a shift. Indexed (time, sensor)."""
    first = record.ranges[record.columns.time][0]
    elapsed = ((times - first) / record.span)[:, None] + 0 * state
    return {"offset": np.ones(state.shape), "gain": state - mean, "drift": elapsed, "lag": -rate}
