"""One cheap tool call with its result, which meets most of what a server may refuse in a run."""

import time
from collections.abc import Callable

from harness.agents.base import AgentError
from harness.agents.model.agent import ModelAgent
from harness.agents.model.settings import ModelSettings
from harness.agents.model.usage import count_tokens
from harness.rules.messages import TOOL, Message, command_of, finished

_SECONDS = 60
_LONGEST_REPLY = 2000


def try_a_call(settings: ModelSettings, notify: Callable[[str], None]) -> tuple[bool, str]:
    """Whether the model can act in a run, and why. Its command is not run."""
    limit = settings.max_reply_tokens or _LONGEST_REPLY
    hurried = {"retries": 0, "request_seconds": _SECONDS, "max_reply_tokens": limit}
    agent = ModelAgent(settings.model_copy(update=hurried), notify=notify)
    conversation = [
        Message("system", "This is a test of the connection. Be brief."),
        Message("user", f"Run `echo ready` with the {TOOL} tool."),
    ]
    began = time.monotonic()
    try:
        reply = agent.reply(conversation)
        if not any(map(command_of, reply.tool_calls)):
            made = "a malformed call" if reply.tool_calls else "no call"
            return False, (
                f"The model answered, but made {made} of the tool: choose a model that supports "
                "tools, and check that its server has them switched on."
            )
        results = (Message("tool", finished("ready", 0), (), call.id) for call in reply.tool_calls)
        conversation += [reply, *results, Message("user", "Now say: done.")]
        conversation.append(agent.reply(conversation))
    except AgentError as error:
        return False, error.message
    tokens = count_tokens(conversation)["total_tokens"]
    return True, (
        f"{reply.details['model'] or settings.name} called the tool and took its result, "
        f"in {time.monotonic() - began:.1f} s and {tokens:,} tokens."
    )
