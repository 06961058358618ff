"""From gridded records to a short list of laws."""

from typing import Any

import numpy as np

from .beam import Beam
from .calculus import Array
from .calibration import uncalibrated
from .distance import Line
from .explore import Explorer, explore
from .functions import usable
from .grammar import Vocabulary
from .records import Record
from .terms import Law, rounded
from .weak import Measurement, WeakTrial

FAR_FROM_ZERO = 8.0
"""The ratio of mean to spread beyond which powers of the state are taken about its mean."""
LISTED = 24


def survey(records: list[Record], wide: bool) -> dict[str, Any]:
    """The vocabulary, and laws with the nats by which each trails the first."""
    rows = [uncalibrated(Measurement(record, _box(record, records))) for record in records]
    words = _vocabulary([part.trial for part in rows], wide)
    ends = explore(Explorer(rows, words))
    explorer, best = min(ends, key=lambda end: _extent(end))
    merits, contenders = explorer.merits, [law for _, law in ends]
    if words.dimensions == 1:
        beam = Beam([Line(Measurement(r, _box(r, records), lean=True)) for r in records], words)
        beam.search(contenders)
        merits = beam.merits or merits
        best = max(merits, key=merits.__getitem__)
    ranked = sorted(merits, key=merits.__getitem__, reverse=True)
    if words.dimensions == 1 and any(term.support for term in best):
        contenders += _plainest(ranked)
    return {
        "vocabulary": words,
        "contenders": list(dict.fromkeys([best, *contenders])),
        "laws": [[law, round(merits[best] - merits[law], 1)] for law in ranked[:LISTED]],
        "additions": [(set(law) - set(best)).pop() for law in ranked if _extends(law, best)][:6],
        "alternatives": _alternatives(ranked, best),
    }


def _extent(end: tuple[Explorer, Law]) -> float:
    """The clearer the signal under a law's own calibration, the less it leaves unexplained."""
    return -float(np.linalg.norm(end[0].regression.target))


def _box(record: Record, records: list[Record]) -> list[Array]:
    """Fields are the same functions of position in every trial, though the grids may differ."""
    box = []
    for axis, points in enumerate(record.axes[1:], start=1):
        low = min(other.axes[axis][0] for other in records)
        high = max(other.axes[axis][-1] for other in records)
        box.append((points - low) / (high - low))
    return box


def _plainest(ranked: list[Law]) -> list[Law]:
    """The best laws of one to three constants. The audit tests fields against them."""
    plain = [law for law in reversed(ranked) if not any(term.support for term in law)]
    return [law for size, law in sorted({len(law): law for law in plain}.items()) if size <= 3]


def _extends(law: Law, parent: Law) -> bool:
    return len(law) == len(parent) + 1 and set(law) > set(parent)


def _alternatives(ranked: list[Law], best: Law) -> list[Law]:
    """The best laws that share no operator with `best`, nor with one another."""
    taken, found = {term.operator for term in best}, []
    for law in ranked:
        if taken.isdisjoint(term.operator for term in law):
            taken.update(term.operator for term in law)
            found.append(law)
    return found[:3]


def _vocabulary(trials: list[WeakTrial], wide: bool) -> Vocabulary:
    values = np.concatenate([trial.state.ravel() for trial in trials])
    is_offset = wide and abs(values.mean()) > FAR_FROM_ZERO * values.std()
    return Vocabulary(
        dimensions=trials[0].state.ndim - 1,
        inputs=len(trials[0].measured.inputs),
        wide=wide,
        origin=rounded(values.mean(), 4) if is_offset else 0.0,
        functions=usable(values.min(), values.max()),
    )
