"""The Agents that can take part in a run."""
