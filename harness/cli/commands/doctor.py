from typing import Annotated

import typer

from harness.bundled import DOCKERFILE
from harness.cli import flags, terminal
from harness.errors import HarnessError

FORMAT = "her-pde/doctor@1"

Build = Annotated[bool, typer.Option("--build", help="Build the Docker image first.")]
Base = Annotated[str | None, typer.Option(metavar="IMAGE", help="The base image for --build.")]
Call = Annotated[
    bool,
    typer.Option("--call", help="Ask the model for one tool call. It costs a few hundred tokens."),
]


def doctor(
    build: Build = False,
    base: Base = None,
    call: Call = False,
    model: flags.Model = None,
    base_url: flags.BaseUrl = None,
    temperature: flags.Temperature = None,
    reasoning_effort: flags.ReasoningEffort = None,
    as_json: flags.AsJson = False,
) -> None:
    """Check Docker, the sandbox image, bubblewrap and the model settings."""
    from harness.agents.model import check, configure, try_a_call
    from sandbox import build_image, diagnose

    if base and not build:
        raise HarnessError("--base is the image to build on; add --build.")
    if build:
        build_image(DOCKERFILE, base, lambda line: terminal.note(line, "dim"))
    settings = configure(
        None,
        name=model,
        base_url=base_url,
        temperature=temperature,
        reasoning_effort=reasoning_effort,
    )
    checks = {str(finding.subject): (finding.ok, finding.detail) for finding in diagnose()}
    checks["model"] = check(settings)
    isolated = checks["image"][0] or checks["bubblewrap"][0]
    needs = {"a model": checks["model"][0], "a sandbox": isolated}
    if call and settings and needs["a model"]:
        checks["call"] = try_a_call(settings, terminal.note)
        needs["a model that calls the tool"] = checks["call"][0]
    model_ready = all(needs.values())
    if as_json:
        rows = {subject: {"ok": ok, "detail": detail} for subject, (ok, detail) in checks.items()}
        ready = {"builtin": True, "model": model_ready}
        terminal.print_json({"format": FORMAT, "checks": rows, "ready": ready})
    else:
        for subject, (ok, detail) in checks.items():
            terminal.say(f"{'ok' if ok else 'no':<4}{subject:<12}{detail}", "" if ok else "yellow")
        lacking = " and ".join(need for need, met in needs.items() if not met)
        prospect = f"A model run still needs {lacking}" if lacking else "So can the model"
        terminal.say(f"\nThe built-in Agent can run. {prospect}.")
    # With no model configured, nothing that is missing stands in the way of a run.
    raise typer.Exit(2 if (settings or call) and not model_ready else 0)
