"""The local sandbox stands in for Bash on the built-in Agent's commands, and runs nothing else."""

import pytest

from sandbox import Limits, Reply
from sandbox.local import Local
from tests.support.sandboxes import RAW, WORKSPACE, Actions

COMMANDS = [
    "cat DSL.md data/metadata.json",
    "cat none DSL.md",
    "cat > work/a.pde <<'END'\n$x `y` \\ ∂\x1b\n\n END\nEND\npde score-batch work/a.pde work/none",
    "pde history --limit 20 --order best\n\ncat data/evidence/c1.json work/a.pde",
    "pde submit DSL.md",
    f"cat > work/long <<'END'\n{'x' * 999}\nEND\ncat work/long",
    "",
]


def test_it_does_what_bash_does(bubblewrap):
    def play(backend):
        actions = Actions(Reply({"law": "∂"}, 3, {"data/evidence/c1.json": b"[1]"}))
        with backend.open(WORKSPACE, RAW, Limits(output_bytes=200)) as box:
            return [box.run(each, actions) for each in COMMANDS], actions.requests, box.snapshot()

    assert play(Local()) == play(bubblewrap)


@pytest.mark.parametrize(
    "line",
    [
        "touch {path}",
        "cat DSL.md > {path}",
        "pde status; touch {path}",
        "pde status $(touch {path})",
        "cat > {path} <<'END'",
        "cat > work/../DSL.md <<'END'",
        "cat > work/a <<END",
    ],
)
def test_anything_else_stops_the_command(line, tmp_path):
    actions = Actions()
    with Local().open(WORKSPACE) as box:
        outcome = box.run(line.format(path=tmp_path / "made") + "\npde status", actions)
        assert (outcome.exit_code, actions.requests, box.snapshot()) == (127, [], WORKSPACE)
    assert not (tmp_path / "made").exists()


def test_no_file_of_the_host_is_read():
    assert Local().open({}).run(f"cat {__file__}", Actions()).exit_code
