from collections.abc import Mapping
from itertools import zip_longest
from typing import Any

import typer

from harness.cli import flags, terminal

_SHOWN_CHARACTERS = 600


def replay(
    folder: flags.RunFolder,
    sandbox: flags.Sandbox = flags.SandboxName.auto,
    as_json: flags.AsJson = False,
) -> None:
    """Run a record's actions again, with no model, and check that they lead to its result."""
    from harness.cli.views.live import LiveProgress
    from harness.session.replay import replay_run

    with LiveProgress() as progress:
        outcome = replay_run(folder, sandbox.value, progress)
    if as_json:
        terminal.print_json(outcome)
    elif outcome["divergence"]:
        _show_divergence(**outcome["divergence"])
    else:
        _show_match(outcome)
    raise typer.Exit(1 if outcome["divergence"] else 0)


def _show_divergence(turn: int, subject: str, recorded: object, replayed: object) -> None:
    terminal.say(f"The replay diverged at turn {turn}, in {subject}.", "bold red")
    texts = [str(recorded), str(replayed)]
    agreeing = next((i for i, (a, b) in enumerate(zip_longest(*texts)) if a != b), 0)
    start = max(agreeing - _SHOWN_CHARACTERS // 2, 0)
    for label, text in zip(("recorded", "replayed"), texts, strict=True):
        shown = text[start : start + _SHOWN_CHARACTERS]
        cut = f"{'…' if start else ''}{shown}{'…' if start + len(shown) < len(text) else ''}"
        terminal.say(f"  {label}: {cut}")


def _show_match(outcome: Mapping[str, Any]) -> None:
    from hei.readers.log import counted

    extent = f"{counted(outcome['turns'], 'turn')}, {counted(outcome['evaluations'], 'evaluation')}"
    reach = " and the result" if outcome["complete"] else "; the run stopped there, unfinished"
    terminal.say(f"The replay matches the record: {extent}{reach}.", "bold green")
    if count := outcome["recorded_scores_fed_back"]:
        audit = "" if outcome["audit_repeated"] else ", and the audit was not repeated"
        terminal.say(
            f"This release scores `full` differently. The commands were verified, but "
            f"{counted(count, 'recorded score')} had to be fed back unchecked{audit}.",
            "yellow",
        )
    else:
        terminal.say(f"Errors agree to {outcome['tolerance']['errors']:g}, relative.")
    if turns := outcome["turns_with_other_output"]:
        listed = ", ".join(map(str, turns))
        terminal.say(f"Commands printed other text, but no other score, at turns: {listed}.")
