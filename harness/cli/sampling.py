"""The flags for how a model samples and reasons."""

from typing import Annotated

from typer import Option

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
