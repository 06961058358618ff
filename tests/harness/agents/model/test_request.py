import pytest

from harness.agents.model import ModelSettings
from harness.agents.model.request import request_body
from harness.rules.messages import Message

LOCAL = "http://127.0.0.1:8080/v1"
PAPER = {"temperature": 0.7, "reasoning_effort": "high", "thinking": {"type": "enabled"}}
USUAL = {"temperature": 0.7, "max_tokens": 9}


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, PAPER | USUAL),
        ({"base_url": LOCAL}, PAPER | USUAL),
        ({"base_url": LOCAL, "name": "ours", "dialect": "deepseek"}, PAPER | USUAL),
        ({"thinking": False}, USUAL | {"thinking": {"type": "disabled"}}),
        ({"base_url": LOCAL, "name": "deepseek-r1:8b"}, USUAL),
        ({"base_url": LOCAL, "name": "deepseek-ai/DeepSeek-V3"}, USUAL),
        ({"base_url": LOCAL, "name": "gpt-oss:20b"}, USUAL),
        ({"base_url": "https://openrouter.ai/api/v1", "name": "deepseek-chat"}, USUAL),
        (
            {"base_url": "https://api.openai.com/v1", "name": "o3"},
            {"max_completion_tokens": 9, "reasoning_effort": "high"},
        ),
        (
            {"base_url": LOCAL, "name": "gpt-5-mini"},
            {"max_completion_tokens": 9, "reasoning_effort": "high"},
        ),
        (
            {"base_url": "https://api.openai.com/v1", "name": "gpt-4.1"},
            {"max_completion_tokens": 9, "temperature": 0.7},
        ),
        (
            {"base_url": LOCAL, "name": "q", "temperature": None, "extra_body": {"top_k": 20}},
            {"max_tokens": 9, "top_k": 20},
        ),
    ],
)
def test_each_server_gets_only_the_settings_that_it_takes(settings, expected):
    body = request_body(ModelSettings(max_reply_tokens=9, **settings), [Message("user", "Go.")])
    assert {k: v for k, v in body.items() if k not in {"model", "messages", "tools"}} == expected


def test_details_are_never_sent_and_deepseek_always_gets_its_reasoning_field():
    earlier = [Message("assistant", "", details={"usage": {"total_tokens": 1}})]
    assert request_body(ModelSettings(), earlier)["messages"] == [
        {"role": "assistant", "content": "", "reasoning_content": ""}
    ]
