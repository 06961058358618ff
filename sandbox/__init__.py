"""Commands in isolation."""
