"""`harness check`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from harness.cli import flags, terminal
from harness.errors import HarnessError
from hei.readers import ReadOptions

if TYPE_CHECKING:
    from harness.problem import Problem
    from hei.description import Description

Plot = Annotated[
    Path | None, Option(metavar="FILE", help="Draw what was read into a .png or .pdf file.")
]


@flags.with_reading_flags
@flags.with_experiment_flags
def check(
    read: ReadOptions,
    experiment: "Description",
    inputs: flags.Inputs,
    seed: flags.Seed = None,
    noise: flags.Noise = None,
    plot: Plot = None,
    as_json: flags.AsJson = False,
) -> None:
    """Say what was read: axes, spacing, gaps, noise and the instrument's flaws."""
    from harness.problem import load_problem

    if plot and (plot.suffix.lower() not in (".png", ".pdf") or _is_among(plot, inputs)):
        raise HarnessError(
            "--plot takes a .png or .pdf file that is not among the data; rename it."
        )
    problem = load_problem(inputs, seed=seed, noise=noise, read=read, experiment=experiment)
    record, instrument = _record(problem)
    if plot:
        _draw(problem, record["units"], plot)
    if as_json:
        terminal.print_json(record)
        return
    for summary in record["trials"]:
        _show_trial(summary, record["units"])
    for text in instrument:
        terminal.say(f"Instrument: {text}")
    for text in record["notes"]:
        terminal.say(f"Note: {text}")
    for text in record["warnings"]:
        terminal.say(f"Warning: {text}", "yellow")
    columns = problem.trials[0].columns
    sides = "; ".join(f"{state}_{columns.time} = ..." for state in columns.states)
    names = ", ".join(
        [*columns.states, *columns.positions, columns.time, *columns.inputs, *columns.sources]
    )
    terminal.say(f"A law is written {sides} in {names}.")
    if plot:
        terminal.say(f"The picture is in {plot}.")


def _is_among(plot: Path, inputs: list[str]) -> bool:
    """A shell pattern after --plot would have the first frame overwritten."""
    given = [Path(name).resolve() for name in inputs]
    is_beside = any(p.parent == plot.resolve().parent and p.suffix == plot.suffix for p in given)
    return plot.exists() and (is_beside or plot.resolve().parent in given)


def _draw(problem: "Problem", units: dict[str, str], path: Path) -> None:
    from hei.display.preview import preview

    figure = preview(problem.trials, units)
    try:
        if path.suffix.lower() == ".pdf":
            path.write_bytes(figure.pdf())
        else:
            figure.image().save(path, format="PNG")
    except OSError as error:
        raise HarnessError(f"{path} cannot be written ({error.strerror}); check --plot.") from None


def _record(problem: "Problem") -> tuple[dict[str, Any], list[str]]:
    """What --json prints, and the instrument's flaws in sentences."""
    from harness.cli.views.trial_summary import summary
    from hei.display.instrument import flaw_record, flaw_sentences
    from hei.instrument.calibration import by_trial, calibrated
    from hei.instrument.findings import flaws

    reading = problem.reading
    numbered = [f"{problem.case.name}, trial {n + 1}" for n in range(len(problem.trials))]
    sources = reading.sources if reading else numbered
    states, units = problem.trials[0].columns.states, dict(reading.units) if reading else {}
    clean, levels = calibrated(problem.trials)
    found = flaws(clean, levels)
    record = {
        "format": "her-pde/check@1",
        "columns": problem.trials[0].columns.record(),
        "file_names": dict(reading.file_names) if reading else {},
        "units": units,
        "trials": [
            {"source": source, **summary(trial, own)}
            for source, trial, own in zip(
                sources, problem.trials, by_trial(levels, clean), strict=True
            )
        ],
        "instrument": flaw_record(found, states),
        "notes": list(problem.notes),
        "warnings": list(problem.warnings),
    }
    return record, flaw_sentences(found, states, sources, units)


def _show_trial(summary: dict[str, Any], units: dict[str, str]) -> None:
    from hei.display.numbers import titled

    frames, *points = summary["shape"]
    grid = "×".join(map(str, points))
    kind = "scattered sensors" if summary["scattered"] else "point" + "s" * (grid != "1")
    terminal.say(f"{summary['source']}: {frames} frames of {grid} {kind}", "bold")
    terminal.table(
        ["axis", "points", "from", "to", "spacing"],
        [
            [
                titled(name, units),
                axis["points"],
                f"{axis['first']:.6g}",
                f"{axis['last']:.6g}",
                "" if summary["scattered"] and at else _step(axis),
            ]
            for at, (name, axis) in enumerate(summary["axes"].items())
        ],
    )
    for name, values in summary["values"].items():
        gaps = f"{values['missing']:,} missing" if values["missing"] else "none missing"
        terminal.say(
            f"{titled(name, units)} runs from {values['min']:.6g} to {values['max']:.6g}, "
            f"with standard deviation {values['std']:.4g} and {gaps}."
        )
        if "noise" in values:
            terminal.say(
                f"Estimated noise: {values['noise']:.3g}, or {values['noise'] / values['std']:.1%} "
                "of the state's standard deviation."
            )
    if summary["unmeasured_points"]:
        terminal.say(f"Points never measured: {summary['unmeasured_points']:,}.")
    terminal.say()


def _step(axis: dict[str, Any]) -> str:
    if axis["even"]:
        return f"{axis['step']:.6g}"
    if gaps := len(axis["gaps"]):
        return f"{axis['step']:.6g}, with {gaps} gap{'s' * (gaps > 1)}"
    return f"uneven, {axis['smallest']:.4g} to {axis['largest']:.4g}"
