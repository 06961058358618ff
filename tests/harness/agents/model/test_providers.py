"""The client against each provider's rules, behind an address and a name that do not say whose."""

import json
import shutil
import socket
import subprocess
from dataclasses import replace

import pytest

from harness.agents.base import AgentError
from harness.agents.model import ModelAgent, ModelSettings, configure, count_tokens, try_a_call
from harness.agents.model.address import Origin, proxy_for
from harness.agents.model.faults import Overflow, classify
from harness.case import Case
from harness.cli.app import main
from harness.errors import HarnessError
from harness.record import Run
from harness.rules.messages import Message, ToolCall
from sandbox import Finding, SandboxError
from tests.support import providers
from tests.support.images import required
from tests.support.runs import BOTH_PHASES, SMALL_CASE
from tests.support.sandboxes import eventually
from tests.support.servers import MockDeepSeek, bash, error, free_port, malformed, prose

START = (Message("system", "Find the law."), Message("user", "Go."))
UNRULY = [bash("ls", "pwd"), prose(None), prose(" \n"), malformed(finish="length"), "pde status"]


def converse(server, turns, start=START, notes=None, **settings):
    """A new Agent takes each turn, as after a resume, and a notice follows every turn."""
    settings = ModelSettings(**{"name": "ours", "base_url": server.url, "retries": 0} | settings)
    conversation = list(start)
    for turn in range(turns):
        agent = ModelAgent(settings, environ={}, notify=([] if notes is None else notes).append)
        reply = agent.reply(conversation)
        results = [Message("tool", "done", tool_call_id=call.id) for call in reply.tool_calls]
        conversation += [reply, *results, Message("user", f"Notice {turn}.")]
    return conversation


def changes(conversation):
    return [each["change"] for m in conversation for each in m.details.get("adapted", ())]


@pytest.mark.parametrize(
    ("provider", "name", "expected"),
    [
        (MockDeepSeek, "deepseek-flash", []),
        (providers.Gemini, "ours", []),
        (providers.Anthropic, "ours", ["omit:temperature"]),
        (providers.Anthropic, "deepseek-flash", ["omit:temperature", "omit:thinking"]),
        (providers.OpenRouter, "ours", ["omit:temperature"]),
        (providers.Kimi, "ours", ["omit:temperature"]),
        (providers.Mistral, "mistral-large", ["omit:reasoning_effort"]),
        (providers.Mistral, "ours", ["omit:reasoning_effort", "alternating_roles"]),
        (providers.Groq, "ours", ["no_echo:reasoning_content"]),
        (providers.Ollama, "ours", ["omit:reasoning_effort"]),
        (providers.StrictTemplate, "ours", ["no_system"]),
        (providers.OpenAI, "gpt-5.5", ["responses_api"]),
        (providers.OpenAI, "ours", ["other_limit", "omit:temperature", "responses_api"]),
        (providers.OpenAIChat, "gpt-5.5", ["responses_api", "chat_api", "no_reasoning"]),
    ],
)
def test_each_refusal_is_met_once_said_and_recorded(provider, name, expected):
    notes = []
    with provider(UNRULY) as server:
        conversation = converse(server, 6, notes=notes, name=name, max_reply_tokens=99)
    assert changes(conversation) == expected
    assert len(notes) == len(expected) == len(server.requests) - 6
    replies = [message for message in conversation if message.role == "assistant"]
    assert [len(reply.tool_calls) for reply in replies] == [2, 0, 0, 1, 1, 1]
    assert replies[3].details["finish_reason"] == "length"
    last = json.dumps(server.requests[-1])
    assert all(text in last for text in ("Find the law.", *(f"Notice {n}." for n in range(5))))
    before, after = (r.get("messages") or r["input"] for r in server.requests[-2:])
    assert after[: len(before)] == before


@pytest.mark.parametrize(
    ("provider", "needed"),
    [
        (MockDeepSeek, "reasoning_field"),
        (providers.Gemini, "signatures"),
        (providers.Mistral, "plain_ids"),
        (providers.StrictTemplate, "alternating_roles"),
        (providers.OpenAI, "responses_api"),
    ],
)
def test_a_history_from_another_server_can_be_taken_over(provider, needed):
    theirs = Message("assistant", "", (ToolCall("call_from_elsewhere", "bash", "{}"),))
    result = Message("tool", "done", tool_call_id="call_from_elsewhere")
    with provider() as server:
        assert needed in changes(converse(server, 2, [*START, theirs, result, START[1], START[1]]))


def test_a_change_holds_only_for_the_server_that_asked_for_it():
    with providers.Anthropic() as first, providers.Chat() as second:
        conversation = converse(second, 2, converse(first, 2))
    assert second.requests[0]["temperature"] == 0.7
    sent = [m.details["sent"] for m in conversation if "sent" in m.details]
    assert [each.get("temperature") for each in sent] == [None, 0.7]


def test_a_refusal_that_the_change_does_not_cure_ends_the_run():
    with providers.Chat([error(400, "bad temperature")]) as server:
        with pytest.raises(AgentError, match="bad temperature") as raised:
            converse(server, 1)
        assert (raised.value.ending, len(server.requests)) == ("model_rejected", 2)


def test_everyday_words_name_no_setting():
    refusal = error(400, "Please include a user, and store nothing in thinking mode.")
    with providers.OpenAI([refusal]) as server, pytest.raises(AgentError):
        converse(server, 1, dialect="responses", extra_body={"temperature": None})
    assert len(server.requests) == 1


def test_whatever_a_server_attaches_goes_back():
    function = {"name": "bash", "arguments": "{}", "seal": "c"}
    call = {"id": "a", "type": "function", "function": function, "extra_content": {"seal": "b"}}
    parts = [{"type": "thinking", "thinking": "Hm."}, {"type": "text", "text": "So."}]
    attached = {"content": parts, "thinking_blocks": [{"seal": "a"}], "reasoning_opaque": "d"}

    class Lenient(providers.Chat):
        def _objections(self, body):
            yield from ()

    with Lenient([bash(call, message=attached | {"refusal": None, "annotations": []})]) as server:
        reply = converse(server, 2)[2]
    assert (
        server.requests[1]["messages"][2] == {"role": "assistant", "tool_calls": [call]} | attached
    )
    assert reply.content == "So."


def test_the_responses_api_gets_its_reasoning_back_and_stores_nothing():
    with providers.OpenAI([bash("ls", content="Looking.")]) as server:
        conversation = converse(server, 2, dialect="responses")
    reasoning, message, call = server.replies[0]["output"]
    del reasoning["status"]
    assert server.requests[1]["input"][2:5] == [reasoning, message, call]
    assert server.requests[1]["store"] is False
    assert (conversation[2].content, conversation[2].reasoning["summary"]) == ("Looking.", "Hm.")
    tokens = count_tokens(conversation)
    assert tokens["total_tokens"] == sum(r["usage"]["total_tokens"] for r in server.replies)
    assert (tokens["cached_tokens"], tokens["reasoning_tokens"]) == (6, 10)


def test_reasoning_that_the_server_can_no_longer_read_is_left_out():
    with providers.OpenAI() as server:
        conversation = converse(server, 1, dialect="responses")
        output = json.loads(json.dumps(conversation[2].reasoning).replace("sealed", "stale"))
        conversation[2] = replace(conversation[2], reasoning=output)
        resumed = converse(server, 2, conversation, dialect="responses")
    assert changes(resumed) == ["no_reasoning_items"]


def test_a_failed_response_is_a_fault_and_not_an_empty_turn():
    failed = {"status": "failed", "error": {"code": "server_error", "message": "It broke."}}
    with providers.OpenAI([prose(None, answer=failed)]) as server:
        with pytest.raises(AgentError, match="It broke"):
            converse(server, 1, dialect="responses")
        assert len(server.requests) == 1


def test_reasoning_that_only_the_total_shows_is_counted():
    usage = {"prompt_tokens": 20, "completion_tokens": 5, "total_tokens": 125}
    with providers.Gemini([bash("ls", answer={"usage": usage})]) as server:
        tokens = count_tokens(converse(server, 1))
    assert (tokens["total_tokens"], tokens["reasoning_tokens"]) == (125, 100)


@pytest.mark.parametrize(
    "words",
    [
        "prompt is too long: 213462 tokens > 200000 maximum",
        "Input is too long for requested model.",
        "Your input exceeds the context window of this model.",
        "Input tokens exceed the configured limit of 272000 tokens.",
        "The input token count (1196265) exceeds the maximum number of tokens allowed (1048575).",
        "This model's maximum prompt length is 131072 but the request contains 537812 tokens.",
        "Please reduce the length of the messages or completion.",
        "Prompt contains 140000 tokens, too large for model with 131072 maximum context length",
        "Your request exceeded model token limit: 262144 (requested: 291351)",
        "prompt token count of 9000 exceeds the limit of 8000",
        "Range of input length should be [1, 30720]",
        "The decoder prompt (length 5000) is longer than the maximum model length of 4096.",
        "`inputs` tokens + `max_new_tokens` must be <= 4096",
        "the request exceeds the available context size, try increasing it",
        "Too many input tokens.",
    ],
)
def test_an_overflow_in_any_wording(words):
    assert isinstance(classify(400, words, words, {}), Overflow)


@pytest.mark.parametrize(
    ("words", "ending"),
    [
        ("Too many tokens, please wait before trying again.", "model_rejected"),
        ("Invalid 'messages[2].tool_calls[0].id': string too long.", "model_rejected"),
        ("max_tokens is too large: 99999.", "model_rejected"),
        ("API key not valid. Please pass a valid API key.", "model_unauthorized"),
        ("Your credit balance is too low to access the Anthropic API.", "model_no_balance"),
    ],
)
def test_other_meanings_of_a_400(words, ending):
    assert classify(400, words, words, {}).ending == ending


@pytest.mark.usefixtures("isolation")
def test_a_whole_run_through_a_gateway_with_both_flags(tmp_path, capsys):
    Case.model_validate(SMALL_CASE).save(tmp_path / "case.yaml")
    words = ["run", str(tmp_path / "case.yaml"), "--out", str(tmp_path / "run"), "--model", "gpt-6"]
    flags = ["--protocol", "paper", "--sandbox", "bubblewrap", "--reasoning-effort", "low"]
    with providers.OpenAI(BOTH_PHASES) as server:
        assert main([*words, *flags, "--temperature", "0", "--base-url", server.url]) == 0
    assert server.requests[0]["temperature"] == 0
    assert server.requests[-1]["reasoning"] == {"effort": "low"}
    assert "using the Responses API" in " ".join(capsys.readouterr().err.split())
    first = Run(tmp_path / "run").history.replies[0]
    assert changes([first]) == ["omit:temperature", "responses_api"]


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ({"name": "a", "temperature": "warm"}, "--temperature cannot be used"),
        ({"name": "a", "temperature": "nan"}, "--temperature cannot be used"),
        ({"name": "a", "reasoning_effort": "hgih"}, "no reasoning effort"),
        ({"temperature": "0"}, "none is configured"),
    ],
)
def test_bad_sampling_flags(flags, complaint):
    with pytest.raises(HarnessError, match=complaint):
        configure(None, environ={}, **flags)


def test_the_flags_can_leave_both_to_the_server():
    flags = {"temperature": "default", "reasoning_effort": "default"}
    settings = configure(ModelSettings(temperature=1), environ={}, **flags)
    assert (settings.temperature, settings.reasoning_effort) == (None, None)


@pytest.mark.parametrize(
    ("step", "works", "words"),
    [
        ("echo ready", True, "called the tool"),
        (prose("Ready."), False, "no call"),
        (malformed(), False, "malformed call"),
        (error(402), False, "add credit"),
        (error(503), False, "server is up"),
    ],
)
def test_a_trial_call(step, works, words):
    with providers.Gemini([step]) as server:
        ok, sentence = try_a_call(ModelSettings(name="ours", base_url=server.url), print)
    assert (ok, len(server.requests)) == (works, 1 + works)
    assert words in sentence


def test_the_doctor_calls_only_when_asked_and_fails_with_the_call(capsys, monkeypatch):
    sandboxes = [Finding(subject, True, "") for subject in ("image", "bubblewrap")]
    monkeypatch.setattr("sandbox.diagnose", lambda: sandboxes)
    with providers.Kimi(faults=[error(401)]) as server:
        doctor = ["doctor", "--model", "ours", "--base-url", server.url]
        assert (main(doctor), server.requests) == (0, [])
        assert main([*doctor, "--call"]) == 2
        assert "check the key" in capsys.readouterr().out
        assert main([*doctor, "--call", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["checks"]["call"]["ok"]
    assert main(["doctor", "--call"]) == 2


@pytest.fixture
def remote(monkeypatch):
    """Loopback passes for a remote host, in an environment that names no proxy yet."""
    monkeypatch.setattr(Origin, "is_loopback", False)
    for kind in ("http", "https", "all", "no"):
        for name in (f"{kind}_proxy", f"{kind.upper()}_PROXY"):
            monkeypatch.delenv(name, raising=False)


@pytest.fixture
def socks_port():
    def program():
        if path := shutil.which("microsocks"):
            return path
        raise SandboxError("needs the package microsocks")

    def listens():
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port)) == 0

    port = free_port()
    argv = [required(program), "-i", "127.0.0.1", "-p", str(port), "-u", "me", "-P", "hunter2"]
    with subprocess.Popen(argv, stderr=subprocess.DEVNULL) as proxy:
        try:
            eventually(listens)
            yield port
        finally:
            proxy.kill()


def test_a_real_socks_proxy_carries_the_request(remote, socks_port, monkeypatch):
    monkeypatch.setenv("HTTPS_PROXY", "gopher://for-other-requests")
    with providers.Chat() as server:
        monkeypatch.setenv("ALL_PROXY", f"socks://me:hunter2@127.0.0.1:{socks_port}")
        converse(server, 1)
        monkeypatch.setenv("ALL_PROXY", f"socks5://me:hunter3@127.0.0.1:{socks_port}")
        with pytest.raises(AgentError, match="through the proxy") as raised:
            converse(server, 1)
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        converse(server, 1)
    assert len(server.requests) == 2
    assert "hunter" not in str(raised.value)


def test_an_http_proxy_is_given_the_whole_address(remote, monkeypatch):
    with providers.Chat() as server, providers.Chat() as proxy:
        proxy.paths = (f"{server.url}/chat/completions",)
        monkeypatch.setenv("http_proxy", proxy.url.removeprefix("http://"))
        converse(server, 1)
    assert (len(proxy.requests), server.requests) == (1, [])


@pytest.mark.parametrize("proxy", ["socks4://me:hunter2@127.0.0.1:1", "127.0.0.1:port", "http://"])
def test_a_proxy_that_cannot_be_used_is_named_but_not_repeated(remote, monkeypatch, proxy):
    monkeypatch.setenv("all_proxy", proxy)
    with pytest.raises(HarnessError, match="ALL_PROXY cannot be used") as raised:
        proxy_for("http://127.0.0.1:1")
    assert "hunter2" not in str(raised.value)
