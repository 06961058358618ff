"""Shared by the tests of the sandbox package."""

import subprocess
import time
import uuid
from dataclasses import dataclass, field

from sandbox import Reply

WORKSPACE = {"DSL.md": b"grammar\n", "work/h01.pde": b"law\n", "data/metadata.json": b"{}"}
RAW = {"trial_a.npz": b"raw-observations"}


@dataclass
class Actions:
    """Stands where the evaluator would, and remembers what it was asked."""

    reply: Reply = field(default_factory=lambda: Reply({"ok": True}))
    requests: list = field(default_factory=list)

    def __call__(self, request):
        self.requests.append(request)
        return self.reply


def output(box, command):
    outcome = box.run(command, Actions())
    assert outcome.exit_code == 0, outcome.output
    return outcome.output


def unique_sleep():
    """A command that `is_running` can pick out among this machine's processes."""
    return f"sleep 999.{uuid.uuid4().int % 10**9}"


def is_running(command):
    listing = subprocess.run(["ps", "-A", "-o", "args="], capture_output=True, check=True).stdout
    return command.encode() in map(bytes.strip, listing.splitlines())


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
