from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from harness.cli import flags, terminal
from harness.errors import HarnessError

if TYPE_CHECKING:
    from harness.record import Run

FORMAT = "her-pde/inspection@1"

Turn = Annotated[int | None, Option(metavar="N", help="One turn: reasoning, commands and output.")]
Archive = Annotated[bool, Option("--archive", help="Every scored candidate, best first.")]
Files = Annotated[bool, Option("--files", help="List the files of the Agent's workspace.")]
File = Annotated[str | None, Option(metavar="PATH", help="Print one file of the workspace.")]
Shell = Annotated[bool, Option("--shell", help="Open a sandbox on a copy of the workspace.")]
Phase = Annotated[
    int | None, Option(min=1, max=2, help="Whose workspace: 1 or 2. Default: the last one.")
]

View = tuple[Mapping[str, Any], Callable[[], None]]
"""The same thing as JSON, and printed for a person."""


def inspect(
    folder: flags.RunFolder,
    turn: Turn = None,
    archive: Archive = False,
    files: Files = False,
    file: File = None,
    shell: Shell = False,
    phase: Phase = None,
    sandbox: flags.Sandbox = flags.SandboxName.auto,
    as_json: flags.AsJson = False,
) -> None:
    """Show a run's timeline, one turn, the ranked archive, or a workspace."""
    from harness.cli.views import timeline as views
    from harness.record import Run

    if sum([turn is not None, archive, files, file is not None, shell]) > 1:
        raise HarnessError("Give only one of --turn, --archive, --files, --file and --shell.")
    if shell and as_json:
        raise HarnessError("A shell has no JSON to print; leave out --json.")
    run = Run(folder)
    if shell:
        _shell(run, phase, sandbox.value)
        return
    view: View
    if turn is not None:
        events = views.turn(run, turn)
        view = events, lambda: views.show_turn(events)
    elif archive:
        view = views.archive(run), lambda: views.show_archive(run)
    elif files or file is not None or phase:
        view = _workspace(*views.workspace(run, phase), file)
    else:
        timeline = views.timeline(run)
        view = timeline, lambda: views.show_timeline(timeline)
    if as_json:
        terminal.print_json({"format": FORMAT, **view[0]})
    else:
        view[1]()


def _workspace(phase: int, contents: Mapping[str, bytes], path: str | None) -> View:
    if path is None:
        sizes = {name: len(content) for name, content in contents.items()}
        headings = (f"File of phase {phase}", "Bytes")
        return {"phase": phase, "files": sizes}, lambda: terminal.table(headings, sizes.items())
    if path not in contents:
        raise HarnessError(f"The workspace of phase {phase} has no {path}; --files lists it.")
    text = contents[path].decode(errors="replace")
    return {"phase": phase, "path": path, "text": text}, lambda: terminal.say(text.rstrip("\n"))


def _shell(run: "Run", phase: int | None, sandbox: str) -> None:
    from harness.cli.views.live import LiveProgress
    from harness.cli.views.timeline import workspace
    from harness.session.shell import open_shell

    open_shell(run, *workspace(run, phase), sandbox, LiveProgress())
