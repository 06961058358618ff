"""`harness serve`, with the official SDK's client in the Agent's seat."""

import asyncio
import os
import subprocess
import sys

import pytest

from harness.agents.outside import OutsideAgent
from harness.cli import main
from harness.record import Run
from harness.rules.messages import Message
from harness.session.replay import replay_run
from tests.support.runs import DIFFUSION, DRIFT, score, small_problem

mcp = pytest.importorskip("mcp")


@pytest.fixture
def words(isolation, tmp_path):
    small_problem().case.save(case := tmp_path / "case.yaml")
    return [
        "serve",
        str(case),
        "--protocol",
        "paper",
        "--sandbox",
        "bubblewrap",
        "--out",
        str(tmp_path / "run"),
    ]


def connect(words, use, **options):
    async def session():
        server = mcp.StdioServerParameters(
            command=sys.executable, args=["-m", "harness", *words], env=dict(os.environ)
        )
        async with mcp.Client(server, **options) as client:

            async def bash(command):
                return (await client.call_tool("bash", {"command": command})).content[0].text

            await use(client, bash)

    asyncio.run(session())


def test_an_outside_agent_leaves_comes_back_and_finds_the_law(words, tmp_path, capsys):
    folder = tmp_path / "run"

    async def begin(client, bash):
        assert [tool.name for tool in (await client.list_tools()).tools] == ["bash"]
        assert "PROBLEM.md" in client.instructions
        assert (await client.call_tool("bash", {"cmd": "ls"})).is_error
        assert not folder.exists()
        first = await bash(f"ls data {tmp_path}")
        assert all(text in first for text in ("[Task]", "trial_a.npz", "No such file"))
        scored = await asyncio.gather(bash(score("a", DRIFT)), bash(score("b", DIFFUSION)))
        assert ["[Search-phase transition]" in text for text in scored] == [False, True]

    async def finish(client, bash):
        recap, _, listing = (await bash("ls data work")).rpartition("[Search-phase transition]")
        assert "pde score work/b.pde" in recap
        assert "b.pde" in listing and ".npz" not in listing
        farewell = await bash("pde submit c002")
        assert "D(u,t) = C0(x)*D(D(u,x),x)" in farewell and "recovered" not in farewell
        assert (await bash("ls")).startswith("[The run has ended]")

    connect(words, begin, mode="legacy")
    assert (Run(folder).result["status"], Run(folder).result["turns"]) == ("agent_left", 3)
    assert main(["resume", str(folder)]) == 2
    assert main([*words, "--seed", "5"]) == 2
    errors = capsys.readouterr().err
    assert "`harness serve` with the same input" in errors and "other data" in errors
    connect(words, finish)
    result = Run(folder).result
    assert (result["agent"], result["turns"], result["truth"]["recovered"]) == ("outside", 5, True)
    assert "Blindness was not enforced" in result["warnings"][0]
    assert "Blindness was not enforced" in (folder / "report.html").read_text("utf-8")
    assert replay_run(folder)["status"] == "matched"


def test_a_server_that_is_never_called_leaves_nothing(words, tmp_path):
    command = [sys.executable, "-m", "harness", *words]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
    assert (done.returncode, done.stdout) == (0, b"")
    assert not (tmp_path / "run").exists()


def test_an_outside_agents_commands_never_run_without_isolation(words, capsys):
    assert main([*words, "--sandbox", "local"]) == 2
    assert "isolation" in capsys.readouterr().err


def test_the_result_of_a_call_that_was_given_up_comes_with_the_next():
    agent = OutsideAgent()
    slow, never_begun, last = map(agent.call, ["slow", "dropped", "last"])
    never_begun.cancel()
    conversation = [agent.reply([]), Message("tool", "slow's output")]
    slow.cancel()
    conversation += [agent.reply(conversation), Message("tool", "last's output")]
    agent.leave()
    agent.dismiss(conversation, "bye")
    assert last.result() == ["[Earlier command]\nslow", "slow's output", "last's output", "bye"]
