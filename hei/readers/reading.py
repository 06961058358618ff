"""From data files to trials."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hei.columns import Columns
from hei.readers.options import ReadOptions
from hei.trial import Trial


@dataclass(frozen=True, eq=False)
class Reading:
    """Trials that share their column names, with every inference made in reading them."""

    trials: tuple[Trial, ...]
    sources: tuple[str, ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def read_trials(paths: Sequence[Path | str], options: ReadOptions | None = None) -> Reading:
    trials = []
    for path in paths:
        with np.load(path) as file:
            arrays = {name: file[name].astype(np.float64) for name in file}
        positions = tuple(name for name in "xyz" if name in arrays)
        axes = tuple(arrays[name] for name in positions)
        trials.append(Trial(Columns(positions), arrays["t"], axes, arrays["u"]))
    return Reading(tuple(trials), tuple(Path(path).name for path in paths))
