"""One recording of the state, on a tensor grid or at scattered sensors."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hei.data.columns import Columns

Array: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Trial:
    """A recording in double precision and in the user's units.

    `times` and each of `axes` ascend strictly, not always evenly. `state` is indexed
    (time, *positions) and is NaN where nothing was measured. Each known input has the state's
    number of dimensions and broadcasts against it.

    If the sensors are `scattered`, each of `axes` holds one coordinate of every sensor, in no
    order, and `state` is indexed (time, sensor).
    """

    columns: Columns
    times: Array
    axes: tuple[Array, ...]
    state: Array
    inputs: Mapping[str, Array] = field(default_factory=dict)
    scattered: bool = False

    def frames(self, which: slice) -> "Trial":
        """A copy of some frames, with no view through which the others could be reached."""
        inputs = {
            name: (values if len(values) == 1 else values[which]).copy()
            for name, values in self.inputs.items()
        }
        return replace(
            self, times=self.times[which].copy(), state=self.state[which].copy(), inputs=inputs
        )

    def renamed(self, columns: Columns) -> "Trial":
        inputs = {
            new: self.inputs[old]
            for old, new in zip(self.columns.inputs, columns.inputs, strict=True)
        }
        return replace(self, columns=columns, inputs=inputs)
