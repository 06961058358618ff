"""The description of a simulated system: a law, its fields, a grid and the excitations."""

import re
from collections.abc import Mapping
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    InstanceOf,
    ValidationInfo,
    field_validator,
    model_validator,
)

from hei.data.columns import MOST_STATES, Columns
from hei.data.split import FEWEST_FRAMES
from hei.data.trial import Array
from hei.description import Outline
from hei.errors import CandidateError
from hei.language import is_token, parse
from hei.language.mentions import mentions
from hei.language.tree import Column, Derivative, Law, Node, walk
from hei.language.tree import Field as Unknown
from hei.simulate.noise import stream

TIME = "t"
STATE = "u"
BLUR = "blur"
MOST_SAMPLES = 30_000_000


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class Axis(_Section):
    """Spaced points, both ends included. A list of places stands for `at`."""

    start: float = 0.0
    stop: float = 1.0
    points: int = Field(ge=1)
    spacing: Literal["even", "log"] = "even"
    at: tuple[float, ...] | None = None

    @model_validator(mode="before")
    @classmethod
    def _listed(cls, given: Any) -> Any:
        places = given.get("at") if isinstance(given, dict) else given
        if not isinstance(places, list | tuple):
            return given
        if not places or not all(type(place) in (int, float) for place in places):
            raise ValueError("give the places as plain numbers, as in [30, 60, 90]")
        own = {"start": places[0], "stop": places[-1], "points": len(places), "spacing": "even"}
        stated = given if isinstance(given, dict) else {"at": places}
        if any(stated.get(key, value) != value for key, value in own.items()):
            raise ValueError("give either a list of places, or start, stop and points")
        return own | stated

    @model_validator(mode="after")
    def _ascends(self) -> Self:
        if self.at:
            if (np.diff(self.at) <= 0).any():
                raise ValueError("the places must ascend")
        elif not 0 < self.stop - self.start < np.inf:
            raise ValueError("stop must be above start")
        elif self.points < FEWEST_FRAMES:
            raise ValueError(f"give {FEWEST_FRAMES} points or more, or list the places")
        elif self.spacing == "log" and self.start <= 0:
            raise ValueError("a logarithmic axis must start above 0")
        return self

    @property
    def is_even(self) -> bool:
        return not self.at and self.spacing == "even"

    @property
    def extent(self) -> float:
        return self.stop - self.start

    @property
    def values(self) -> Array:
        spaced = np.geomspace if self.spacing == "log" else np.linspace
        return np.array(self.at or spaced(self.start, self.stop, self.points))


class Constant(_Section):
    kind: Literal["constant"]
    value: float


class Uniform(_Section):
    """A constant that the seed draws. The list [low, high] stands for it."""

    kind: Literal["uniform"]
    low: float
    high: float

    @model_validator(mode="after")
    def _ascends(self) -> Self:
        if not 0 < self.high - self.low < np.inf:
            raise ValueError("give the lower end first, as in [0.5, 2]")
        return self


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


class Formula(_Section):
    """An expression of the candidate language in the field's own arguments."""

    kind: Literal["formula"]
    value: str

    def node(self, law: Law) -> Node:
        state = law.columns.state
        columns = replace(law.columns, others=(), inputs=law.columns.others)
        return parse(f"D({state},{TIME}) = {self.value}", columns, wide=True).rhs


class Layers(_Section):
    """A field of one position that is constant between the places `at`."""

    kind: Literal["layers"]
    at: tuple[float, ...] = Field(min_length=1, max_length=100)
    values: tuple[float, ...]

    @model_validator(mode="after")
    def _has_a_value_a_layer(self) -> Self:
        if len(self.values) != len(self.at) + 1 or (np.diff(self.at) <= 0).any():
            raise ValueError("give the places in ascending order, and one more value than places")
        return self


FieldSource: TypeAlias = Constant | Uniform | Normal | LogNormal | FromFile | Formula | Layers


class Start(_Section):
    """What differs in one state's initial values."""

    mean: float | None = None
    spread: float | None = Field(default=None, gt=0)


class Excitations(_Section):
    """Smooth random initial states, one a trial. `wavelength` is a share of each axis."""

    trials: int = Field(default=2, ge=1, le=26)
    wavelength: float = Field(default=0.45, ge=0.01, le=4)
    mean: float = 0.0
    spread: float = Field(default=1.0, gt=0)
    floor: float | None = None
    """Lower values are raised to this, which gives the state an edge."""
    states: dict[str, Start] | None = None

    def of(self, state: str) -> Self:
        own = (self.states or {}).get(state, Start())
        return self.model_copy(update=own.model_dump(exclude_none=True))


class System(_Section):
    outline: InstanceOf[Outline] = Field(default=Outline(), exclude=True)
    """What the experiment brings to the law. The case sets it."""
    hidden: tuple[str, ...] = ()
    """The states that no sensor reads. H0, H1, ... need not be listed."""
    grid: dict[str, Axis]
    """The time, `t`, and one to three positions in the order of the state's axes."""
    law: str
    fields: dict[str, Annotated[FieldSource, Field(discriminator="kind")]] = Field(
        default_factory=dict, validate_default=True
    )
    excitations: Excitations = Excitations()
    refine: int = Field(default=2, ge=2, le=16)
    """Simulated cells in each observed one, along each axis, at the least."""
    method: Literal["spectral", "differences"] = "spectral"
    """Differences are less exact, but follow shocks and moving edges."""

    @property
    def columns(self) -> Columns:
        return self.parsed_law.columns

    @property
    def parsed_law(self) -> Law:
        return _law(self.law, vars(self))

    @property
    def is_open(self) -> bool:
        """Whether a window on a periodic box can stand for it."""
        is_even = all(axis.is_even for axis in self.grid.values())
        return is_even and not any(isinstance(each, Layers) for each in self.fields.values())

    def source(self, field: Unknown, law: Law) -> FieldSource:
        return self.fields[law.called(field.name)]

    def drawn(self, seed: int) -> Self:
        """With a value for each constant that has only a range."""
        fields, law = dict(self.fields), self.parsed_law
        for name, source in self.fields.items():
            if isinstance(source, Uniform):
                value = stream(seed, name, law).uniform(source.low, source.high)
                fields[name] = Constant(kind="constant", value=value)
        return self.model_copy(update={"fields": fields})

    @field_validator("grid")
    @classmethod
    def _check_grid(cls, grid: dict[str, Axis]) -> dict[str, Axis]:
        positions = [name for name in grid if name != TIME]
        if TIME not in grid or not 1 <= len(positions) <= 3:
            raise ValueError(f"give the time, {TIME}, and one to three positions")
        if grid[TIME].points < FEWEST_FRAMES:
            raise ValueError(f"give {FEWEST_FRAMES} times or more")
        for name in positions:
            if name == STATE or not is_token(name):
                raise ValueError(f"{name!r} cannot name a position; use a name such as x")
        return grid

    @field_validator("law")
    @classmethod
    def _check_law(cls, text: str, info: ValidationInfo) -> str:
        if {"grid", "hidden", "outline"} <= info.data.keys():
            try:
                _law(text, info.data)
            except CandidateError as error:
                raise ValueError(error.message) from None
        return text

    @field_validator("fields", mode="before")
    @classmethod
    def _bare_numbers(cls, fields: Any) -> Any:
        if not isinstance(fields, dict):
            return fields

        def in_full(given: Any) -> Any:
            if isinstance(given, list) and len(given) == 2:
                return {"kind": "uniform", "low": given[0], "high": given[1]}
            return {"kind": "constant", "value": given} if type(given) in (int, float) else given

        return {name: in_full(each) for name, each in fields.items()}

    @field_validator("fields")
    @classmethod
    def _check_fields(
        cls, fields: dict[str, FieldSource], info: ValidationInfo
    ) -> dict[str, FieldSource]:
        if not {"grid", "law", "hidden", "outline"} <= info.data.keys():
            return fields
        law = _law(info.data["law"], info.data)
        declared, unknowns = law.fields, info.data["outline"].unknowns
        for name in fields.keys() - {*unknowns, *(law.called(field.name) for field in declared)}:
            raise ValueError(f"the law has no field {name!r}; remove it")
        for name in (n for n in unknowns if not isinstance(fields.get(n), Constant | Uniform)):
            raise ValueError(f"the experiment has the unknown {name}; give it a number here")
        for field in declared:
            if (name := law.called(field.name)) not in fields:
                raise ValueError(f"the law has {name}; say here what it is")
            _check_source(field, fields[name], law)
        return fields

    @model_validator(mode="after")
    def _check_states(self) -> Self:
        law = self.parsed_law
        hidden = set(map(law.called, law.hidden))
        for name in set(self.hidden) - hidden:
            raise ValueError(f"the law has no equation for the hidden state {name!r}; add one")
        for name in (self.excitations.states or {}).keys() - {*law.columns.states, *hidden}:
            raise ValueError(f"the law has no state {name!r}; remove it from the excitations")
        return self

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        samples = self.excitations.trials * prod(axis.points for axis in self.grid.values())
        samples *= len(self.columns.states)
        if samples > MOST_SAMPLES:
            raise ValueError(
                f"the trials would hold {samples:,} samples; use {MOST_SAMPLES:,} or fewer"
            )
        return self


def _law(text: str, keys: Mapping[str, Any]) -> Law:
    """The measured states are those that the law has equations for, unless they are hidden."""
    grid, outline = keys["grid"], keys["outline"]
    others = (*grid, *keys["hidden"])
    named = [n for n in mentions(text).states if is_token(n) and n not in others]
    named = [name for name in named if not re.fullmatch(r"H\d", name)]
    if len(named) > MOST_STATES:
        raise ValueError(f"the law has {len(named)} states; use {MOST_STATES} or fewer")
    state, *rest = named or [STATE]
    positions = tuple(name for name in grid if name != TIME)
    columns = Columns(positions, TIME, state, others=tuple(rest), sources=outline.sources)
    return parse(text, columns, wide=True, geometry=outline.geometry)


def _check_source(field: Unknown, source: FieldSource, law: Law) -> None:
    name = law.called(field.name)
    if not field.arguments and not isinstance(source, Constant | Uniform):
        raise ValueError(f"{name} has no arguments; give it the kind constant")
    is_profile = len(field.arguments) == 1 and field.arguments[0] in law.columns.positions
    if source.kind == "layers" and not is_profile:
        raise ValueError(f"{name} has layers, so its one argument must be a position")
    if slopes := set(field.arguments) - set(law.variables):
        raise ValueError(f"{name} depends on {min(slopes)}; write its formula into the law")
    if source.kind != "formula":
        if set(field.arguments) - {*law.columns.positions, TIME}:
            raise ValueError(f"{name} depends on a state; give it the kind formula")
        return
    try:
        nodes = list(walk(source.node(law)))
    except CandidateError as error:
        problem = error.message.partition(", at ")[2].rstrip(".") or error.code
        raise ValueError(f"the formula of {name} cannot be read, at {problem}") from None
    own = [Column(name) for name in field.arguments]
    if any(isinstance(n, Column | Unknown | Derivative) and n not in own for n in nodes):
        names = ", ".join(field.arguments)
        raise ValueError(f"the formula of {name} may hold only numbers, functions and {names}")
