"""The description of a simulated system: a law, its fields, a grid and the excitations."""

from math import prod
from pathlib import Path
from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from hei.data.columns import Columns
from hei.data.split import FEWEST_FRAMES
from hei.data.trial import Array
from hei.errors import CandidateError
from hei.language import is_token, parse
from hei.language.tree import Law

TIME = "t"
STATE = "u"
MOST_SAMPLES = 30_000_000


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Axis(_Section):
    """Evenly spaced points, both ends included."""

    start: float = 0.0
    stop: float = 1.0
    points: int = Field(ge=FEWEST_FRAMES)

    @model_validator(mode="after")
    def _ascends(self) -> Self:
        if not 0 < self.stop - self.start < np.inf:
            raise ValueError("stop must be above start")
        return self

    @property
    def extent(self) -> float:
        return self.stop - self.start

    @property
    def values(self) -> Array:
        return np.linspace(self.start, self.stop, self.points)


class Constant(_Section):
    kind: Literal["constant"]
    value: float


class Normal(_Section):
    """mean + spread · z, for a Matérn-3/2 field z. `length` is a share of each axis."""

    kind: Literal["normal"]
    mean: float = 0.0
    spread: float = Field(gt=0)
    length: float = Field(default=0.25, ge=0.01, le=10)


class LogNormal(_Section):
    """median · exp(spread · z), which keeps the sign of `median` everywhere."""

    kind: Literal["log-normal"]
    median: float
    spread: float = Field(gt=0, le=5)
    length: float = Field(default=0.25, ge=0.01, le=10)


class FromFile(_Section):
    """scale · an array that spans the observed domain, indexed by the field's arguments."""

    kind: Literal["file"]
    path: Path
    shape: tuple[Annotated[int, Field(ge=2)], ...] | None = None
    """Needed for a raw file, which holds little-endian doubles in C order."""
    scale: float = 1.0


FieldSource: TypeAlias = Constant | Normal | LogNormal | FromFile


class Excitations(_Section):
    """Smooth random initial states, one a trial. `wavelength` is a share of each axis."""

    trials: int = Field(default=2, ge=1, le=26)
    wavelength: float = Field(default=0.45, ge=0.01, le=4)
    mean: float = 0.0
    spread: float = Field(default=1.0, gt=0)


class System(_Section):
    grid: dict[str, Axis]
    """The time, `t`, and one to three positions in the order of the state's axes."""
    law: str
    fields: dict[str, Annotated[FieldSource, Field(discriminator="kind")]] = Field(
        default_factory=dict, validate_default=True
    )
    excitations: Excitations = Excitations()
    refine: int = Field(default=2, ge=2, le=16)
    """Simulated cells in each observed one, along each axis, at the least."""

    @property
    def columns(self) -> Columns:
        return _columns(self.grid)

    @property
    def parsed_law(self) -> Law:
        return parse(self.law, self.columns, wide=True)

    @field_validator("grid")
    @classmethod
    def _check_grid(cls, grid: dict[str, Axis]) -> dict[str, Axis]:
        positions = _columns(grid).positions
        if TIME not in grid or not 1 <= len(positions) <= 3:
            raise ValueError(f"give the time, {TIME}, and one to three positions")
        for name in positions:
            if name == STATE or not is_token(name):
                raise ValueError(f"{name!r} cannot name a position; use a name such as x")
        return grid

    @field_validator("law")
    @classmethod
    def _check_law(cls, text: str, info: ValidationInfo) -> str:
        if "grid" in info.data:
            try:
                parse(text, _columns(info.data["grid"]), wide=True)
            except CandidateError as error:
                raise ValueError(error.message) from None
        return text

    @field_validator("fields")
    @classmethod
    def _check_fields(
        cls, fields: dict[str, FieldSource], info: ValidationInfo
    ) -> dict[str, FieldSource]:
        if not {"grid", "law"} <= info.data.keys():
            return fields
        declared = parse(info.data["law"], _columns(info.data["grid"]), wide=True).fields
        for name in fields.keys() - {field.name for field in declared}:
            raise ValueError(f"the law has no field {name!r}; remove it")
        for field in declared:
            if field.name not in fields:
                raise ValueError(f"the law has {field.name}; say here what it is")
            if not field.arguments and fields[field.name].kind != "constant":
                raise ValueError(f"{field.name} has no arguments; give it the kind constant")
        return fields

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        samples = self.excitations.trials * prod(axis.points for axis in self.grid.values())
        if samples > MOST_SAMPLES:
            raise ValueError(
                f"the trials would hold {samples:,} samples; use {MOST_SAMPLES:,} or fewer"
            )
        return self


def _columns(grid: dict[str, Axis]) -> Columns:
    return Columns(tuple(name for name in grid if name != TIME), TIME, STATE)
