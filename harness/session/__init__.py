"""A run from its first event to its result, whether it is new, resumed or replayed."""
