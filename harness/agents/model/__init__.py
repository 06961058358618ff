"""The Agent that is a language model behind an OpenAI-compatible server."""

from harness.agents.model.agent import ModelAgent
from harness.agents.model.settings import ModelSettings
from harness.agents.model.setup import check, configure, describe
from harness.agents.model.trial import try_a_call
from harness.agents.model.usage import count_tokens

__all__ = [
    "ModelAgent",
    "ModelSettings",
    "check",
    "configure",
    "count_tokens",
    "describe",
    "try_a_call",
]
