"""The built-in Agent: a search that needs no model and no key."""

from harness.agents.builtin.agent import BuiltinAgent

__all__ = ["BuiltinAgent"]
