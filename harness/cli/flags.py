"""The arguments and flags that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

if TYPE_CHECKING:
    from hei.data.readers import ReadOptions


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
    Argument(metavar="INPUT...", help="A case file, a bundled case, or one data file a trial."),
]
RunFolder = Annotated[Path, Argument(metavar="RUN", help="The folder of a recorded run.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else.")]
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
Seed = Annotated[int | None, Option(min=0, help="Seed of a case's fields, excitations and noise.")]
Noise = Annotated[
    float | None, Option(min=0, help="Noise to add, as a share of the standard deviation: 0.05.")
]

_READING = "Where a data file does not say it"
Var = Annotated[
    str | None, Option(help="The state's variable or column.", rich_help_panel=_READING)
]
Axes = Annotated[
    str | None,
    Option(
        help="Axis order of the array, or the coordinate columns of a table: t,x,y.",
        rich_help_panel=_READING,
    ),
]
Step = Annotated[
    str | None,
    Option(help="Spacing of axes without coordinates: t=0.02,x=0.04.", rich_help_panel=_READING),
]
Known = Annotated[
    str | None, Option(help="Known inputs beside the state: v,w.", rich_help_panel=_READING)
]
Time = Annotated[str | None, Option(help="The time axis or column.", rich_help_panel=_READING)]
Trial = Annotated[
    str | None,
    Option(help="The column or axis that numbers the trials.", rich_help_panel=_READING),
]
Missing = Annotated[
    str | None,
    Option(help='Values that mean "not measured": -999,ERR.', rich_help_panel=_READING),
]
Decimal = Annotated[
    str | None, Option(help='Decimal mark of a table: "." or ",".', rich_help_panel=_READING)
]
Dates = Annotated[
    str | None,
    Option(help="Order of dates such as 01/02/2024: dmy or mdy.", rich_help_panel=_READING),
]


def read_options(context: Context) -> "ReadOptions":
    """Gather the reading flags of the command in progress."""
    from dataclasses import fields

    from hei.data.readers import ReadOptions

    given = {field.name: context.params.get(field.name) for field in fields(ReadOptions)}
    return ReadOptions.from_flags(**given)
