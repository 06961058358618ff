"""Routing is tested as pure functions: nothing here opens a connection to a remote host."""

import socket
import subprocess
import sys

import pytest
from pydantic import ValidationError

from harness.agents.model import ModelSettings, check, configure, describe
from harness.agents.model.keys import key_for
from harness.errors import HarnessError
from tests.support.servers import MockDeepSeek, free_port

EVERY_KEY = {
    "DEEPSEEK_API_KEY": "secret-of-deepseek",
    "OPENAI_API_KEY": "secret-of-openai",
    "OPENROUTER_API_KEY": "secret-of-openrouter",
    "HARNESS_API_KEY": "secret-of-lab",
    "HARNESS_BASE_URL": "https://lab.example/ours/",
}


@pytest.mark.parametrize(
    ("url", "secret"),
    [
        ("https://api.deepseek.com", "secret-of-deepseek"),
        ("HTTPS://API.DeepSeek.com:443/v1/", "secret-of-deepseek"),
        ("https://api.openai.com/v1", "secret-of-openai"),
        ("https://openrouter.ai/api/v1", "secret-of-openrouter"),
        ("https://lab.example/ours", "secret-of-lab"),
        ("https://lab.example/ours/v1/chat/completions", "secret-of-lab"),
        ("http://api.deepseek.com", None),
        ("https://api.deepseek.com:8443", None),
        ("https://api.deepseek.com:0", None),
        ("https://api.deepseek.com.other.example", None),
        ("https://other.example/api.deepseek.com", None),
        ("http://lab.example/ours", None),
        ("https://lab.example/theirs", None),
        ("https://lab.example/ourselves", None),
        ("https://lab.example/ours/../theirs", None),
        ("https://lab.example/ours/%2e%2e/theirs", None),
        ("http://127.0.0.1:8080/v1", None),
        ("http://localhost:11434/v1", None),
        ("http://[::1]:8080", None),
    ],
)
def test_a_key_goes_only_to_its_own_server(url, secret):
    key = key_for(ModelSettings(base_url=url).base_url, EVERY_KEY)
    assert (key and key.secret) == secret
    assert "secret-of" not in repr(key)


@pytest.mark.parametrize(
    "url",
    [
        "https://user:hunter2@lab.example",
        "https://api.deepseek.com@hunter2.example",
        "https://hunter2.example\\@api.deepseek.com",
        "https://lab.example/v1?key=hunter2",
        "https://hunter2.example#api.deepseek.com",
        "https://hunter2.example:99999",
        "https://api.deepseek.com\n.hunter2.example",
        "hunter2:8080",
        "file:///hunter2",
    ],
)
def test_an_ambiguous_address_is_refused_without_being_repeated(url):
    with pytest.raises(HarnessError, match="--base-url cannot be used") as refusal:
        configure(None, base_url=url, environ={})
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    "section",
    [
        {"api_key": "hunter2"},
        {"api_key_env": "AWS_SECRET_ACCESS_KEY"},
        {"headers": {"x": "hunter2"}},
        {"extra_body": {"messages": []}},
        {"temperature": 3},
        {"request_seconds": float("inf")},
    ],
)
def test_a_case_cannot_name_a_key_or_give_a_bad_value(section):
    with pytest.raises(ValidationError, match=next(iter(section))) as refusal:
        ModelSettings.model_validate(section)
    assert "hunter2" not in str(refusal.value)


def test_a_strangers_case_draws_no_key():
    settings = configure(ModelSettings(base_url="https://other.example"), environ=EVERY_KEY)
    assert key_for(settings.base_url, EVERY_KEY) is None
    assert "HARNESS_API_KEY goes only to HARNESS_BASE_URL" in describe(settings, EVERY_KEY)


def test_a_provider_is_refused_without_its_own_key():
    with pytest.raises(HarnessError, match="set DEEPSEEK_API_KEY"):
        describe(ModelSettings(), {"OPENAI_API_KEY": "k", "HARNESS_API_KEY": "k"})


def test_a_pasted_key_is_trimmed_or_refused():
    url = ModelSettings().base_url
    assert key_for(url, {"DEEPSEEK_API_KEY": " sk-1\r\n"}).secret == "sk-1"
    with pytest.raises(HarnessError, match="copy the key again") as refusal:
        key_for(url, {"DEEPSEEK_API_KEY": "“hunter2”"})
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("environ", [{}, {"DEEPSEEK_API_KEY": " "}, {"OPENAI_API_KEY": "k"}])
def test_no_model_is_configured(environ):
    assert configure(None, environ=environ) is None
    assert configure(None, required=True, environ=environ) == ModelSettings()


def test_a_key_alone_gives_the_papers_settings():
    settings = configure(None, environ={"DEEPSEEK_API_KEY": "k"})
    assert (settings.name, settings.base_url) == ("deepseek-v4-flash", "https://api.deepseek.com")
    assert (settings.thinking, settings.reasoning_effort, settings.temperature) == (
        True,
        "high",
        0.7,
    )


def test_flags_win_over_the_case_and_the_case_over_the_environment():
    environ = {"HARNESS_BASE_URL": "http://localhost:1"}
    case = ModelSettings(name="a", temperature=0)
    settings = configure(case, name="b", max_tokens=9, environ=environ)
    assert (settings.name, settings.temperature, settings.max_total_tokens) == ("b", 0, 9)
    assert settings.base_url == "http://localhost:1"
    case = ModelSettings(base_url="http://localhost:2")
    assert configure(case, environ=environ).base_url == "http://localhost:2"
    assert configure(case, base_url="http://localhost:3", environ=environ).base_url[-1] == "3"


def test_the_doctor_contacts_no_remote_host(monkeypatch):
    for function in ("socket", "getaddrinfo", "create_connection"):
        monkeypatch.setattr(socket, function, lambda *a, **k: pytest.fail("used the network"))
    ok, sentence = check(ModelSettings(), EVERY_KEY)
    assert ok and "DEEPSEEK_API_KEY" in sentence and "secret-of" not in sentence
    assert not check(ModelSettings(), {})[0]
    assert not check(None, {})[0]


def test_the_doctor_sees_whether_a_loopback_server_listens():
    with MockDeepSeek() as server:
        assert check(ModelSettings(base_url=server.url), {})[0]
        assert server.requests == []
    assert not check(ModelSettings(base_url=f"http://127.0.0.1:{free_port()}"), {})[0]


def test_the_settings_import_without_the_client():
    code = "import sys, harness.agents.model; print({'openai', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
