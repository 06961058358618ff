from pathlib import Path
from typing import Annotated

import typer

from harness.cli import flags

Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="A new folder, or a served run to go on with. Default: under runs/."
    ),
]


def serve(
    context: typer.Context,
    inputs: flags.Inputs,
    protocol: flags.Protocol = flags.ProtocolName.full,
    sandbox: flags.Sandbox = flags.SandboxName.auto,
    seed: flags.Seed = None,
    noise: flags.Noise = None,
    out: Out = None,
    var: flags.Var = None,
    axes: flags.Axes = None,
    step: flags.Step = None,
    known: flags.Known = None,
    time: flags.Time = None,
    trial: flags.Trial = None,
    missing: flags.Missing = None,
    decimal: flags.Decimal = None,
    dates: flags.Dates = None,
) -> None:
    """Offer a run to your own agent application, over MCP on standard input and output."""
    from harness.cli import terminal
    from harness.cli.views.live import LiveProgress
    from harness.cli.views.summary import show_reading
    from harness.problem import load_problem
    from harness.record.folder import new_folder
    from harness.session.run import RunOptions
    from harness.session.serve import serve_problem

    options = RunOptions(protocol=protocol.value, sandbox=sandbox.value)
    problem = load_problem(inputs, seed=seed, noise=noise, read=flags.read_options(context))
    show_reading(problem)
    folder = out or new_folder(problem.case.name)
    if result := serve_problem(problem, options, folder, LiveProgress()):
        terminal.note(f"{result['message']} ({result['status']}) The run is in {folder}.")
        raise typer.Exit(0 if result["status"] == "submitted" else 1)
