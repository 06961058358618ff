"""`harness bench`"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from harness.cli import flags, terminal

_CLUSTER = "Where the runs are made"


def bench(
    cases: Annotated[
        list[str], Argument(metavar="CASE...", help="Case files, or names of bundled cases.")
    ],
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="A new folder, or a study to complete. Default: under runs/."),
    ] = None,
    seeds: Annotated[int, Option(min=1, help="How many systems to draw of each case.")] = 10,
    first_seed: Annotated[int, Option(min=0, help="The seeds count up from this one.")] = 0,
    noise: Annotated[
        str | None, Option(metavar="LEVELS", help="As in 0.05,0.2. Default: each case's own.")
    ] = None,
    samples: Annotated[int, Option(min=1, max=1000, help="Runs on each system, for pass@k.")] = 1,
    agent: flags.Agent = flags.AgentName.auto,
    protocol: flags.Protocol = flags.ProtocolName.full,
    sandbox: flags.Sandbox = flags.SandboxName.auto,
    model: flags.Model = None,
    base_url: flags.BaseUrl = None,
    max_tokens: flags.MaxTokens = None,
    temperature: flags.Temperature = None,
    reasoning_effort: flags.ReasoningEffort = None,
    reports: Annotated[bool, Option(help="Write each run's report.html.")] = True,
    baseline: Annotated[
        bool, Option(help="Beside a model, run the built-in Agent on the same systems.")
    ] = True,
    retry_crashed: Annotated[
        bool, Option("--retry-crashed", help="Also go on with the runs that crashed.")
    ] = False,
    scheduler: Annotated[
        str | None,
        Option(
            metavar="ADDRESS",
            help="An existing Dask scheduler. Default: a cluster on this machine.",
            rich_help_panel=_CLUSTER,
        ),
    ] = None,
    workers: Annotated[
        int | None,
        Option(min=1, help="Runs at a time. Default: one a core.", rich_help_panel=_CLUSTER),
    ] = None,
    model_calls: Annotated[
        int, Option(min=1, help="Most model calls at a time.", rich_help_panel=_CLUSTER)
    ] = 4,
    as_json: flags.AsJson = False,
) -> None:
    """Measure recovery rates over many seeds and noise levels."""
    from harness.bench.plan import make_plan
    from harness.bench.run import Resources, run_study
    from harness.cli.views.study import StudyView
    from harness.record.folder import new_folder
    from harness.session.run import RunOptions

    options = RunOptions(
        agent=agent.value,
        protocol=protocol.value,
        sandbox=sandbox.value,
        model=model,
        base_url=base_url,
        max_tokens=max_tokens,
        temperature=temperature,
        reasoning_effort=reasoning_effort,
        report=reports,
    )
    drawn = range(first_seed, first_seed + seeds)
    plan = make_plan(cases, options, seeds=drawn, noise=noise, samples=samples)
    out = out or new_folder("bench")
    resources = Resources(scheduler, workers, model_calls)
    other = None
    if baseline and plan.options.agent != "builtin":
        builtin = RunOptions("builtin", protocol.value, sandbox=sandbox.value, report=reports)
        other = make_plan(cases, builtin, seeds=drawn, noise=noise, samples=1)
    summary = run_study(
        plan, out, resources, StudyView(), retry_crashed=retry_crashed, baseline=other
    )
    if as_json:
        terminal.print_json(summary)
    else:
        _show(summary, out)
    if summary["unfinished"] or summary["crashed"] == summary["runs"]:
        raise Exit(1)


def _show(summary: dict[str, Any], out: Path) -> None:
    from harness.bench import tables
    from harness.bench.run import PAGE

    for rows in tables.tables(summary["groups"]):
        terminal.say()
        terminal.table(list(rows[0]), [list(row.values()) for row in rows])
    terminal.say(f"\n{tables.LEGEND}", "dim")
    terminal.say(
        f"\nRecovered {summary['recovered']} of {summary['runs']}: "
        f"{tables.percent(summary['rate'])}, with a 95% interval of {tables.interval(summary)}.",
        "bold",
    )
    if "builtin_rate" in summary:
        terminal.say(f"The built-in Agent recovered {tables.percent(summary['builtin_rate'])}.")
    for sentence in tables.caveats(summary):
        terminal.say(sentence, "yellow")
    terminal.say(f"Report: {out / PAGE}")
