"""From gridded records to a short list of laws."""

from typing import Any

import numpy as np

from .basis import Basis
from .calibration import uncalibrated
from .denoise import denoised
from .explore import Explorer, explore
from .functions import usable
from .grammar import Vocabulary
from .probes import Probes
from .records import Record
from .terms import Law, rounded
from .weak import WeakTrial

FAR_FROM_ZERO = 4.0
"""The ratio of mean to spread beyond which powers of the state are taken about its mean."""
LISTED = 24


def survey(records: list[Record], wide: bool) -> dict[str, Any]:
    """The vocabulary, and laws with the nats by which each trails the first."""
    basis = Basis(records)
    trials = [
        WeakTrial(r, Probes(r.axes, r.trust), basis, denoised(r.columns[0], r.axes))
        for r in records
    ]
    words = _vocabulary(trials, wide)
    explorer, best = explore(Explorer([uncalibrated(trial) for trial in trials], words))
    ranked = sorted(explorer.merits, key=explorer.merit, reverse=True)
    return {
        "vocabulary": words,
        "laws": [
            [law, round(explorer.merit(best) - explorer.merit(law), 1)] for law in ranked[:LISTED]
        ],
        "additions": [(set(law) - set(best)).pop() for law in ranked if _extends(law, best)][:6],
        "alternatives": _alternatives(ranked, best),
    }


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
    record = trials[0].record
    is_offset = wide and abs(values.mean()) > FAR_FROM_ZERO * values.std()
    return Vocabulary(
        dimensions=len(record.axes) - 1,
        inputs=len(record.columns) - 1,
        wide=wide,
        origin=rounded(values.mean(), 4) if is_offset else 0.0,
        functions=usable(values.min(), values.max()),
    )
