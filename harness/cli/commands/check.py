"""`harness check`"""

from typing import TYPE_CHECKING, Any

from harness.cli import flags, terminal
from hei.data.readers import ReadOptions

if TYPE_CHECKING:
    from harness.problem import Problem


@flags.with_reading_flags
def check(
    read: ReadOptions,
    inputs: flags.Inputs,
    seed: flags.Seed = None,
    noise: flags.Noise = None,
    as_json: flags.AsJson = False,
) -> None:
    """Say what was read: axes, spacing, gaps and the noise level."""
    from harness.problem import load_problem

    record = _record(load_problem(inputs, seed=seed, noise=noise, read=read))
    if as_json:
        terminal.print_json(record)
        return
    for summary in record["trials"]:
        _show_trial(summary, record["units"])
    for text in record["notes"]:
        terminal.say(f"Note: {text}")
    for text in record["warnings"]:
        terminal.say(f"Warning: {text}", "yellow")
    columns = record["columns"]
    names = [columns["state"], *columns["positions"], columns["time"], *columns["inputs"]]
    terminal.say(f"A law is written D({names[0]},{columns['time']}) = ... in {', '.join(names)}.")


def _record(problem: "Problem") -> dict[str, Any]:
    from dataclasses import asdict

    from hei.data.readers.summary import summary

    reading = problem.reading
    numbered = [f"{problem.case.name}, trial {n + 1}" for n in range(len(problem.trials))]
    sources = reading.sources if reading else numbered
    return {
        "format": "her-pde/check@1",
        "columns": asdict(problem.trials[0].columns),
        "file_names": dict(reading.file_names) if reading else {},
        "units": dict(reading.units) if reading else {},
        "trials": [
            {"source": source, **summary(trial)}
            for source, trial in zip(sources, problem.trials, strict=True)
        ],
        "notes": list(problem.notes),
        "warnings": list(problem.warnings),
    }


def _show_trial(summary: dict[str, Any], units: dict[str, str]) -> None:
    def titled(name: str) -> str:
        return f"{name} ({units[name]})" if name in units else name

    frames, *points = summary["shape"]
    grid = "×".join(map(str, points))
    terminal.say(f"{summary['source']}: {frames} frames of {grid} points", "bold")
    terminal.table(
        ["axis", "points", "from", "to", "spacing"],
        [
            [
                titled(name),
                axis["points"],
                f"{axis['first']:.6g}",
                f"{axis['last']:.6g}",
                _step(axis),
            ]
            for name, axis in summary["axes"].items()
        ],
    )
    for name, values in summary["values"].items():
        gaps = f"{values['missing']:,} missing" if values["missing"] else "none missing"
        terminal.say(
            f"{titled(name)} runs from {values['min']:.6g} to {values['max']:.6g}, with standard "
            f"deviation {values['std']:.4g} and {gaps}."
        )
    if summary["unmeasured_points"]:
        terminal.say(f"Points never measured: {summary['unmeasured_points']:,}.")
    terminal.say(
        f"Estimated noise: {summary['noise']:.3g}, or {summary['relative_noise']:.1%} of the "
        "state's standard deviation."
    )
    terminal.say()


def _step(axis: dict[str, Any]) -> str:
    if axis["even"]:
        return f"{axis['step']:.6g}"
    if gaps := len(axis["gaps"]):
        return f"{axis['step']:.6g}, with {gaps} gap{'s' * (gaps > 1)}"
    return f"uneven, {axis['smallest']:.4g} to {axis['largest']:.4g}"
