"""Case files: a simulated system or some data files, and the settings of a run on them."""

import os
import re
from collections.abc import Callable
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails

from harness.agents.model.settings import ModelSettings
from harness.bundled import CASES
from harness.errors import HarnessError
from harness.rules.settings import ControllerSettings
from hei.description import Description, Outline
from hei.description.source import located
from hei.errors import InputError
from hei.paper import PaperSettings
from hei.readers import ReadOptions
from hei.readers.options import parsed_flags
from hei.simulate.system import FromFile, System
from hei.yamlfile import Place, YamlFile, to_yaml

FORMAT = "her-pde/case@1"
SUFFIXES = (".yaml", ".yml")
_COMMAND_LIMITS = {"command_seconds": 3600, "output_bytes": 1_000_000}
_ONE_SOURCE = "give either `system`, to simulate, or `data`, to read files"


class _Section(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,
        coerce_numbers_to_str=True,
    )


class Data(_Section):
    files: tuple[Path, ...] = Field(min_length=1)
    read: ReadOptions = ReadOptions()
    truth: Path | None = None
    """A folder with truth.json and truth.npz, by which the result is judged."""

    @field_validator("files", mode="before")
    @classmethod
    def _one_or_many(cls, files: Any) -> Any:
        return [files] if isinstance(files, str) else files

    @field_validator("read", mode="wrap")
    @classmethod
    def _read_options(cls, given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        if isinstance(given, dict):
            return _checked(given, lambda flags: validate(parsed_flags(flags)))
        return _checked(given, validate)


class Case(_Section):
    """No key chooses the sandbox or lifts its limits, since a case may come from someone else.

    Only a case for trials that are already in memory has neither `system` nor `data`.
    """

    format: str = FORMAT
    name: str = Field(pattern=r"^\w[\w .+-]*$", max_length=80)
    description: str | None = Field(default=None, max_length=20_000)
    """For the model, which is told only this and the `experiment`."""
    system: System | None = None
    data: Data | None = None
    experiment: (
        Annotated[Description, PlainValidator(Description.of), PlainSerializer(Description.record)]
        | None
    ) = None
    noise: float = Field(default=0.0, ge=0, le=100)
    seed: int = Field(default=0, ge=0)
    paper: PaperSettings = PaperSettings()
    controller: ControllerSettings = ControllerSettings()
    model: ModelSettings | None = None

    @model_validator(mode="before")
    @classmethod
    def _outline_the_experiment(cls, given: Any) -> Any:
        """A system's law may name the experiment's inputs, and follows its geometry."""
        if not (isinstance(given, dict) and given.get("experiment")):
            return given
        system = given.get("system")
        if not isinstance(system := dict(system) if isinstance(system, System) else system, dict):
            return given
        return given | {
            "system": system | {"outline": Outline.of(Description.of(given["experiment"]))}
        }

    @field_validator("paper", mode="wrap")
    @classmethod
    def _paper_settings(cls, given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        return _checked(given, validate)

    @field_validator("controller")
    @classmethod
    def _keeps_commands_bounded(cls, settings: ControllerSettings) -> ControllerSettings:
        for name, most in _COMMAND_LIMITS.items():
            if getattr(settings, name) > most:
                raise ValueError(f"the setting `{name}` must be {most} or less")
        return settings

    @model_validator(mode="after")
    def _has_no_two_sources(self) -> Self:
        if self.system and self.data:
            raise ValueError(f"there is both `system` and `data`; {_ONE_SOURCE}")
        return self

    def record(self, folder: Path | None = None) -> dict[str, Any]:
        """The case as JSON, with its defaults written out, which `model_validate` reads back.

        For a record that is kept in a `folder`, and so may be shared, paths are relative to it.
        """
        case = with_paths(self, partial(_relative, folder=folder)) if folder else self
        record = case.model_dump(mode="json", exclude_none=True)
        if self.model:  # What the case leaves unsaid about the model, the environment may say.
            record["model"] = self.model.model_dump(mode="json", exclude_unset=True)
        return record

    def save(self, path: Path) -> None:
        path.write_text(to_yaml(self.record(path.parent)), encoding="utf-8")


def bundled_cases() -> dict[str, Path]:
    return {path.stem: path for path in sorted(CASES.glob("*.yaml"))}


def load_case(path: Path) -> Case:
    """The case, with every path in it made absolute."""
    try:
        return _case_in(YamlFile.read(path))
    except InputError as error:
        raise HarnessError(str(error)) from None


def _case_in(file: YamlFile) -> Case:
    if not isinstance(file.content, dict):
        raise file.refusal((), "a case is a set of keys; start with `system:` or `data:`")
    if file.content.get("format", FORMAT) != FORMAT:
        raise file.refusal(("format",), f"this release reads {FORMAT}; write that, or upgrade")
    # A heading with nothing under it, as commenting out leaves it, means the defaults.
    given = {
        k: v for k, v in file.content.items() if v is not None or k not in ("paper", "controller")
    }
    if "experiment" in given:
        given["experiment"] = Description.in_file(file, ("experiment",)) or None
    try:
        case = Case.model_validate({"name": name_from(file.path.stem), **given})
    except ValidationError as error:
        # A misspelt key also makes the right one missing, so unknown keys come first.
        first = min(error.errors(), key=lambda details: details["type"] not in _UNKNOWN_KEY)
        raise file.refusal(_place(first, file), _reason(first)) from None
    if not (case.system or case.data):
        raise file.refusal((), _ONE_SOURCE)
    _refuse_switches_as_numbers(case, file)
    return with_paths(case, partial(located, folder=file.path.absolute().parent))


def name_from(text: str) -> str:
    """A case name, which is also safe as the name of a folder."""
    words = "".join(c if c.isalnum() or c in "_-" else " " for c in text[:80]).split()
    return "-".join(words).strip("-") or "data"


_UNKNOWN_KEY = ("extra_forbidden", "unexpected_keyword_argument")


def _checked(given: Any, validate: Callable[[Any], Any]) -> Any:
    try:
        return validate(given)
    except InputError as error:
        raise ValueError(str(error)) from None


def _place(error: ErrorDetails, file: YamlFile) -> Place:
    """The keys that lead to the error, without the names that pydantic gives to alternatives."""
    place: Place = ()
    for part in error["loc"]:
        if (*place, part) in file.lines:
            place = (*place, part)
    # Settings that check themselves name the key in their message, or its flag.
    named = re.search(r"(?:setting `|^Value error, --)(\w+)", error["msg"])
    return (*place, named[1]) if named and (*place, named[1]) in file.lines else place


def _reason(error: ErrorDetails) -> str:
    key, kind = str(error["loc"][-1]) if error["loc"] else "", error["type"]
    if kind in _UNKNOWN_KEY:
        close = get_close_matches(key.lower(), _keys() - {key}, n=1, cutoff=0.7)
        return f"there is no such key here; {f'use `{close[0]}`' if close else 'move or remove it'}"
    if kind == "missing":
        return f"`{key}` is missing; add it"
    if kind in ("union_tag_not_found", "union_tag_invalid", "model_attributes_type"):
        return "a field needs a `kind`: constant, normal, log-normal, layers, formula or file"
    if kind in ("model_type", "dataclass_type", "dict_type"):
        return "this must hold keys and values, as in {key: value}"
    if kind == "string_pattern_mismatch":
        return "use letters, digits, spaces and . + - _ only"
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "this must")
    message = re.sub("valid integer.*", "whole number", message)
    return message.replace("valid tuple", "list, as in [1, 2]").replace("valid ", "")


def _keys() -> set[str]:
    schema = Case.model_json_schema()
    return {
        key for part in (schema, *schema["$defs"].values()) for key in part.get("properties", ())
    }


def _refuse_switches_as_numbers(case: Case, file: YamlFile) -> None:
    """Pydantic would take `noise: true` for 1."""
    for place in file.switches:
        value: Any = case.record()
        for part in place:
            value = value.get(part) if isinstance(value, dict) and part != "<<" else value
            value = value[part] if isinstance(value, list) and isinstance(part, int) else value
        if type(value) in (int, float):
            raise file.refusal(place, "this must be a number")


def _relative(path: Path, folder: Path) -> Path:
    """Where only the root is shared, the way to the file would spell out its whole path."""
    path, folder = path.absolute().parent.resolve() / path.name, folder.resolve()
    shared = next(
        (parent for parent in (folder, *folder.parents) if path.is_relative_to(parent)), None
    )
    if shared is None or shared == shared.parent:
        return Path(path.name)
    return Path(os.path.relpath(path, folder))


def with_paths(case: Case, located: Callable[[Path], Path]) -> Case:
    """With every path in it replaced."""
    if case.experiment:
        case = case.model_copy(update={"experiment": case.experiment.with_mask_file(located)})
    if case.data:
        files = tuple(map(located, case.data.files))
        paths = {"files": files, "truth": case.data.truth and located(case.data.truth)}
        return case.model_copy(update={"data": case.data.model_copy(update=paths)})
    if not case.system:
        return case
    sources = {
        name: s.model_copy(update={"path": located(s.path)}) if isinstance(s, FromFile) else s
        for name, s in case.system.fields.items()
    }
    return case.model_copy(update={"system": case.system.model_copy(update={"fields": sources})})
