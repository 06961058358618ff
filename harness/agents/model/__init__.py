"""The Agent that is a language model behind an OpenAI-compatible server."""

from typing import TYPE_CHECKING

from harness.agents.model.settings import ModelSettings

__all__ = [
    "ModelAgent",
    "ModelSettings",
    "check",
    "configure",
    "count_tokens",
    "describe",
    "try_a_call",
]

if TYPE_CHECKING:
    from harness.agents.model.agent import ModelAgent
    from harness.agents.model.setup import check, configure, describe
    from harness.agents.model.trial import try_a_call
    from harness.agents.model.usage import count_tokens
else:
    from hei.lazy import on_demand

    __getattr__, __dir__ = on_demand(
        __name__,
        ModelAgent=f"{__name__}.agent",
        count_tokens=f"{__name__}.usage",
        try_a_call=f"{__name__}.trial",
        **dict.fromkeys(("check", "configure", "describe"), f"{__name__}.setup"),
    )
