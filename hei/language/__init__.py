"""The candidate language."""
