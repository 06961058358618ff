"""The arguments and flags that several commands share."""

from collections.abc import Callable
from enum import StrEnum
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from hei.readers.options import FLAGS, ReadOptions


class AgentName(StrEnum):
    auto = "auto"
    builtin = "builtin"
    model = "model"


class ProtocolName(StrEnum):
    full = "full"
    paper = "paper"


class SandboxName(StrEnum):
    auto = "auto"
    docker = "docker"
    bubblewrap = "bubblewrap"
    local = "local"


Inputs = Annotated[
    list[str],
    Argument(
        metavar="INPUT...",
        help="A case, or one data file or folder of frames a trial.",
    ),
]
RunFolder = Annotated[Path, Argument(metavar="RUN", help="The folder of a recorded run.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else.")]
Verbose = Annotated[
    bool, Option("--verbose", help="Show the sandbox, the turns and the scores as the search goes.")
]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="A new or empty folder. Default: one under runs/.")
]
Agent = Annotated[
    AgentName, Option(help="auto takes the model if one is configured, else the built-in search.")
]
Protocol = Annotated[
    ProtocolName, Option(help="paper is the published method; full adds the likelihood.")
]
Sandbox = Annotated[
    SandboxName, Option(help="auto takes Docker, then bubblewrap. local has no isolation.")
]
Model = Annotated[str | None, Option(metavar="NAME", help="The model to ask.")]
BaseUrl = Annotated[str | None, Option(metavar="URL", help="An OpenAI-compatible server.")]
MaxTokens = Annotated[
    int | None, Option(min=1, help="Stop when the model has used this many tokens.")
]
Temperature = Annotated[
    str | None, Option(metavar="T", help="The model's, from 0 to 2. `default` sends none.")
]
ReasoningEffort = Annotated[
    str | None,
    Option(
        metavar="LEVEL",
        help="none, minimal, low, medium, high, xhigh or max. `default` sends none.",
    ),
]
Seed = Annotated[int | None, Option(min=0, help="Seed of a case's fields, excitations and noise.")]
Noise = Annotated[
    float | None, Option(min=0, help="Noise to add, as a share of the standard deviation: 0.05.")
]
_BATCH = "Many specimens"
Each = Annotated[
    bool,
    Option("--each", help="Fit every file by itself, and write table.csv.", rich_help_panel=_BATCH),
]
Workers = Annotated[
    int | None, Option(min=1, help="Files at a time. Default: one a core.", rich_help_panel=_BATCH)
]
Scheduler = Annotated[
    str | None,
    Option(
        metavar="ADDRESS",
        help="A Dask scheduler whose workers see the files. Default: this machine.",
        rich_help_panel=_BATCH,
    ),
]


_EXPERIMENT_FLAGS = {
    "experiment": ("FILE", "A YAML file that describes it. The other flags win over the file."),
    "geometry": ("NAME", "cylindrical or spherical: the one position is a radius."),
    "boundary": ("TEXT", "For all sides, or by side: insulated, or 'x-min={value: 1}'."),
    "mask": ("NAME", "An image file, or a variable, that is white or 1 in the medium."),
    "given": ("TEXT", "A value, a range or a prior: D=1.1, 'D=[0,.inf]' or T0=20.6+-0.5."),
    "without": ("TERM", "A term that the search may not use: u_x."),
}


def with_experiment_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags that describe the experiment, as its argument `experiment`."""

    def description(experiment: list[str] | None, **given: list[str] | None) -> Any:
        from hei.description import Description

        stated = Description()
        for path in experiment or ():
            stated |= Description.of(path)
        return stated | Description.from_flags(**{k: texts or () for k, texts in given.items()})

    options = {
        name: Option(help=text, metavar=form, rich_help_panel="What is known of the experiment")
        for name, (form, text) in _EXPERIMENT_FLAGS.items()
    }
    return _gathering(command, "experiment", options, description)


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command every flag of `ReadOptions`, gathered into its argument `read`."""
    options = {
        name: Option(help=flag["help"], metavar="TEXT", rich_help_panel=flag["panel"])
        for name, flag in FLAGS.items()
    }
    return _gathering(command, "read", options, ReadOptions.from_flags)


def _gathering(
    command: Callable[..., None], argument: str, options: dict[str, Any], gather: Callable[..., Any]
) -> Callable[..., None]:
    own = [part for part in signature(command).parameters.values() if part.name != argument]
    added = [
        Parameter(
            name,
            Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[list[str] | None, option],
        )
        for name, option in options.items()
    ]

    def gathered(**given: Any) -> None:
        value = gather(**{name: given.pop(name) or None for name in options})
        command(**given, **{argument: value})

    gathered.__name__, gathered.__doc__ = command.__name__, command.__doc__
    gathered.__annotations__ = {part.name: part.annotation for part in (*own, *added)}
    gathered.__signature__ = Signature([*own, *added])  # type: ignore[attr-defined]
    return gathered
