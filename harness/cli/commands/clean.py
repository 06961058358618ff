from harness.cli import flags, terminal

FORMAT = "her-pde/clean@1"


def clean(as_json: flags.AsJson = False) -> None:
    """Remove the containers and volumes that dead runs left behind."""
    import sandbox

    removed = sandbox.clean()
    if as_json:
        terminal.print_json({"format": FORMAT, "removed": removed})
    else:
        terminal.say("\n".join(f"Removed {each}" for each in removed) or "Nothing was left behind.")
