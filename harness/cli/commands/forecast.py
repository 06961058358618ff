"""`harness forecast`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from harness.cli import flags, terminal

if TYPE_CHECKING:
    from hei.description import Description

Times = Annotated[
    str, Option(metavar="A:B:STEP", help="From A to B, in the data's unit or as in 0:2h:5min.")
]
Out = Annotated[Path, Option(metavar="FILE", help="The NetCDF file to write: forecast.nc.")]
At = Annotated[
    str | None,
    Option(metavar="PLACES", help="As in 5,10,20cm or x=0,1,y=2,3. Default: across the medium."),
]
Initial = Annotated[
    Path | None, Option(metavar="FILE", help="An .npz file with the axes and the state at A.")
]


@flags.with_experiment_flags
def forecast(
    experiment: "Description",
    run: flags.RunFolder,
    times: Times,
    out: Out,
    at: At = None,
    initial: Initial = None,
    as_json: flags.AsJson = False,
) -> None:
    """Simulate a run's law under other conditions, with a 95% interval."""
    from harness.session.forecast import write_forecast

    record = write_forecast(run, experiment, times, out, at=at, initial=initial)
    if as_json:
        terminal.print_json(record)
        return
    terminal.say(record["law"], "bold")
    for sentence in record["conditions"]:
        terminal.say(f"  {sentence}")
    for warning in record["warnings"]:
        terminal.say(f"Warning: {warning}", "yellow")
    axes = " and ".join(f"{count} values of {name}" for name, count in record["sizes"].items())
    terminal.say(f"Wrote {', '.join(record['variables'])} to {out}, at {axes}.")
