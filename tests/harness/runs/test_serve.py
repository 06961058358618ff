"""`harness serve`, with the official SDK's client in the Agent's seat."""

import asyncio
import itertools
import json
import os
import subprocess
import sys
import uuid

import pytest

from harness.agents.outside import OutsideAgent, Standing
from harness.cli import main
from harness.record import Run
from harness.rules.messages import Message, bash_call
from harness.session.mcp_results import MOST_BYTES, STILL_RUNNING, Results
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


def launcher(*, report=False, **constants):
    """The interpreter's arguments. Drawing the report takes as long as the rest of a short run."""
    start = (
        "import sys; from harness.cli import main; from harness.session import finish, mcp_server; "
        f"vars(mcp_server).update({constants}); finish.add_report = lambda *_: None; "
        "sys.exit(main(sys.argv[1:]))"
    )
    return ["-m", "harness"] if report else ["-c", start]


def connect(words, use, *, report=False, **options):
    async def session():
        server = mcp.StdioServerParameters(
            command=sys.executable, args=[*launcher(report=report), *words], env=dict(os.environ)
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
        assert "C0(x): mean 0.00" in farewell
        assert (await bash("ls")).startswith("[The run has ended]")

    connect(words, begin, mode="legacy")
    assert (Run(folder).result["status"], Run(folder).result["turns"]) == ("agent_left", 3)
    assert main(["resume", str(folder)]) == 2
    assert main([*words, "--seed", "5"]) == 2
    errors = capsys.readouterr().err
    assert "`harness serve` with the same input" in errors and "other data" in errors
    connect(words, finish, report=True)
    result = Run(folder).result
    assert (result["agent"], result["turns"], result["truth"]["recovered"]) == ("outside", 5, True)
    assert "Blindness was not enforced" in result["warnings"][0]
    assert "Blindness was not enforced" in (folder / "report.html").read_text("utf-8")
    assert replay_run(folder)["status"] == "matched"


def test_an_outside_agents_commands_never_run_without_isolation(words, capsys):
    assert main([*words, "--sandbox", "local"]) == 2
    assert "isolation" in capsys.readouterr().err


class Wire:
    """A client that writes JSON-RPC itself, so that it can drop a call without a word."""

    def __init__(self, words, **constants):
        command = [sys.executable, *launcher(**constants), *words]
        self.server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        client = {"name": "test", "version": "1"}
        hello = {"protocolVersion": "2025-06-18", "capabilities": {}, "clientInfo": client}
        self.ask("initialize", hello)
        self.write('{"jsonrpc": "2.0", "method": "notifications/initialized"}')

    def write(self, line):
        self.server.stdin.write(line.encode() + b"\n")
        self.server.stdin.flush()

    def read(self):
        return json.loads(self.server.stdout.readline())

    def send(self, method, params):
        number = str(uuid.uuid4())
        self.write(json.dumps({"jsonrpc": "2.0", "id": number, "method": method, "params": params}))
        return number

    def ask(self, method, params):
        """Answers to earlier calls are passed over, as a client that has timed out does."""
        number = self.send(method, params)
        while (answer := self.read()).get("id") != number:
            pass
        return answer["result"]

    def bash(self, command):
        return self.ask("tools/call", call(command))["content"][0]["text"]

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.unread = self.server.communicate(timeout=60)[0]


def call(command):
    return {"name": "bash", "arguments": {"command": command}}


def test_a_client_that_times_out_without_cancelling_loses_nothing(words):
    with Wire(words, PROMPT_SECONDS=0.2) as client:
        client.bash(score("a", DRIFT))
        client.send("tools/call", call(f"sleep 0.3; {score('b', DIFFUSION)}"))
        overtaking = client.bash("sleep 0.3; echo $((6 * 7))")
        assert '"candidate_id":"c002"' in overtaking
        assert "[Search-phase transition]" in overtaking
        # That answer came late too, and the client never read it.
        later = client.bash("echo next")
        assert all(text in later for text in ("\n42\n", "[Search-phase transition]", "next\n"))


def test_a_long_command_is_answered_in_time_and_waiting_takes_no_turn(words, tmp_path):
    with Wire(words, ANSWER_SECONDS=0.2, PROMPT_SECONDS=60) as client:
        results = [client.bash("sleep 1; echo $((6 * 7))")]
        while results[-1].endswith(STILL_RUNNING):
            results.append(client.bash(""))
        assert len(results) > 2 and "\n42\n[exit code 0]" in results[-1]
        assert "".join(results).count("[Task]") == 1
        assert client.bash("") == "[Nothing new]"
    assert Run(tmp_path / "run").result["turns"] == 1


def test_malformed_requests_get_errors_and_a_server_never_called_leaves_nothing(words, tmp_path):
    malformed = {
        "{not json": (None, -32700),
        "[" * 100_000: (None, -32700),
        "[]": (None, -32600),
        "42": (None, -32600),
        '[{"jsonrpc": "2.0", "id": 1, "method": "ping"}]': (None, -32600),
        '{"jsonrpc": "2.0", "method": 1}': (None, -32600),
        '{"jsonrpc": "2.0", "id": 7}': (7, -32600),
        '{"id": 8, "method": "ping"}': (8, -32600),
        '{"jsonrpc": "2.0", "id": {}, "method": "ping"}': (None, -32600),
        '{"jsonrpc": "2.0", "id": 9, "method": "ping", "params": 3}': (9, -32600),
        '{"jsonrpc": "2.0", "id": 10, "method": "unknown"}': (10, -32601),
    }
    with Wire(words) as client:
        for line, expected in malformed.items():
            client.write(line)
            answer = client.read()
            assert (answer["id"], answer["error"]["code"]) == expected, line[:50]
        assert client.ask("ping", {}) == {}
    assert (client.server.returncode, client.unread) == (0, b"")
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_a_client_that_reconnects_after_35_long_turns_can_read_all_within_the_cap(words, tmp_path):
    small_problem(turns=40).case.save(tmp_path / "case.yaml")
    results = []

    async def begin(client, bash):
        results.append(await bash(f"{score('a', DRIFT)}; {score('b', DIFFUSION)}"))
        for turn in range(2, 36):
            results.append(await bash(f"seq -f '{turn}µ%g' 9000 # {'long ' * 1000}"))

    async def come_back(client, bash):
        results.append(recap := await bash(""))
        assert all(f"cut: turn={turn} " in recap for turn in range(2, 36))
        conversation = Run(tmp_path / "run").history.conversation
        assert all(
            each.content in recap for each in conversation if each.role in ("system", "user")
        )
        whole = ""
        for turn, page in itertools.product(range(36), (1, 2, 3)):
            answer = await client.call_tool("bash", {"command": "", "turn": turn, "page": page})
            results.append(answer.content[0].text)
            whole += "" if answer.is_error else results[-1].partition("\n")[2]
        assert all(each.content in whole for each in conversation)
        assert "Turn 36 has not" in str(await client.call_tool("bash", {"command": "", "turn": 36}))
        assert "[The run has ended]" in await bash("pde submit c002")

    connect(words, begin)
    connect(words, come_back)
    assert 20_000 < max(len(text.encode()) for text in results) <= MOST_BYTES
    assert Run(tmp_path / "run").result["turns"] == 36


def test_a_recap_of_any_length_fits():
    turn = [Message("assistant", "", (bash_call("id", "é" * 99),)), Message("tool", "é" * 99)]
    standing = Standing([Message("system", "The task."), *turn * 1000], "Goodbye.")
    recap = Results().news(standing, "", finished=True, late=False)
    assert len(recap.encode()) <= MOST_BYTES
    assert recap.startswith("The task.") and recap.endswith("Goodbye.")


def test_a_call_that_is_cancelled_never_starts_or_else_is_told_with_the_next():
    agent = OutsideAgent()
    slow, never_begun, last = map(agent.call, ["slow", "dropped", "last"])
    never_begun.cancel()
    conversation = [agent.reply([]), Message("tool", "slow's output")]
    slow.cancel()
    conversation += [agent.reply(conversation), Message("tool", "last's output")]
    agent.leave()
    agent.dismiss(conversation, "bye")
    told = Results().news(last.result(), "last", finished=True, late=False)
    assert told == "[Earlier command]\nslow\n\nslow's output\n\nlast's output\n\nbye"
