"""`harness report`"""

from harness.cli import flags, terminal


def report(run: flags.RunFolder, as_json: flags.AsJson = False) -> None:
    """Rebuild a run's report.html and its figures."""
    from harness.report import write_report

    path = write_report(run)
    if as_json:
        terminal.print_json({"report": str(path)})
    else:
        terminal.say(path)
