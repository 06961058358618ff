"""The command line: commands, their flags, and what the terminal shows."""

from harness.cli.app import main

__all__ = ["main"]
