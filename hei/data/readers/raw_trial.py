"""One trial as its file gave it: under the file's names, and in the file's order."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hei.data.readers.named_array import NamedArray
from hei.data.trial import Array


@dataclass(frozen=True, eq=False)
class RawTrial:
    """`axes` has the time first. `label` tells a file's trials apart.

    The axes index the state and the known inputs. If the sensors are `scattered`, the index is
    (time, sensor), and each position holds one coordinate of every sensor.
    """

    axes: tuple[NamedArray, ...]
    state: NamedArray
    known: tuple[NamedArray, ...] = ()
    label: str = ""
    scattered: bool = False

    @property
    def arrays(self) -> tuple[NamedArray, ...]:
        return (*self.axes, self.state, *self.known)

    @property
    def lines(self) -> tuple[NamedArray, ...]:
        """The axes along which the state has one index each."""
        return self.axes[:1] if self.scattered else self.axes

    def mapped(self, change: Callable[[Array], Array]) -> "RawTrial":
        """With one change made to everything that was measured."""
        state, *known = (q.holding(change(q.values)) for q in (self.state, *self.known))
        return replace(self, state=state, known=tuple(known))

    def transposed(self, order: list[int]) -> "RawTrial":
        moved = self if self.scattered else self.mapped(lambda values: values.transpose(order))
        return replace(moved, axes=tuple(self.axes[at] for at in order))

    def taken(self, axis: int, which: NDArray[np.intp]) -> "RawTrial":
        """Some points of one axis, or some of the scattered sensors, in the order given."""
        index = min(axis, 1) if self.scattered else axis
        along = range(1, len(self.axes)) if self.scattered and axis else [axis]
        axes = (a.holding(a.values[which]) if at in along else a for at, a in enumerate(self.axes))
        part = self.mapped(lambda v: v.take(which, index) if v.shape[index] > 1 else v)
        return replace(part, axes=tuple(axes))
