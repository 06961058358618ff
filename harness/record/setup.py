"""`run.json` and the trials: everything that is settled before the first turn."""

import json
import platform
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal, get_type_hints

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, field_serializer

from harness.record import files
from harness.rules.settings import ControllerSettings
from hei.data import experiment as conditions
from hei.data.columns import Columns
from hei.data.trial import Array, Trial, trial_name
from hei.paper import PaperSettings
from hei.truth import Truth

SETUP = "run.json"
FORMAT = "her-pde/run@1"
GRID_FORMAT, TRIAL_FORMAT, DESCRIBED_FORMAT = (f"her-pde/trial@{version}" for version in (1, 2, 3))
"""A trial is written in the oldest format that holds it."""

REVISION = 8
"""Raise it whenever `full` scores a law differently, the language or the controller admits other
things, or the built-in Agent would not know its own earlier conversation."""

# No column can have these names.
_SCATTERED, _DESCRIBED, _MASK = "is-scattered", "the-experiment", "the-mask"


def installed_versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("her-pde", "numpy", "scipy")}
    return packages | {"python": platform.python_version()}


class Setup(BaseModel):
    model_config = ConfigDict(frozen=True)

    format: str = FORMAT
    revision: int = 1
    """Of the rules under which the run began. The first release did not write it."""
    kind: Literal["run", "score"]
    name: str
    started: str
    protocol: Literal["paper", "full"]
    agent: Literal["builtin", "model", "outside"] | None = None
    sandbox: Literal["docker", "bubblewrap", "local"] | None = None
    model: dict[str, Any] | None = None
    law: str | None = None
    """What `harness score` was given."""
    other_laws: tuple[str, ...] = ()
    """Those that it was given after the first, to compare."""
    columns: Columns
    units: dict[str, str] = {}
    description: str | None = None
    controller: ControllerSettings
    paper: PaperSettings
    seed: int
    noise: float
    case: dict[str, Any]
    versions: dict[str, str] = Field(default_factory=installed_versions)
    data_hashes: dict[str, str] = {}
    """SHA-256 of each trial as it is stored in the folder, by its path there."""
    source_hashes: dict[str, str] = {}
    """SHA-256 of each file that the trials were read from."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @field_serializer("columns")
    def _recorded(self, columns: Columns) -> dict[str, Any]:
        return columns.record()

    @property
    def wide(self) -> bool:
        """Whether the language has fitted constants and decimals."""
        return self.protocol == "full"

    @property
    def surveys(self) -> bool:
        """Whether the Agent has `pde survey`, which is the built-in Agent's own analysis."""
        return self.agent == "builtin" or (self.protocol == "full" and self.controller.survey)


@dataclass(frozen=True, eq=False)
class Experiment:
    """The whole trials and the truth, in the user's names. The search is never handed this."""

    setup: Setup
    trials: tuple[Trial, ...]
    truth: Truth | None

    def save(self, folder: Path) -> Setup:
        """`run.json` comes last: a folder that has it has all that a run needs."""
        hashes = {}
        (folder / "trials").mkdir()
        for path, trial in zip(trial_paths(len(self.trials)), self.trials, strict=True):
            format = TRIAL_FORMAT if trial.scattered or trial.others else GRID_FORMAT
            arrays = _trial_arrays(trial)
            format = DESCRIBED_FORMAT if _DESCRIBED in arrays else format
            files.write_arrays(folder / path, arrays, format)
            hashes[path] = files.sha256(folder / path)
        if self.truth:
            self.truth.save(folder / "trials")
        setup = self.setup.model_copy(update={"data_hashes": hashes})
        files.write_json(folder / SETUP, setup.model_dump(mode="json"))
        return setup


def trial_paths(count: int) -> list[str]:
    return [f"trials/{trial_name(index)}.npz" for index in range(count)]


def read_trial(path: Path, columns: Columns) -> Trial:
    stored = files.read_arrays(path, DESCRIBED_FORMAT)
    with files.reading(path):
        recorded = replace(columns, sources=()).names
        arrays = {name: stored[name].astype(np.float64, copy=False) for name in recorded}
        trial = Trial(
            columns,
            arrays[columns.time],
            tuple(arrays[name] for name in columns.positions),
            arrays[columns.state],
            {name: arrays[name] for name in columns.inputs},
            scattered=_SCATTERED in stored,
            others={name: arrays[name] for name in columns.others},
            experiment=_read_conditions(stored),
        )
        _require_consistent(trial)
    return trial


def _require_consistent(trial: Trial) -> None:
    if trial.scattered:
        ordered = [trial.times]
        shape: tuple[int, ...] = (len(trial.times), len(trial.axes[0]))
        placed = all(axis.shape == shape[1:] and np.isfinite(axis).all() for axis in trial.axes)
    else:
        ordered = [trial.times, *trial.axes]
        shape, placed = tuple(map(len, ordered)), True
    ascending = all(axis.ndim == 1 and np.all(np.diff(axis) > 0) for axis in ordered)
    fitting = np.broadcast_shapes(shape, *(v.shape for v in trial.inputs.values())) == shape
    if not (placed and ascending and fitting and all(s.shape == shape for s in trial.states)):
        raise ValueError("the arrays do not make a trial")
    known = trial.experiment
    axes = {*known.extent, *known.layers, *(axis for axis, _ in known.sides)}
    if not (
        axes <= set(range(len(trial.axes)))
        and tuple(known.inputs) == trial.columns.sources
        and (known.mask is None or known.mask.shape == shape[1:])
    ):
        raise ValueError("the experiment is not that of this trial")


def _read_conditions(stored: files.Arrays) -> conditions.Experiment:
    if _DESCRIBED not in stored:
        return conditions.Experiment()
    record, kinds = json.loads(stored[_DESCRIBED].item()), get_type_hints(conditions.Experiment)
    record["sides"] = {tuple(key): side for key, side in record["sides"]}
    checked = {key: TypeAdapter(kinds[key]).validate_python(record[key]) for key in record}
    mask = stored[_MASK].astype(bool) if _MASK in stored else None
    return conditions.Experiment(**checked, mask=mask)


def _condition_arrays(known: conditions.Experiment) -> files.Arrays:
    record = asdict(known)
    mask = record.pop("mask")
    if mask is None and asdict(known) == asdict(conditions.Experiment()):
        return {}
    text = json.dumps(record | {"sides": list(record["sides"].items())})
    return {_DESCRIBED: np.array(text.encode())} | ({} if mask is None else {_MASK: mask})


def _trial_arrays(trial: Trial) -> files.Arrays:
    columns = trial.columns
    return {
        columns.time: trial.times,
        **dict(zip(columns.positions, trial.axes, strict=True)),
        **dict(zip(columns.states, map(_smallest, trial.states), strict=True)),
        **trial.inputs,
        **({_SCATTERED: np.array(True)} if trial.scattered else {}),
        **_condition_arrays(trial.experiment),
    }


def _smallest(values: Array) -> NDArray[np.floating]:
    """In single precision, where that loses nothing."""
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    return single if np.array_equal(single, values, equal_nan=True) else values
